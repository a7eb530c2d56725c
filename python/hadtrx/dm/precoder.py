"""Chooses a design for a scenario, by any of the methods."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks
from ..calibration.table import Calibration
from ..errors import SettingError
from ..learning.density import Direction
from ..link.framing import CONSTELLATIONS, needed_sinr
from ..log import logger
from ..model.geometry import Array, check_azimuth, sector_of
from ..model.paths import radius_wavelengths
from ..model.twins import sigma_in_own_beam_deg
from ..options import described, takes, takes_only
from ..paper.rates import rate, secrecy_rate
from .design import Design, without_lone_shifters
from .exposure import WHOLE_GUARD, Exposure, check_search, exposure_of
from .listeners import Figures, ListenerGrid
from .options import DesignOptions, Method, RatesOptions, ScenarioOptions
from .plugin import plugin_design
from .projection import projection_design
from .ratios import MOST_DB
from .room import Room
from .scenario import Scenario
from .sealed import SealedOptimiser, check_size
from .secrecy import secrecy_design

MAX_EAVESDROPPERS = 16
_PROGRESS_PERIOD_S = 2.0


def scenario_of(
    array: Array,
    bob: Direction,
    eves: Sequence[Direction] = (),
    deny_deg: tuple[float, float] | None = None,
    snr_db: float = 10.0,
    calibration: Calibration | None = None,
    room: Room = Room(),  # noqa: B008
    modulation: str | None = None,
) -> Scenario:
    if not all(isinstance(one, Direction) for one in (bob, *checks.as_list(eves))):
        raise SettingError("give Bob and each eavesdropper as Direction(angle_deg, sigma_deg)")
    checks.integer("the number of eavesdroppers", len(checks.as_list(eves)), 0, MAX_EAVESDROPPERS)
    for one in (bob, *checks.as_list(eves)):
        check_azimuth(array, "the angle", one.angle_deg)
        array.steering(one.angle_deg, one.elevation_deg + one.elevation_sigma_deg)
        if one.place[2] and not (
            array.layout.has_positions and one.range_wavelengths > radius_wavelengths(array.layout)
        ):
            raise SettingError(
                f"range_wavelengths is {one.range_wavelengths:g}, which needs the antennas' "
                f"positions, and must lie beyond them; give a larger one, or none"
            )
    response = calibration.for_array(array, "transmit") if calibration else None
    if calibration and response is not None:
        response = response / np.sqrt(np.mean(np.abs(response) ** 2))
        room = room.with_errors(calibration.gain_error_db or 0, calibration.phase_error_deg or 0)
    deny_deg = sector_of(array, deny_deg, "the sector to deny")
    snr_db = DesignOptions.checked("snr_db", snr_db)
    room.check(array)
    modulation = DesignOptions.checked("modulation", modulation)
    needed = needed_sinr(CONSTELLATIONS[modulation]) if modulation else None
    measured = calibration.corrected(array).layout if calibration else None
    bob, *eves = (
        replace(one, sigma_deg=sigma_in_own_beam_deg(array, one.angle_deg, one.sigma_deg))
        for one in (bob, *checks.as_list(eves))
    )
    scenario = Scenario(array, bob, tuple(eves), deny_deg, snr_db, response, room, needed, measured)
    if room.curvature or room.listeners > 1:
        check_search(scenario)
    return scenario


def check_options(method: Method, beta: float | None, phase_bits: int) -> None:
    for name, value in {"method": method, "beta": beta, "phase_bits": phase_bits}.items():
        DesignOptions.checked(name, value)


def given_scenario(options: ScenarioOptions, modulation: str | None = None) -> Scenario:
    people = options.bob, options.eves, options.deny_deg
    return scenario_of(
        options.array, *people, options.snr_db, options.calibration, options.room, modulation
    )


def warn_of_one_chain(array: Array) -> None:
    if array.subarrays == 1:
        logger.warning(
            "one chain cannot send artificial noise, so the message gets all the power and any "
            "listener who is near enough can read it; use two chains or more for secrecy"
        )


def warn_of_no_carrier(array: Array, room: Room) -> None:
    if room.symbol_rate_hz and not array.frequency_hz:
        logger.warning(
            "symbol_rate_hz needs the array's carrier, so 0.2% of it is assumed instead; give "
            "the array in metres, with its frequency"
        )


def guard_complaint(scenario: Scenario) -> str:
    if scenario.guard_share < WHOLE_GUARD:
        return ""
    return (
        f"Bob's guard covers {scenario.guard_share:.0%} of all directions, which leaves nothing to "
        "protect; use a larger array, or measure his direction better"
    )


def judge(scenario: Scenario) -> ListenerGrid:
    """On a finer grid than the optimiser's, which could hide its side lobes between the nodes."""
    return ListenerGrid(scenario, fineness=4)


def solve(
    scenario: Scenario,
    method: Method,
    beta: float | None,
    phase_bits: int,
    checkpoint: Callable[[], None] = lambda: None,
    sealed_optimiser: SealedOptimiser | None = None,
) -> Design:
    """`checkpoint` is called at every step, and may raise to abandon the work."""
    check_options(method, beta, phase_bits)
    if callable(method):
        return without_lone_shifters(plugin_design(method, scenario, beta, phase_bits))
    if scenario.array.subarrays == 1:
        method, beta = "secrecy" if method == "sealed" else method, 1.0
    if method == "sealed":
        sealed_optimiser = sealed_optimiser or SealedOptimiser()
        return without_lone_shifters(
            sealed_optimiser.design(scenario, beta, phase_bits, checkpoint)
        )
    fine = judge(scenario)
    candidates = [
        _with_beta(projection_design(scenario, name == "paper", 0.9, phase_bits), beta, fine)
        for name in ("paper", "nonrobust")
        if method in (name, "secrecy")
    ]
    if method == "secrecy":
        candidates.insert(0, secrecy_design(scenario, fine, beta, phase_bits, checkpoint))
    return without_lone_shifters(max(candidates, key=lambda one: fine.figures(one).secrecy_rate))


def solve_once(scenario: Scenario, method: Method, beta: float | None, phase_bits: int) -> Design:
    """For a user who waits for it."""
    warn_of_one_chain(scenario.array)
    warn_of_no_carrier(scenario.array, scenario.room)
    if method == "sealed":
        check_size(scenario)
        if complaint := guard_complaint(scenario):
            raise SettingError(complaint)
    sealed_optimiser, due_s = SealedOptimiser(), time.monotonic() + _PROGRESS_PERIOD_S

    def report() -> None:
        nonlocal due_s
        if time.monotonic() > due_s and sealed_optimiser.progress:
            due_s += _PROGRESS_PERIOD_S
            logger.info("designing: %.0f%%", 100 * sealed_optimiser.progress)

    found = solve(scenario, method, beta, phase_bits, report, sealed_optimiser)
    is_paired = method == "sealed" and scenario.room.listeners > 1
    if is_paired and exposure_of(found, scenario).worst_listener_db >= MOST_DB:
        raise SettingError(
            f"two antennas in this room can cancel the noise of {scenario.array.subarrays} chains "
            "too well for a bound; use more chains, or assume one listener or a far one"
        )
    return found


def _with_beta(design: Design, beta: float | None, grid: ListenerGrid) -> Design:
    """The design with this β; or for None, with the one of the highest expected secrecy rate.

    The message's power is in proportion to β and the noise's to 1 − β, so the gains are worked out
    once. β is then searched in steps of 0.05, and around the best in steps of 0.005.
    """
    if beta is None:
        message, noise = replace(design, beta=0.5).gains(grid.channels)

        def secrecy(share: float) -> float:
            rates = rate(2 * share * message, 2 * (1 - share) * noise, grid.power)
            return grid.figures_of(rates).secrecy_rate

        coarse = max(np.linspace(1, 0.05, 20), key=secrecy)
        beta = max(np.clip(coarse + np.linspace(-0.05, 0.05, 21), 0.001, 1), key=secrecy)
    return replace(design, beta=float(beta))  # type: ignore[arg-type]


@described
@takes_only(DesignOptions)
def design(options: DesignOptions) -> Design:
    """Designs the weights that send a message to Bob, and artificial noise elsewhere.

    Returns:
        A `Design`.
    """
    scenario = given_scenario(options, options.modulation)
    return solve_once(scenario, options.method, options.beta, options.phase_bits)


class Rates(Figures):
    """Unpacks as its first four figures. The others are attributes alone."""

    exposure: Exposure

    @property
    def worst_listener_db(self) -> float:
        return self.exposure.worst_listener_db

    @property
    def exposed_share(self) -> float:
        return self.exposure.exposed_share

    @property
    def guard_share(self) -> float:
        return self.exposure.guard_share

    @property
    def assumptions(self) -> str:
        return self.exposure.assumptions

    @property
    def guaranteed_rate(self) -> float:
        return float(secrecy_rate(self.bob_rate, np.log2(1 + 10 ** (self.worst_listener_db / 10))))

    def to_fields(self) -> dict[str, Any]:
        return (
            self._asdict()
            | self.exposure.to_fields()
            | {
                "exposed_deg": self.exposure.sectors_deg.tolist(),
                "guaranteed_rate": self.guaranteed_rate,
            }
        )


def rates_of(design: Design, scenario: Scenario, wanted_rate: float = 0.0) -> Rates:
    rates = Rates(*judge(scenario).figures(design, wanted_rate))
    rates.exposure = exposure_of(design, scenario)
    return rates


@described
@takes(RatesOptions)
def expected_rates(design: Design, options: RatesOptions) -> Rates:
    """What a design achieves, and what it gives away.

    Args:
        design: From `design` or `load_design`.

    Returns:
        A tuple of `bob_rate`, `eve_rate`, `secrecy_rate` = E[max(0, Bob's − the best Eve's)], all
        in bit/s/Hz, and `outage`, the probability of less than `wanted_rate`. Its attributes are
        `worst_listener_db`, the highest ratio of message to artificial noise outside Bob's guard;
        `exposed_share`, the share of those directions in which it is over 0 dB;
        `guaranteed_rate`, which is Bob's less log₂(1 + the worst ratio); `guard_share`, the guard's
        share of all directions; and `assumptions`, in words.
    """
    warn_of_no_carrier(options.array, options.room)
    return rates_of(design, given_scenario(options), options.wanted_rate)
