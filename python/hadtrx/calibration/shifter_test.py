"""Tests whether the shifters do as they are told, from one steady emitter at a known angle.

Each usual mistake is another account of the factors that they applied. `shifter_fit` gives each
account's likelihood, with the antennas' own gains and phases left free, so the array need not be
calibrated. A fault is named if its account is clearly likelier than that of a sound array.

A plain scan has too few settings to leave each antenna free. There only the chains are, and only
the faults of a whole chain or of all shifters are looked for.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..model.plan import Plan
from ..model.shifter_faults import Fault
from ..model.shifter_wiring import codes_of, with_codes
from ..model.streams import row_energy
from .capture import Capture
from .measure import DEAD_GAIN, MAX_MISFIT
from .shifter_advice import describe
from .shifter_fit import NetworkFit, Signals, fit_network
from .shifter_timing import timing_fault

_CLEAR_LOG_RATIO = 8.0  # chance gives a sound array that much in about one test of a thousand
_TIED_LOG_RATIO, _MOST_TIED = 2.0, 3
_LAGS = range(-2, 5)  # whole slots; a receiver may hold four old buffers
_JUDGED_BITS = 5  # a step of under 11° is within a real shifter's own error
_MOST_BITS = 8  # finer shifters count as ideal
_RANDOM_STARTS = 3
# So many of the chains, single shifters' faults and antennas that fit worst are looked at in full.
_SUSPECT_CHAINS, _SUSPECT_FAULTS, _SUSPECT_ANTENNAS = 4, 10, 16
_LEAST_PHASE_ERROR = 1 - np.cos(np.radians(2))  # of a path, so that no fit counts as perfect


class Diagnosis(NamedTuple):
    """Several `faults` are accounts that fit alike. The phases are (N, S), for each setting."""

    faults: list[Fault]
    text: str
    misfit: float
    paths_deg: float  # the RMS of the paths' phase errors within their chains
    commanded_deg: np.ndarray
    measured_deg: np.ndarray


def shows_each_antenna(plan: Plan) -> bool:
    settings, chains, size = plan.weights.shape
    has_rank = np.linalg.matrix_rank(plan.weights.swapaxes(0, 1)).min() == size
    return bool(has_rank and settings >= (4 if chains > 1 else 8) * size)


class _Accounts:
    """Fits one capture under any fault. `expected` (K, M) is what sound antennas would get."""

    def __init__(self, capture: Capture, plan: Plan, expected: np.ndarray) -> None:
        self.told, self._expected = capture.weights.conj(), expected
        self.is_detailed = shows_each_antenna(plan)
        self.bits = _fewest_bits(self.told)
        turns = np.random.default_rng(0).random((len(self.told), _RANDOM_STARTS))
        self._starts = np.exp(2j * np.pi * turns)
        # Whatever the timing, the shifters stand still through one half of each slot.
        halves = [Signals.of(covariances) for covariances in capture.halves()]
        lags = sorted({lag % len(self.told): lag for lag in sorted(_LAGS, key=abs)[::-1]}.values())
        fits = {
            (half, lag): self._fit(halves[half].values, np.roll(self.told, lag, 0))
            for half in (1, 0)
            for lag in lags
        }
        half, _ = min(fits, key=lambda key: fits[key].misfit)
        self.signals, self.lagged = halves[half], {lag: fits[half, lag] for lag in lags}
        self._starts = np.column_stack([self._starts, self.lagged[0].turns])

    def _fit(self, signals: np.ndarray, factors: np.ndarray) -> NetworkFit:
        ideal = (factors * self._expected).sum(2, keepdims=True)
        start = np.exp(1j * np.angle(signals[:, :1] * ideal[:, 0].conj()))
        given = factors if self.is_detailed else ideal
        return fit_network(signals, given, np.hstack([start, self._starts]))

    def sound(self, rival: NetworkFit) -> NetworkFit:
        """Also from a rival's phases, so that a bad start accuses no one."""
        self._starts = np.column_stack([self._starts, rival.turns])
        return self._fit(self.signals.values, self.told)

    def fit(self, fault: Fault) -> NetworkFit:
        signals = self.signals.values
        if fault.kind.endswith("_chains"):
            signals = signals[:, fault.order(signals.shape[1])]
        return self._fit(signals, fault.applied(self.told, self.bits))

    def suspects(self) -> Iterator[Fault]:
        sound, chains = self.lagged[0], self.told.shape[1]
        worst = sorted(np.argsort(-row_energy(sound.residuals).sum(0))[:_SUSPECT_CHAINS].tolist())
        yield Fault("all_stuck")
        yield from (Fault("stuck_chain", (chain,)) for chain in worst if chains > 1)
        if chains > 1 or not self.is_detailed:
            yield Fault("reversed_sign")
        if not self.is_detailed:
            return
        if self.bits > 1:
            yield Fault("reversed_bits")
        if chains > 3:
            yield Fault("reversed_chains")
        yield from (Fault("swapped_chains", pair) for pair in combinations(worst, 2))
        yield from self._single_suspects(sound)

    def _single_suspects(self, sound: NetworkFit) -> list[Fault]:
        """By how much better than its own factors f others g explain what is left for an antenna.

        That is |gᴴ·r|² − |fᴴ·r|², where r is its chain's residual plus its own part f·h.
        """
        settings, _, size = self.told.shape
        told, gains = self.told.reshape(settings, -1), dict[Fault, float]()
        left = np.repeat(sound.residuals, size, 1) + told * sound.paths.ravel()

        def explained(factors: np.ndarray) -> np.ndarray:
            return row_energy((factors.conj() * left).sum(0))

        own = explained(told)
        for antenna, gain in enumerate(explained(np.abs(told)) - own):
            gains[Fault("stuck_shifter", (antenna,))] = gain
        for bit in range(max(self.bits - _JUDGED_BITS, 0), self.bits if self.bits > 1 else 0):
            stuck = with_codes(told, codes_of(told, self.bits) & ~(1 << bit), self.bits)
            for antenna, gain in enumerate(explained(stuck) - own):
                gains[Fault("stuck_bit", (antenna, bit))] = gain
        others = row_energy(told.conj().T @ left) - own
        others, chain = others + others.T, np.arange(len(own)) // size
        others[chain[:, None] >= chain] = -np.inf  # within a chain it is as with swapped antennas
        for first, second in enumerate(others.argmax(1).tolist()[:-size]):
            gains[Fault("swapped_shifters", (first, second))] = others[first, second]
        return sorted(gains, key=gains.__getitem__)[-_SUSPECT_FAULTS:]


def _fewest_bits(factors: np.ndarray) -> int:
    """Of shifters that could have set these phases; 0 if only ideal ones could."""
    for bits in range(1, _MOST_BITS + 1):
        if np.allclose(with_codes(factors, codes_of(factors, bits), bits), factors, atol=1e-4):
            return bits
    return 0


def _phase_error(paths: np.ndarray, waves: np.ndarray) -> tuple[float, np.ndarray]:
    """The mean of 1 − cos(phase error) over the antennas (K, M), with each chain's own phase free,
    and each antenna's."""
    errors = np.exp(1j * np.angle(paths * waves.conj()))
    each = 1 - np.cos(np.angle(errors * errors.sum(1, keepdims=True).conj()))
    return float(each.mean()) + _LEAST_PHASE_ERROR, each


def _misplaced(paths: np.ndarray, steering: np.ndarray, margin: float) -> list[Fault]:
    """Antennas in each other's places, which only the wave's own phases can show.

    The paths' phase errors are taken to be Gaussian, of unknown variance. Another order of the
    antennas then gains (n/2)·ln(error before/error after), for n = K·(M − 1) free phases. It must
    gain `margin` more than the logarithm of the number of such orders.
    """
    (chains, size), (before, each) = paths.shape, _phase_error(paths, steering)
    worst = sorted(np.argsort(-each.ravel())[:_SUSPECT_ANTENNAS].tolist())
    orders = {Fault("swapped_antennas", pair): 0.0 for pair in combinations(worst, 2)}
    for fault in [*orders, Fault("reversed_antennas")]:
        waves = steering.ravel()[fault.order(steering.size)].reshape(paths.shape)
        gain = chains * (size - 1) / 2 * np.log(before / _phase_error(paths, waves)[0])
        orders[fault] = gain - np.log(steering.size**2 / 2)
    return _best_of(orders, margin)


def _best_of(log_ratios: dict[Fault, float], least: float) -> list[Fault]:
    ranked = sorted(log_ratios, key=log_ratios.__getitem__, reverse=True)[:_MOST_TIED]
    top = log_ratios[ranked[0]]
    return [f for f in ranked if top > least and log_ratios[f] > top - _TIED_LOG_RATIO]


def judge_shifters(
    capture: Capture, plan: Plan, steering: np.ndarray, known: np.ndarray | None, margin: float
) -> Diagnosis:
    """`steering` (K, M) is the emitter's wave, and `known` the paths' calibration if there is one.

    `margin` is the log-likelihood ratio that antennas in the wrong places must show.
    """
    known = np.ones(steering.shape) if known is None else known
    accounts, slot = _Accounts(capture, plan, known * steering), plan.slot_samples
    lags = {
        Fault("late" if lag > 0 else "early", (abs(lag) * slot,)): lag
        for lag in accounts.lagged
        if lag
    }
    fits = {fault: accounts.lagged[lag] for fault, lag in lags.items()}
    fits |= {fault: accounts.fit(fault) for fault in accounts.suspects()}
    fit = sound = accounts.sound(min(fits.values(), key=lambda each: each.misfit))
    ratios = {fault: own.log_likelihood - sound.log_likelihood for fault, own in fits.items()}
    faults = _best_of(ratios, _CLEAR_LOG_RATIO)
    if faults and fits[faults[0]].misfit > MAX_MISFIT and not accounts.is_detailed:
        faults = []  # the antennas' own errors may be all that is wrong
    if faults:
        fit = fits[faults[0]]
    paths = fit.paths * capture.levels[:, None] / known
    if accounts.is_detailed:
        if not faults or faults[0] in lags:
            (slots, settings), lag = capture.slots_in_settings(), lags[faults[0]] if faults else 0
            late = timing_fault(slots, settings, fit.chains, accounts.signals.noise, plan, lag)
            faults = [late] if late else []
        faults = _with_the_antennas(faults, paths, steering, margin)
    text = ", or else ".join(describe(fault, plan) for fault in faults)
    if faults and not accounts.is_detailed:
        text += ". A wrong angle for the emitter can look the same; the shifters' test tells more"
    paths_deg = np.degrees(np.sqrt(2 * _phase_error(paths, steering)[0]))
    return Diagnosis(faults, text, fit.misfit, float(paths_deg), *_phases_deg(accounts.told, fit))


def _with_the_antennas(
    faults: list[Fault], paths: np.ndarray, steering: np.ndarray, margin: float
) -> list[Fault]:
    """Adds what only the fitted `paths` (K, M) show.

    Conjugated chains fit as a reversed sign does, with conjugated paths. One chain's powers do not
    change with either, so there only the paths show a reversed sign.
    """
    is_mirrored = _phase_error(paths.conj(), steering)[0] < _phase_error(paths, steering)[0]
    if faults == [Fault("reversed_sign")] and is_mirrored:
        clear = Fault("reversed_antennas") in _misplaced(paths, steering, margin)
        return [Fault("conjugated")] if clear else [*faults, Fault("conjugated")]
    if faults:
        return faults
    if (gains := np.abs(paths).ravel()).min() < DEAD_GAIN * np.median(gains):
        return [Fault("dead_antenna", (int(gains.argmin()),))]
    faults = _misplaced(paths, steering, margin)
    if len(paths) == 1 and Fault("reversed_antennas") in faults:
        return [Fault("reversed_sign"), *faults]
    return faults


def _phases_deg(told: np.ndarray, fit: NetworkFit) -> np.ndarray:
    """(2, N, S): as commanded, and as the fit has them with the residual put back on each."""
    measured = fit.factors + fit.residuals[..., None] / (fit.paths + 1e-30)
    both = np.array(np.broadcast_arrays(told, measured))
    return np.angle(both, deg=True).reshape(2, len(told), -1).swapaxes(1, 2)
