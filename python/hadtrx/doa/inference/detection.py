"""The test for a signal. It has a constant false-alarm rate, and needs no known noise level.

The statistic is the share of the power that lies in the best beam, max uᴴ·R·u / tr R. For a known
direction that is the matched subspace detector of L. L. Scharf and B. Friedlander, IEEE Trans.
Signal Processing 42 (8), 1994. The search over directions raises the threshold, as in R. B. Davies,
"Hypothesis testing when a nuisance parameter is present only under the alternative", Biometrika 74
(1), 1987.

With few independent snapshots, even noise can put nearly all its power into one beam. A frame may
then also pass a test for rank one, or an F test of its power against the measured noise floor.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import betaincinv, fdtri

from ...model.streams import row_energy
from ..estimators.likelihood import FEW_SNAPSHOTS, Fit, weighted_share
from ..frontend.noise import Noise
from ..manifold.aperture import Aperture, BeamFit

_UNEQUAL_SIGMAS = 3.5
# An emitter that has stopped gets a further row from about this share of the next few snapshots.
_FALSE_CONTINUATION = 0.03
_NOISY_MISFIT = 0.1  # noise alone leaves more than this, however unequal its chains
# The share of the false alarms that each of the other ways to pass may add.
_EXTRA_FALSE_ALARM_FRACTION = 0.01
# The correction for skewed noise stops at so many snapshots, where the tails are heavy enough.
_FEWEST_WITH_SKEW = 3.0
_CHAINS_FOR_SKEW = 8  # fewer cannot pick the strongest waveform out of the noise
# The surveyed floor is raised by this. It was measured in the weakest directions, and very narrow
# noise stays weak in those.
_FLOOR_MARGIN = 1.8
# A frame over the floor must have under this share of the incoherent power of noise. A mere jump in
# the noise's level fails that.
_MOSTLY_COHERENT = 0.25


def has_signal(
    covariances: np.ndarray,
    aperture: Aperture,
    fit: Fit,
    snapshots: float,
    false_alarm: float,
    noise: Noise,
) -> np.ndarray:
    """Which frames of covariances (F, S, K, K) hold a signal, given the `fit` of their best beam.

    A frame passes if any of these exceeds its threshold. The first has the probability
    `false_alarm` in noise, and each other a hundredth of that.

    - The share uᴴ·R·u/tr R, averaged over the slots by their gains.
    - The same share of the slots' sum.
    - With few snapshots, the share that is coherent with the beam's output, which tests for rank
      one.
    - With few snapshots, tr R over the surveyed floor, which has an F distribution.
    """
    chains, slots, skew = aperture.chains, aperture.slots, noise.skewness_factor
    counts, each = _thresholds_by_slot_count(
        chains, slots, snapshots, aperture.manifold_length, false_alarm, skew
    )
    excess = [fit.share - np.interp(fit.effective_slots, counts, each)]
    if slots > 1:  # a short packet is lost in the mean over the slots, but not in their sum
        shape = chains, slots * snapshots, aperture.manifold_length
        excess.append(
            fit.overall_share
            - share_threshold(*shape, _EXTRA_FALSE_ALARM_FRACTION * false_alarm, skew)
        )
    detected = np.maximum(excess[0], excess[-1]) > 0
    faint = np.flatnonzero(detected & (fit.misfit > _NOISY_MISFIT))
    if faint.size and aperture.subarray_size > 1:
        noise_shares = _shares_of_unequal_noise(covariances[faint], aperture, fit[faint], snapshots)
        detected[faint] = np.any(
            [own[faint] > part for own, part in zip(excess, noise_shares)], axis=0
        )
    if snapshots < FEW_SNAPSHOTS:
        skew = skew if chains >= _CHAINS_FOR_SKEW else 1
        fewest = max(snapshots / skew, min(snapshots, _FEWEST_WITH_SKEW))
        detected |= fit.incoherent < _rank_one_threshold(
            chains, slots, fewest, _EXTRA_FALSE_ALARM_FRACTION * false_alarm
        )
        # The F test of the frame's power against the surveyed floor.
        dof = 2 * slots * np.array([snapshots * chains, max(noise.snapshots, 1) * (chains // 2)])
        floor = (
            fdtri(*dof, 1 - _EXTRA_FALSE_ALARM_FRACTION * false_alarm)
            * noise.floor
            * chains
            * slots
        )
        floor *= _FLOOR_MARGIN
        over_floor = np.einsum("fskk->f", covariances.real) > floor
        detected |= over_floor & (fit.incoherent < _MOSTLY_COHERENT * (1 - 1 / chains))
    return detected


def has_strong_beam(
    beam: BeamFit, aperture: Aperture, snapshots: float, false_alarm: float
) -> np.ndarray:
    """The first test of `has_signal` alone, for the beams (F, S) toward any direction."""
    share, effective_slots = weighted_share(beam)
    shape = aperture.chains, aperture.slots, snapshots, aperture.manifold_length
    return share > np.interp(effective_slots, *_thresholds_by_slot_count(*shape, false_alarm, 1.0))


def is_still_there(share: np.ndarray, chains: int) -> np.ndarray:
    """The test of a single snapshot in a direction where recent ones have shown an emitter.

    A Gaussian waveform's single samples are often faint. But there is no search to pay for, and
    noise alone never comes to this test. In one beam, its share exceeds t with the probability
    (1 − t)^(K − 1).
    """
    return (1 - share) ** (chains - 1) < _FALSE_CONTINUATION


@lru_cache(maxsize=64)
def _thresholds_by_slot_count(
    chains: int, slots: int, snapshots: float, *rest: float
) -> tuple[np.ndarray, np.ndarray]:
    """Numbers of slots, and `share_threshold` for each."""
    counts = np.geomspace(1, slots, 2 * slots.bit_length() - 1)
    return counts, np.array([share_threshold(chains, n * snapshots, *rest) for n in counts])


@lru_cache(maxsize=256)
def share_threshold(
    chains: int, snapshots: float, path: float, false_alarm: float, skew: float = 1.0
) -> float:
    """The share of all power that noise puts into its best beam with probability `false_alarm`.

    In one fixed beam the share is Beta(n, n·(K − 1)), for n snapshots. The probability that the
    best of all directions exceeds t is at most the mean number of upward crossings of t as the
    beam turns through an angle of `path` on the search's grid, which Rice's formula gives. Noise
    with a `skew` has the same scatter, but the skewness of that many times fewer snapshots.
    """
    if 1 < skew < snapshots:
        excess = share_threshold(chains, snapshots / skew, path, false_alarm) - 1 / chains
        return max(
            1 / chains + excess / skew**0.5, share_threshold(chains, snapshots, path, false_alarm)
        )
    a, b = snapshots, snapshots * (chains - 1)
    constant = math.log(path / math.sqrt(math.pi))
    constant += math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b + 0.5)
    low, high = 1 / chains, 1.0
    for _ in range(50):
        t = (low + high) / 2
        log_crossings = constant + (a - 0.5) * math.log(t) + (b - 0.5) * math.log1p(-t)
        low, high = (t, high) if log_crossings > math.log(false_alarm) else (low, t)
    return high


@lru_cache(maxsize=256)
def _rank_one_threshold(chains: int, slots: int, snapshots: float, false_alarm: float) -> float:
    """Noise seldom leaves a smaller share of its power incoherent with a beam's output.

    A single snapshot has rank one whatever it holds, and so never passes.
    """
    rest, coherent = (chains - 1) * (snapshots - 1), chains + snapshots - 1
    return float(betaincinv(slots * rest, slots * coherent, false_alarm)) if rest else -np.inf


def _shares_of_unequal_noise(
    covariances: np.ndarray, aperture: Aperture, fit: Fit, snapshots: float
) -> np.ndarray:
    """What `fit.share` and `fit.overall_share` owe to chains with more noise than the others.

    A beam that weights such a chain highly gathers power with no signal at all. Where the noise is
    significantly unequal, only the correlation between the chains counts.
    """
    powers = np.einsum("fskk->fsk", covariances.real)
    gains = row_energy(aperture.responses(fit.point)[0])
    noise = np.einsum("fsk->fk", powers - gains * fit.power[:, None, None])
    scatter = powers.sum((1, 2)) / (aperture.chains * (aperture.slots * snapshots) ** 0.5)
    threshold = 1 + _UNEQUAL_SIGMAS * (2 / (aperture.chains - 1)) ** 0.5
    unequal = noise.var(1, ddof=1) > threshold * scatter**2
    each_gain, each_power = gains.sum(2), powers.sum(2) + 1e-30
    weight_offsets = gains / (each_gain[..., None] + 1e-30) - 1 / aperture.chains
    shares = (weight_offsets * powers).sum(2) / each_power
    weights = np.array([each_gain, each_power])
    return unequal * np.maximum((weights * shares).sum(2) / weights.sum(2), 0)
