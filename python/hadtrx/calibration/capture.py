"""Chain samples of one known emitter, sorted by the setting of the shifters."""

from functools import cached_property

import numpy as np
import scipy.fft

from ..errors import DataError
from ..model import dc
from ..model.alignment import AS_LOUD, CLEAR_COHERENCE, MAX_SKEW_SAMPLES, has_skew
from ..model.plan import Plan
from ..model.schedule import Schedule
from .lags import long_lags, overlap, reach_within

_SNAPSHOTS_PER_CHAIN = 50  # fewer would add more false alarms than they remove
_MOST_COLOURED = 4.0  # no coupling of the noise gathers more than this in one wavefront
_CONSTANT_SHARE = 0.05  # of all power; more would bend the result


class Capture:
    """`chains` (K, samples) start with one of the plan's cycles, and hold at least that cycle.

    `choice` is the option `dc`.
    """

    def __init__(self, chains: np.ndarray, plan: Plan, choice: str = "keep") -> None:
        schedule, self._reach = Schedule(plan, 0), reach_within(plan.snapshots)
        self.lags = long_lags(chains, plan, self._reach)
        if self.lags.any():
            chains = overlap(chains, self.lags, schedule.cycle_samples)
        if chains.shape[1] < schedule.cycle_samples:
            raise DataError(f"the chains start {np.ptp(self.lags)} samples apart; record longer")
        slots = chains.shape[1] // plan.slot_samples
        cut = chains[:, : slots * plan.slot_samples].reshape(len(chains), slots, -1)
        cut = cut[:, :, plan.settle :].swapaxes(0, 1).astype(complex)
        finite = np.isfinite(cut).all((1, 2))
        if finite.mean() < 0.5:
            raise DataError("most of the samples are NaN or Inf; check the source")
        self._slots = cut[finite]
        used, self._setting = np.unique(
            schedule.setting(np.flatnonzero(finite)), return_inverse=True
        )
        self.weights = plan.weights[used].astype(complex)
        self._remove_dc(choice)
        # Chains are brought to one level, so that a weak one's noise counts no less than the rest.
        self.levels = np.sqrt(np.mean(np.abs(self._slots) ** 2, axis=(0, 2)))
        self._slots /= np.where(self.levels > 0, self.levels, 1)[:, None]
        self.snapshots = self._slots[:, 0].size // len(used)

    def _remove_dc(self, choice: str) -> None:
        """As the sink does. `is_constant` then says whether what is left is mostly a constant."""
        slots, length = self._slots, self._slots.shape[2]
        means = slots.mean(2, keepdims=True)
        removing = choice == "remove"
        if len(self.weights) > 1 and not removing:
            count = len(slots) // len(self.weights) * length
            covariances = self._by_setting(slots @ slots.conj().swapaxes(1, 2)) / length
            powers, own = np.einsum("skk->s", covariances.real), self._by_setting(means)[..., 0]
            each, whole = dc.find(covariances[None], powers[None], own[None], count, False, False)
            removing = bool(each[0] or whole[0])
        steady = np.mean(np.abs(self._by_setting(means)) ** 2)
        constant = bool(steady > _CONSTANT_SHARE * np.mean(np.abs(slots) ** 2))
        removing &= length > 1
        self.is_constant = constant and not removing
        self.lost_a_constant = constant and choice == "remove"
        if removing:
            slots -= means

    @property
    def skew_samples(self) -> np.ndarray | None:
        """Each chain's delay after chain 0, or None if the signal is too narrow to show it."""
        if self._within_slot is None:
            return self.lags.astype(float) if self.lags.any() else None
        return self.lags + self._within_slot

    @cached_property
    def _within_slot(self) -> np.ndarray | None:
        """What is left of it after the long lags."""
        length, reach = self._slots.shape[2], self._reach
        if reach < 4:
            return None
        lags = np.arange(-reach, reach + 1)
        spectra = scipy.fft.fft(self._slots, scipy.fft.next_fast_len(length + reach))
        cross = self._by_setting(spectra * spectra[:, :1].conj())
        match = (np.abs(scipy.fft.ifft(cross)[..., lags] / (length - np.abs(lags))) ** 2).sum(0)
        peaked = match.max(1) > 25 * np.median(match, axis=1)
        if not peaked[1:].any():
            return None
        # The fraction: the peak of the same correlation, between the samples.
        trials = lags[match.argmax(1)][:, None] + np.linspace(-0.5, 0.5, 21)
        turns = scipy.fft.fftfreq(cross.shape[2])
        skews = np.zeros(len(trials))
        for chain in np.flatnonzero(peaked):
            fine = (
                np.abs(cross[:, chain] @ np.exp(2j * np.pi * np.outer(turns, trials[chain]))) ** 2
            )
            skews[chain] = trials[chain, fine.sum(0).argmax()]
        return skews.round(2) + 0.0

    @cached_property
    def _aligned(self) -> np.ndarray:
        if self._within_slot is None:
            return self._slots
        slots, shifts = self._slots, np.rint(self._within_slot).astype(int)
        turns = np.outer(self._within_slot - shifts, scipy.fft.fftfreq(slots.shape[2]))
        if has_skew(self._within_slot):  # as the sink will, or the phases would not fit there
            slots = scipy.fft.ifft(scipy.fft.fft(slots) * np.exp(2j * np.pi * turns))
        shifts -= shifts.min()
        length = slots.shape[2] - shifts.max()
        return np.stack([slots[:, k, s : s + length] for k, s in enumerate(shifts)], axis=1)

    @cached_property
    def covariances(self) -> np.ndarray:
        """(settings, K, K) of the levelled, aligned chains."""
        return self._by_setting(self._aligned @ self._aligned.conj().swapaxes(1, 2))

    def halves(self) -> list[np.ndarray]:
        """The same, for one snapshot, of each slot's first half, and of its second."""
        length = max(self._aligned.shape[2] // 2, 1)
        parts = self._aligned[..., :length], self._aligned[..., -length:]
        return [self._by_setting(part @ part.conj().swapaxes(1, 2)) / length for part in parts]

    def slots_in_settings(self) -> tuple[np.ndarray, np.ndarray]:
        """The levelled, aligned slots (n, K, L), and each one's row of `weights`."""
        return self._aligned, self._setting

    @cached_property
    def mirrored(self) -> np.ndarray:
        """The same with y·yᵀ, in which a conjugated chain correlates with the others."""
        return self._by_setting(self._aligned @ self._aligned.swapaxes(1, 2))

    def _by_setting(self, values: np.ndarray) -> np.ndarray:
        return np.stack([values[self._setting == s].mean(0) for s in range(len(self.weights))])

    def noise(self) -> np.ndarray:
        """(settings, K, K), if no emitter is on."""
        chains, slots = len(self.levels), self._slots - self._slots.mean(2, keepdims=True)
        if self.snapshots < _SNAPSHOTS_PER_CHAIN * chains:
            raise DataError("there are too few samples to learn the noise from; record more")
        covariances = self._by_setting(slots @ slots.conj().swapaxes(1, 2))
        values = np.linalg.eigvalsh(covariances)
        if (
            values[:, -1] > _MOST_COLOURED * np.median(values, axis=1)
        ).any() or not self.levels.all():
            raise DataError("it is not quiet, or a chain is dead; switch all emitters off")
        return covariances * np.outer(self.levels, self.levels)

    def faults(self) -> list[str]:
        """Chains that do not carry the emitter's signal as the others do."""
        if (chains := len(self.levels)) == 1:
            return [] if self.levels[0] > 0 else ["the chain is dead; check its cable and gain"]
        power = np.einsum("skk->k", self.covariances).real + 1e-30
        diagonal = np.einsum("skk->sk", self.covariances).real + 1e-30

        def coherence(matrices: np.ndarray) -> np.ndarray:
            shared = (np.abs(matrices) ** 2 / diagonal[:, None, :]).sum(0) / power[:, None]
            return shared * (1 - np.eye(chains))

        plain, mirror = coherence(self.covariances), coherence(self.mirrored)
        least = min(0.5, 6 / self.snapshots + 0.01)
        joined = plain > max(least, 0.1 * plain.max())
        alive = self.levels > 0.01 * self.levels.max()
        if not joined.any() and mirror.max() < least and alive.all():
            raise DataError(
                "the chains share no signal; check that the emitter is on and strong enough, that "
                f"their skew is under {MAX_SKEW_SAMPLES} samples"
                + (", and that both chains are connected" if chains == 2 else "")
            )
        reference = int((joined.sum(1) + alive).argmax())
        faults, usual_power = [], np.median(self.levels**2)
        for chain in np.flatnonzero(
            ~(joined[reference] & alive) & (np.arange(chains) != reference)
        ):
            if alive[chain] and mirror[reference, chain] > least:
                faults.append(f"chain {chain} is conjugated; swap its I and Q back")
            elif plain.max() > CLEAR_COHERENCE and self.levels[chain] ** 2 > AS_LOUD * usual_power:
                faults.append(
                    f"chain {chain} is as loud as the others but shares no signal with them, so it "
                    f"has a skew of over {MAX_SKEW_SAMPLES} samples or only noise; start the "
                    "chains together, and check its cable"
                )
            else:
                what = "only noise" if alive[chain] else "no signal"
                faults.append(f"chain {chain} is dead ({what}); check its cable and gain")
        return faults
