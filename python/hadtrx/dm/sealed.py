"""The design that needs to know Bob alone.

It maximises the guaranteed rate of `objective`. The noise has rank K − 1, so that it can fill every
direction but his. The soft maximum over the listeners is sharpened in stages.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

import numpy as np

from ..errors import SettingError
from ..model.geometry import quantise
from ..paper.rates import rate
from ..paper.robust_precoders import unit
from .design import Design
from .exposure import WHOLE_GUARD, check_search, exposure_of, worst_listeners
from .following import turned
from .objective import GuaranteedRate
from .optimiser import Optimiser
from .scenario import Scenario

_MOST_ANTENNAS, _MOST_CHAINS = 1024, 256  # these take under 1 GB
# The soft maximum's exponent, and the steps taken with it.
_STAGES = ((4.0, 120), (16.0, 200), (64.0, 200))
_FOLLOWING_STEPS = 40
# For coarse shifters: the stages of rounding, and the steps after each.
_ROUNDING, _FOLLOWING_ROUNDING, _ROUNDING_SHARPNESS = (16, 30), (6, 15), 8.0
_EXCHANGES, _PAIRS_PER_ROUND = (6, 25), 12  # the rounds, and the steps in each
_FIRST_BETA, _GIVEN_UP_BETA = 0.75, 1e-3
# Subarrays that are all alike share their nulls, where the noise could not reach. So their phases
# start this far apart.
_SCATTER_RAD = 0.35
# The last design serves as a start if Bob has moved by fewer beams than the first figure, and his
# guard's width by a smaller share than the second.
_NEAR_BEAMS, _LIKE_GUARD = 3.0, 0.15
_LIKE_POWER_DB = 1.0
_BUDGET = 2**20  # listeners times chains squared; beyond it there are fewer steps
_MOST_ROUNDINGS = {1: 48, 2: 6}  # random ones, as far as the budget allows; pairs are slow to judge
_ROOM_WORK_FACTOR = 1.5  # more ranges, or pairs, also take more work to judge


def check_size(scenario: Scenario) -> None:
    array = scenario.array
    if array.antennas > _MOST_ANTENNAS or array.subarrays > _MOST_CHAINS:
        raise SettingError(
            f"a sealed design has a limit of {_MOST_ANTENNAS} antennas and {_MOST_CHAINS} chains, "
            f"and this array has {array.antennas} and {array.subarrays}; use a part of it"
        )
    check_search(scenario)


class SealedOptimiser:
    """Remembers its last design, which is a good start when Bob has moved.

    `progress` is about the share that is done of a first design.
    """

    def __init__(self) -> None:
        self.progress = 0.0
        self._last: tuple[Scenario, float | None, Design] | None = None

    def design(
        self,
        scenario: Scenario,
        beta: float | None,
        phase_bits: int,
        checkpoint: Callable[[], None],
    ) -> Design:
        """The design with the highest guaranteed rate, by local search.

        1. It starts from a beam at Bob, or from the last design if he has moved only a little.
        2. L-BFGS maximises `GuaranteedRate`, at each sharpness of `_STAGES`.
        3. Against two antennas, the worst pairs that the grid missed are added, and it goes on.
        4. For coarse shifters, the phases are rounded in stages. If a listener then still gets more
           message than noise, random roundings are tried.
        """
        check_size(scenario)
        start, chains = _start(scenario, beta), scenario.array.subarrays
        listeners = GuaranteedRate(scenario, start)
        work = float(len(listeners.channels) * chains**2)
        if scenario.room.curvature or scenario.room.listeners > 1:
            work *= _ROOM_WORK_FACTOR
        effort, self.progress = float(np.clip(_BUDGET / work, 0.15, 2)), 0.0
        total = (
            (scenario.room.listeners - 1) * math.prod(_EXCHANGES)
            + effort * sum(count for _, count in _STAGES)
            + (math.prod(_ROUNDING) if phase_bits else 0)
        )

        def step() -> None:
            self.progress = min(self.progress + 1 / total, 0.99)
            checkpoint()

        optimiser = Optimiser(listeners.channels, listeners, scenario.array.shape, beta, step)
        if moved := self._moved(scenario, beta):
            listeners.sharpness, (stages, steps) = _STAGES[-1][0], _FOLLOWING_ROUNDING
            design = optimiser.improve(moved, _FOLLOWING_STEPS)
        else:
            design, (stages, steps) = start, _ROUNDING
            for listeners.sharpness, count in _STAGES:
                design = optimiser.improve(design, int(count * effort))
                if scenario.room.reflection and not beta and design.beta < _GIVEN_UP_BETA:
                    # β fell to nothing, as silence leaks least. Shape the beams at a fixed β first.
                    design = optimiser.with_beta(start.beta).improve(start, int(count * effort))
        if scenario.room.listeners > 1 and scenario.guard_share < WHOLE_GUARD:
            design = _against_missed_pairs(design, scenario, beta, step)
        self._last = scenario, beta, design
        if not phase_bits:
            return design
        listeners.sharpness = _ROUNDING_SHARPNESS
        shares = np.linspace(0, 1, stages + 1)[1:] ** 0.7  # fewer at a time toward the end
        coarse = optimiser.quantised(design, phase_bits, int(steps * min(effort, 1)), list(shares))
        listeners.sharpness = _STAGES[-1][0]
        starts = chain([coarse], _random_roundings(design, scenario, phase_bits))
        tries = min(_MOST_ROUNDINGS[scenario.room.listeners], int(_BUDGET / work))
        if scenario.guard_share >= WHOLE_GUARD:
            tries = 0
        designs = (optimiser.improve(start, 2 * steps, free=False) for start in starts)
        return _first_sealed(islice(designs, tries), scenario) if tries > 1 else next(designs)

    def _moved(self, scenario: Scenario, beta: float | None) -> Design | None:
        """The last design turned to the new Bob, or None if that would be a poor start."""
        if self._last is None:
            return None
        old, old_beta, design = self._last
        shifts = old.array.is_line and old.array.spacing == scenario.array.spacing >= 0.5
        near = shifts or old.beams_from_bob(scenario.bob.centre_deg) < _NEAR_BEAMS
        alike = (
            old_beta == beta and abs(np.log(old.guard_beams / scenario.guard_beams)) < _LIKE_GUARD
        )
        alike &= old.room == scenario.room and abs(old.snr_db - scenario.snr_db) <= _LIKE_POWER_DB
        alike &= old.needed_sinr == scenario.needed_sinr
        if not (near and alike and len(old.eves) == len(scenario.eves)):
            return None
        return turned(design, old, scenario)


def _random_roundings(design: Design, scenario: Scenario, phase_bits: int) -> Iterator[Design]:
    """Designs whose phases get a Gaussian dither before they are rounded, and a growing one.

    This is for when the nearest phases give a poor design. The digital weights are matched anew.
    """
    rng, half_step_rad = np.random.default_rng(0), np.pi / 2**phase_bits
    for spread in np.geomspace(0.5, 3, _MOST_ROUNDINGS[scenario.room.listeners]):
        dither = np.exp(1j * rng.normal(0, spread * half_step_rad, design.analog.shape))
        yield _matched(scenario, quantise(design.analog * dither, phase_bits), design.beta)


def _first_sealed(designs: Iterable[Design], scenario: Scenario) -> Design:
    """The best in R_Bob − log₂(1 + ρ), up to the first whose worst listener has a ρ under 1."""
    tried = []
    for design in designs:
        ratio = 10 ** (exposure_of(design, scenario).worst_listener_db / 10)
        tried.append((_bobs_rate(design, scenario) - np.log2(1 + ratio), design))
        if ratio < 1:
            break
    return max(tried, key=lambda each: each[0])[1]


def _bobs_rate(design: Design, scenario: Scenario) -> float:
    return float(rate(*design.gains(scenario.channels(scenario.bob_places)), scenario.power).mean())


def _against_missed_pairs(
    design: Design, scenario: Scenario, beta: float | None, checkpoint: Callable[[], None]
) -> Design:
    """The exchange method: a pair's peaks are narrow, so those that the grid missed join it."""
    (rounds, steps), found, tried = _EXCHANGES, list[np.ndarray](), []
    for left in range(rounds, -1, -1):
        peaks, ratios = worst_listeners(design, scenario)
        tried.append((_bobs_rate(design, scenario) - np.log2(1 + ratios.max()), design))
        if left:
            found.append(peaks[:, np.argsort(-ratios)[:_PAIRS_PER_ROUND]].reshape(4, -1))
            listeners = GuaranteedRate(scenario, design, found)
            listeners.sharpness, shape = _STAGES[1][0], scenario.array.shape
            optimiser = Optimiser(listeners.channels, listeners, shape, beta, checkpoint)
            design = optimiser.improve(design, steps)
    return max(tried, key=lambda each: each[0])[1]


def _start(scenario: Scenario, beta: float | None) -> Design:
    """A beam at Bob, with analog phases −arg(h) and a little scatter.

    Without the scatter, all subarrays would share their nulls, and no noise could be sent there.
    """
    chains, size = scenario.array.shape
    bob = scenario.channels(scenario.bob.place).reshape(chains, size)
    scatter_rad = (
        np.random.default_rng(0).normal(0, _SCATTER_RAD, bob.shape) * scenario.room.listeners
    )
    analog = np.exp(1j * (scatter_rad - np.angle(bob))) / size**0.5
    return _matched(scenario, analog, beta or _FIRST_BETA)


def _matched(scenario: Scenario, analog: np.ndarray, beta: float) -> Design:
    """For these phases: the message matched to Bob, and the noise even over his null space."""
    bob = scenario.channels(scenario.bob.place).reshape(analog.shape)
    message = unit((bob * analog).sum(1).conj())
    null_space = np.linalg.svd(message[:, None])[0][:, min(1, len(analog) - 1) :]
    return Design(analog, message, unit(null_space), beta)
