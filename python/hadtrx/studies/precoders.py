"""Trials of precoders. One design meets many true angles and many arrays with errors."""

import inspect
from typing import Any

import numpy as np
from scipy.stats import truncnorm

from .. import checks
from ..dm.design import Design
from ..dm.exposure import exposure_of
from ..dm.precoder import check_options, design, scenario_of, solve
from ..dm.room import Room
from ..dm.scenario import Scenario
from ..errors import SettingError
from ..learning.density import Direction
from ..log import silenced
from ..model.geometry import Array
from ..paper.error_density import TRUNCATION_SIGMAS
from ..paper.rates import rate
from . import confidence
from .checkpoint import Columns
from .confidence import Tally
from .scenes import antenna_errors

FIGURES = ("secrecy_rate",)
BATCH_TRIALS = 4000  # each batch makes the design anew
_OWN: dict[str, Any] = {"array": Array(16, 4), "bob_deg": 50.0, "eve_deg": 70.0, "sigma_deg": 1.0}
_DESIGNS = {
    name: parameter.default
    for name, parameter in inspect.signature(design).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY
}


def problem_of(settings: dict[str, Any]) -> tuple[Scenario, tuple[Any, Any, int]]:
    """The scenario, and the method, β and the shifters' bits."""
    known = _OWN | _DESIGNS
    for key in settings.keys() - known.keys():
        if key == "analog":
            raise SettingError("the precoders need separate subarrays; leave analog out")
        raise SettingError(f"{key} is no setting; choose from {', '.join(sorted(known))}")
    given = known | settings
    if not isinstance(given["array"], Array):
        raise SettingError(f"array is {given['array']!r}; give a hadtrx.Array")
    eves_deg = () if given["eve_deg"] is None else checks.as_list(given["eve_deg"])
    bob, *eves = (Direction(a, given["sigma_deg"]) for a in (given["bob_deg"], *eves_deg))
    room = Room(**{key: given[key] for key in Room.__dataclass_fields__})
    rest = given["deny_deg"], given["snr_db"], given["calibration"], room, given["modulation"]
    check_options(*(options := (given["method"], given["beta"], given["phase_bits"])))
    return scenario_of(given["array"], bob, eves, *rest), options


def check(points: list[dict[str, Any]]) -> None:
    for settings in points:
        problem_of(settings)


def true_channels(rng: Any, trials: int, scenario: Scenario) -> np.ndarray:
    """(people, trials, N), Bob first: around the angles that were told, with antenna errors."""
    errors_rng, room = np.random.default_rng(rng.integers(2**63)), scenario.room
    shape = trials, scenario.array.antennas
    errors = antenna_errors(errors_rng, shape, room.gain_error_db, room.phase_error_deg)
    channels = []
    for one in (scenario.bob, *scenario.eves):
        sigmas = truncnorm.rvs(-TRUNCATION_SIGMAS, TRUNCATION_SIGMAS, size=trials, random_state=rng)
        directions_deg = np.array([one.angle_deg + one.sigma_deg * sigmas, 0 * sigmas])
        channels.append(scenario.channels(directions_deg) * errors)
    return np.array(channels)


def rates_at(weights: Design, channels: np.ndarray, power: float) -> np.ndarray:
    return np.array([rate(*weights.gains(own), power) for own in channels])


def run_batch(rng: Any, trials: int, **settings: Any) -> Columns:
    scenario, options = problem_of(settings)
    with silenced():
        weights = solve(scenario, *options)
    worst_db = np.full(trials, exposure_of(weights, scenario).worst_listener_db)
    bob, *eves = rates_at(weights, true_channels(rng, trials, scenario), scenario.power)
    eve = np.max(eves, axis=0) if eves else np.log2(1 + 10 ** (worst_db / 10))
    return {"bob_rate": bob, "eve_rate": eve, "worst_listener_db": worst_db}


def scores(columns: Columns) -> Columns:
    return columns | {"secrecy_rate": np.maximum(columns["bob_rate"] - columns["eve_rate"], 0)}


def summarise(settings: dict[str, Any], tallies: dict[str, Tally]) -> dict[str, Any]:
    rates: dict[str, Any] = {
        key: confidence.mean(tallies[key]) for key in ("secrecy_rate", "bob_rate", "eve_rate")
    }
    return rates | {"worst_listener_db": tallies["worst_listener_db"].mean}


def single_trials(columns: Columns) -> Columns:
    return {key: scores(columns)[key] for key in ("secrecy_rate", "bob_rate", "eve_rate")}
