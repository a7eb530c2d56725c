"""One chain behind a switch, read as a fully digital array.

Slot s holds a_m·exp(j·ω·t) of a tone, for its antenna's signal a_m. Once ω is known, the slots can
be moved to a common time, and stand side by side as if each antenna had a receiver. Each antenna is
visited twice, at equal times before and after the frame's middle. So an error of ω turns the two
visits opposite ways, and their sum not at all. Whether they agree shows if the signal is a tone.
"""

import numpy as np
import scipy.fft

from .geometry import Array
from .plan import Plan
from .streams import row_energy

_PADDING, _TRIALS_PER_ANTENNA = 8, 32
# The two visits may differ by so many times what noise gives, and by this share of the signal.
_NOISE_MARGIN, _WANDER = 4.0, 0.02


def is_switched(array: Array, plan: Plan) -> bool:
    """Whether the plan begins with the switch scan of one chain."""
    size, used = array.subarray_size, plan.frames[0].weights[:, 0] != 0
    if array.subarrays > 1 or len(used) != 2 * size:
        return False
    return np.array_equal(used, np.vstack([np.eye(size), np.eye(size)[::-1]]))


def side_by_side(slots: np.ndarray, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """The antennas (M, F, L) from the chain's slots (F, 2·M, L), and which frames agree."""
    (_, count, length), period = slots.shape, plan.slot_samples
    slots, size = slots / plan.frames[0].weights.sum((1, 2)).conj()[:, None], count // 2
    bins = scipy.fft.next_fast_len(_PADDING * period)
    step_rad = 2 * np.pi * row_energy(scipy.fft.fft(slots, bins)).sum(1).argmax(1) / bins
    times = np.arange(count) - (count - 1) / 2  # in slots, from the frame's middle
    means = (slots * np.exp(-1j * np.outer(step_rad, np.arange(length)))[:, None]).mean(2)
    # What the spectrum's grid left of the turn from slot to slot is where the visits agree best.
    # Half a turn more would flip every second antenna, so it must be under a quarter turn.
    left_rad = np.linspace(-np.pi / 2, np.pi / 2, _TRIALS_PER_ANTENNA * size)
    means = means * np.exp(-1j * period * np.outer(step_rad, times))
    pairs = means[:, ::-1][:, :size] * means[:, :size].conj()
    agreement = (pairs @ np.exp(2j * np.outer(times[:size], left_rad))).real
    turns = np.exp(-1j * np.outer(left_rad[agreement.argmax(1)], times))
    means, turns = means * turns, turns * np.exp(-1j * period * np.outer(step_rad, times))
    signal = row_energy(means).mean(1)
    noise = np.maximum(row_energy(slots).mean((1, 2)) - signal, 0) / length
    apart = row_energy(means - means[:, ::-1]).mean(1) / 2
    moved = slots * turns[..., None]
    antennas = (moved[:, :size] + moved[:, ::-1][:, :size]).swapaxes(0, 1) / np.sqrt(2)
    return np.ascontiguousarray(
        antennas, np.complex64
    ), apart <= _NOISE_MARGIN * noise + _WANDER * signal
