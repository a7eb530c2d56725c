"""The whole samples by which chains started apart, from their cross-correlation with chain 0."""

import numpy as np
import scipy.fft

from ..errors import DataError
from ..model.alignment import MAX_SKEW_SAMPLES
from ..model.plan import Plan
from ..model.schedule import Schedule
from ..model.streams import row_energy

# Noise exceeds this many times its mean at one of the lags tried in about 10⁻⁶ of captures.
_PEAK_OVER_NOISE = 30.0
_PEAK_OVER_NEAR = 2.0  # a tone or a repeated preamble correlates as well near lag 0, and needs none
_MOST_WITHIN_A_SLOT = 32


def reach_within(snapshots: int) -> int:
    """Up to this skew, a slot's samples overlap enough to be compared as they are."""
    return min(_MOST_WITHIN_A_SLOT, snapshots // 4)


def long_lags(chains: np.ndarray, plan: Plan, reach: int) -> np.ndarray:
    """For each of the chains (K, samples), its delay after chain 0 if over `reach`, or else 0.

    Each setting of the shifters turns the chains by phases of its own, so each is correlated alone,
    and their powers are summed.
    """
    chains = np.nan_to_num(chains, posinf=0, neginf=0).astype(complex)
    if len(chains) == 1:
        return np.zeros(1, int)
    count = chains.shape[1]
    most = count - 1
    size, lags = scipy.fft.next_fast_len(count + most), np.arange(-most, most + 1)
    chains -= chains.mean(1, keepdims=True)
    chains = (chains / (np.abs(chains).max(1, keepdims=True) + 1e-300)).astype(np.complex64)
    if _are_aligned(chains, plan.slot_samples):
        return np.zeros(len(chains), int)
    spectra, match = scipy.fft.fft(chains[1:], size), np.zeros((len(chains) - 1, len(lags)))
    settings = Schedule(plan, 0).setting(np.arange(count) // plan.slot_samples)
    for setting in np.unique(settings):
        own = scipy.fft.fft(chains[0] * (settings == setting), size).conj()
        match += np.abs(scipy.fft.ifft(spectra * own)[:, lags]) ** 2
    # Far lags have few samples in common, and so little noise.
    usual = np.abs(lags) <= MAX_SKEW_SAMPLES + reach
    peaks, noise = match.max(1), np.median(match[:, usual], axis=1) / np.log(2)
    near = match[:, np.abs(lags) <= reach].max(1)
    found = (peaks > _PEAK_OVER_NOISE * noise) & (peaks > _PEAK_OVER_NEAR * near)
    delays = np.append(0, lags[match.argmax(1)] * found)
    if abs(delays[chain := np.abs(delays).argmax()]) > MAX_SKEW_SAMPLES + reach:
        raise DataError(
            f"chain {chain} has a skew of {delays[chain]:+d} samples against chain 0, and the "
            f"limit is {MAX_SKEW_SAMPLES}; start the chains together"
        )
    return delays


def _are_aligned(chains: np.ndarray, slot_samples: int) -> bool:
    """Whether each is so coherent with chain 0 that no other lag could stand out enough."""
    slots = chains[:, : chains.shape[1] // slot_samples * slot_samples]
    slots = slots.reshape(len(chains), -1, slot_samples)
    shared, powers = row_energy((slots * slots[0].conj()).sum(2)), row_energy(slots).sum(2)
    is_clear = _PEAK_OVER_NEAR * shared.sum(1) > powers @ powers[0]
    return slot_samples > _MOST_WITHIN_A_SLOT and bool(is_clear.all())


def overlap(chains: np.ndarray, lags: np.ndarray, cycle_samples: int) -> np.ndarray:
    """The samples that all chains have, from the first whole cycle of chain 0 on."""
    first = -(int(lags.min()) // cycle_samples) * cycle_samples
    count = max(chains.shape[1] - int(lags.max()) - first, 0)
    return np.array([chain[first + lag :][:count] for chain, lag in zip(chains, lags)])
