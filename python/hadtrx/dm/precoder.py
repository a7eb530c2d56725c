"""Chooses a design for a scenario, by any of the three methods."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .. import checks
from ..calibration.table import Calibration
from ..errors import SettingError
from ..learning.density import Direction
from ..log import logger
from ..model.geometry import Array, check_azimuth, sector_of
from .design import Design, rate
from .listeners import Figures, ListenerGrid
from .projection import projection_design
from .scenario import Scenario
from .secrecy import Optimiser

METHODS = ("secrecy", "paper", "nonrobust")
MAX_EAVESDROPPERS = 16


def scenario_of(
    array: Array,
    bob: Direction,
    eves: Sequence[Direction] = (),
    deny_deg: tuple[float, float] | None = None,
    snr_db: float = 10.0,
    calibration: Calibration | None = None,
) -> Scenario:
    if not all(isinstance(one, Direction) for one in (bob, *checks.as_list(eves))):
        raise SettingError("give Bob and each eavesdropper as Direction(angle_deg, sigma_deg)")
    checks.integer("the number of eavesdroppers", len(checks.as_list(eves)), 0, MAX_EAVESDROPPERS)
    for one in (bob, *checks.as_list(eves)):
        check_azimuth(array, "the angle", one.angle_deg)
        array.steering(one.angle_deg, one.elevation_deg + one.elevation_sigma_deg)
    response = calibration.for_array(array, "transmit") if calibration else None
    if response is not None:
        response = response / np.sqrt(np.mean(np.abs(response) ** 2))
    deny_deg = sector_of(array, deny_deg, "the sector to deny")
    snr_db = checks.decibels("snr_db", snr_db)
    return Scenario(array, bob, tuple(checks.as_list(eves)), deny_deg, snr_db, response)


def check_options(method: str, beta: float | None, phase_bits: int) -> None:
    checks.choice("method", method, METHODS)
    checks.phase_bits(phase_bits)
    if beta is not None:
        checks.number("beta (the message's share of the power)", beta, 0.001, 1)


def warn_of_one_chain(array: Array) -> None:
    if array.subarrays == 1:
        logger.warning(
            "one chain cannot send artificial noise, so the message gets all the power and any "
            "listener who is near enough can read it; use two chains or more for secrecy"
        )


def judge(scenario: Scenario) -> ListenerGrid:
    """On a finer grid than the optimiser's, which could hide its side lobes between the nodes."""
    return ListenerGrid(scenario, fineness=4)


def solve(
    scenario: Scenario,
    method: str,
    beta: float | None,
    phase_bits: int,
    checkpoint: Callable[[], None] = lambda: None,
) -> Design:
    """`checkpoint` is called at every step, and may raise to abandon the work."""
    check_options(method, beta, phase_bits)
    fine, beta = judge(scenario), beta if scenario.array.subarrays > 1 else 1.0
    candidates = [
        _with_beta(projection_design(scenario, name == "paper", 0.9, phase_bits), beta, fine)
        for name in ("paper", "nonrobust")
        if method in (name, "secrecy")
    ]
    if method == "secrecy":
        grid = ListenerGrid(scenario)
        optimiser = Optimiser(grid, scenario.array.shape, beta, checkpoint)
        broad = len(scenario.eves) != 1 or scenario.deny_deg
        starts = optimiser.starts(min(scenario.array.subarrays, 4 if broad else 2))
        # Fewer steps on a larger grid keep the time bounded, and the result repeatable.
        steps = int(np.clip(1.5e5 / (len(grid.channels) + 250), 100, 400))
        tried = [optimiser.improve(start, steps // 2) for start in starts]
        best = optimiser.improve(max(tried, key=lambda d: fine.figures(d).secrecy_rate), steps)
        if phase_bits:
            best = optimiser.quantised(best, phase_bits, steps // 6)
        candidates.insert(0, best)
    return max(candidates, key=lambda candidate: fine.figures(candidate).secrecy_rate)


def _with_beta(design: Design, beta: float | None, grid: ListenerGrid) -> Design:
    if beta is None:
        message, noise = replace(design, beta=0.5).gains(grid.channels)

        def secrecy(share: float) -> float:
            rates = rate(2 * share * message, 2 * (1 - share) * noise, grid.power)
            return grid.figures_of(rates).secrecy_rate

        coarse = max(np.linspace(1, 0.05, 20), key=secrecy)
        beta = max(np.clip(coarse + np.linspace(-0.05, 0.05, 21), 0.001, 1), key=secrecy)
    return replace(design, beta=float(beta))  # type: ignore[arg-type]


def design(
    array: Array,
    bob: Direction,
    eves: Sequence[Direction] = (),
    *,
    deny_deg: tuple[float, float] | None = None,
    snr_db: float = 10.0,
    beta: float | None = None,
    method: str = "secrecy",
    phase_bits: int = 0,
    calibration: Calibration | None = None,
) -> Design:
    """The weights for a transmit power of `snr_db` over the receivers' noise.

    Without `beta`, the best one is chosen. `secrecy` also tries the other two methods' designs, and
    so is never below them.
    """
    scenario = scenario_of(array, bob, eves, deny_deg, snr_db, calibration)
    warn_of_one_chain(array)
    return solve(scenario, method, beta, phase_bits)


def expected_rates(
    design: Design,
    array: Array,
    bob: Direction,
    eves: Sequence[Direction] = (),
    *,
    deny_deg: tuple[float, float] | None = None,
    snr_db: float = 10.0,
    wanted_rate: float = 0.0,
    calibration: Calibration | None = None,
) -> Figures:
    """`bob_rate`, `eve_rate`, `secrecy_rate` = E[max(0, Bob's − the best Eve's)], and `outage`."""
    grid = judge(scenario_of(array, bob, eves, deny_deg, snr_db, calibration))
    return grid.figures(design, checks.number("the wanted rate", wanted_rate, 0, 100))
