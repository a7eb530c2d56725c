"""A receiver's DC, which looks like an emitter at broadside unless it is removed.

DC arises after the shifters, so it is the same in every slot. A tone at 0 Hz follows the beams.
Without shifters, or ahead of emulated ones, nothing tells the two apart.
"""

import numpy as np

from ..options import Option
from .streams import real_inner, row_energy

DC = Option(
    "keep",
    "DC",
    '"remove" takes out any constant, and so also a tone at exactly 0 Hz. "keep" removes only what '
    "cannot be an emitter.",
    choices={"keep": "Keep", "remove": "Remove"},
)
ADVICE = (
    "a constant on the chains is taken for an emitter; if it is the receiver's DC and no tone at "
    '0 Hz, set dc="remove" (--dc remove)'
)
REMOVED = (
    'dc="remove" takes out a constant on the chains; if that is your emitter, at exactly 0 Hz, set '
    'dc="keep" (--dc keep) or tune a little off it'
)
_DC_SIGMAS, _TONE_SIGMAS = 2.5, 6.0  # removing DC that is not there costs only one snapshot
# A tone needs its slot's mean if that has so many times the power about it. A tone that is still
# strong without the mean, in the noise's units, can spare more.
_STEADY, _STEADY_IF_STRONG, _STRONG = 3.0, 20.0, 2.0
# No emitter makes the slots' means this much alike. Between only two beams, one nearly can.
_COMMON_SHARE, _COMMON_SHARE_TWO_SLOTS = 0.9, 0.97


def is_common(means: np.ndarray) -> np.ndarray:
    """Whether the slots' means (..., S, K) are nearly all one constant."""
    share = _COMMON_SHARE if means.shape[-2] > 2 else _COMMON_SHARE_TWO_SLOTS
    return row_energy(means.mean(-2)).sum(-1) > share * row_energy(means).sum(-1).mean(-1)


def find(
    covariances: np.ndarray,
    powers: np.ndarray,
    means: np.ndarray,
    snapshots: float,
    coloured: bool,
    several_emitters: bool = True,
) -> tuple[np.ndarray, np.ndarray]:
    """For frames of several slots: those to lose each slot's mean, and those to lose the frame's.

    The second kind has a tone so slow that it would go with the slots' means. With
    `several_emitters`, DC under a strong emitter goes too, as it could pass for a second one.
    """
    frames, slots, chains = means.shape
    common = np.einsum("fsk->fk", means) / slots
    own = means - common[:, None]
    sizes = real_inner(own, own)
    powers = powers - real_inner(means, means)
    brightest = np.arange(frames), sizes.argmax(1)
    noise = np.maximum(powers, 0) / chains
    threshold = (chains + _TONE_SIGMAS * chains**0.5 + 2 * np.log(slots)) / snapshots
    steady, size = np.zeros(frames, bool), row_energy(common).sum(1)
    dominant = steady.copy()
    if (tones := np.flatnonzero(sizes[brightest] > threshold * noise[brightest])).size:
        at = tones, brightest[1][tones]
        unit = own[at] / np.sqrt(sizes[at])[:, None]
        size[tones] -= row_energy(np.einsum("fk,fk->f", unit.conj(), common[tones]))
        about = np.einsum("fk,fkj,fj->f", unit.conj(), covariances[at], unit).real
        about -= row_energy(np.einsum("fk,fk->f", unit.conj(), means[at]))
        rest = (powers[at] - about) / (chains - 1) if chains > 1 else noise[at]
        about -= rest * (1 + _DC_SIGMAS / snapshots**0.5)
        strong = about > _STRONG * rest
        steady[tones] = sizes[at] > np.where(strong, _STEADY_IF_STRONG, _STEADY) * about
        dominant[tones] = is_common(means[tones])
    level = np.einsum("fs->f", noise) / slots
    threshold = (chains + _DC_SIGMAS * chains**0.5) * level
    if not several_emitters:
        # An emitter's share scatters more.
        threshold += _DC_SIGMAS * chains * (level - noise.min(1))
    present = size * (slots * snapshots) > threshold
    if several_emitters:
        present[np.setdiff1d(np.arange(frames), tones, True)] = True
    # Narrow noise has much of its power in the means, so its statistics need one rule throughout.
    return (present | dominant | coloured) & ~steady, steady & dominant
