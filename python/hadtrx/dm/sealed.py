"""The design that needs to know Bob alone.

It maximises the *guaranteed rate*: Bob's expected rate, less log₂(1 + ρ), where ρ is the highest
ratio of message to artificial noise in any direction outside his guard. The noise has rank K − 1,
so that it can fill every direction but his. The maximum is softened, and sharpened in stages.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .design import Design, rate, unit
from .optimiser import Optimiser
from .scenario import Scenario

# The soft maximum's exponent, and the steps taken with it.
_STAGES = ((4.0, 120), (16.0, 200), (64.0, 200))
_FOLLOWING_STEPS = 40
# For coarse shifters: the stages of rounding, and the steps after each.
_ROUNDING, _FOLLOWING_ROUNDING, _ROUNDING_SHARPNESS = (16, 30), (6, 15), 8.0
_POINTS_A_BEAM, _POINTS_A_BEAM_IN_TWO_ANGLES = 10, 4
_KNOWN_EVE = 4.0  # she counts as this much louder, as she is surely there
_WARINESS = 1.2  # the rate hardly depends on β near its best, so a little is spent on margin
_FIRST_BETA = 0.75
# Subarrays that are all alike share their nulls, where the noise could not reach. So their phases
# start this far apart.
_SCATTER_RAD = 0.35
_NEAR_BEAMS, _LIKE_GUARD = 3.0, 0.15  # off a line, the last design is a good start only so far away
_BUDGET = 2**20  # listeners times chains squared; beyond it there are fewer steps


class _Listeners:
    """Bob's nodes, and then the others'."""

    def __init__(self, scenario: Scenario) -> None:
        density = _POINTS_A_BEAM_IN_TWO_ANGLES if scenario.has_elevations else _POINTS_A_BEAM
        bob_deg, self._bob_weights = scenario.nodes(scenario.bob, 1)
        others_deg, eves_deg = (
            scenario.protectable(scenario.others(density)),
            scenario.known_listeners(),
        )
        self.channels = scenario.channels(np.hstack([bob_deg, others_deg, eves_deg]))
        outside = scenario.beyond_guard(eves_deg, scenario.bob.centre_deg)
        self._loudness = np.append(np.ones(others_deg.shape[1]), np.where(outside, _KNOWN_EVE, 1))
        self._power, self._blur = scenario.power, scenario.error_amplitude
        self._spill = scenario.error_variance  # of the noise, that the errors turn toward Bob
        self.sharpness = _STAGES[-1][0]

    def objective(
        self, message: np.ndarray, noise: np.ndarray, beta: float
    ) -> tuple[float, np.ndarray, np.ndarray, float]:
        count, power = len(self._bob_weights), self._power
        to_bob, jamming = message[:count], noise[:count] + self._spill * (1 - beta)
        by_message, by_noise = np.zeros((2, len(message)))
        scale = self._bob_weights * (power / np.log(2))
        by_message[:count] = scale / (1 + power * (to_bob + jamming))
        by_noise[:count] = by_message[:count] - scale / (1 + power * jamming)
        value, by_beta = (
            self._bob_weights @ rate(to_bob, jamming, power),
            -self._spill * by_noise.sum(),
        )
        if len(message) == count:
            return value, by_message, by_noise, by_beta

        amplitude, masking = np.sqrt(message[count:] + 1e-30), noise[count:] + 1e-30
        heard = amplitude + self._blur * beta**0.5
        logs = np.log(self._loudness * heard**2 / masking)
        shares = np.exp(self.sharpness * (logs - logs.max()))
        worst = np.exp(logs.max()) * (shares.sum() / min(len(shares), 64)) ** (1 / self.sharpness)
        by_log = shares * (-_WARINESS * worst / ((1 + worst) * np.log(2) * shares.sum()))
        by_message[count:], by_noise[count:] = by_log / (heard * amplitude), -by_log / masking
        by_beta += (by_log / heard).sum() * self._blur / max(beta, 1e-9) ** 0.5
        return value - _WARINESS * np.log2(1 + worst), by_message, by_noise, by_beta


class Sealer:
    """Remembers its last design, which is a good start when Bob has moved."""

    def __init__(self) -> None:
        self._last: tuple[Scenario, float | None, Design] | None = None

    def design(
        self,
        scenario: Scenario,
        beta: float | None,
        phase_bits: int,
        checkpoint: Callable[[], None],
    ) -> Design:
        listeners, chains = _Listeners(scenario), scenario.array.subarrays
        optimiser = Optimiser(
            listeners.channels, listeners.objective, scenario.array.shape, beta, checkpoint
        )
        effort = float(np.clip(_BUDGET / (len(listeners.channels) * chains**2), 0.15, 2))
        if moved := self._moved(scenario, beta):
            design, (stages, steps) = (
                optimiser.improve(moved, _FOLLOWING_STEPS),
                _FOLLOWING_ROUNDING,
            )
        else:
            design, (stages, steps) = _start(scenario, beta), _ROUNDING
            for listeners.sharpness, count in _STAGES:
                design = optimiser.improve(design, int(count * effort))
        self._last = scenario, beta, design
        if not phase_bits:
            return design
        listeners.sharpness = _ROUNDING_SHARPNESS
        shares = np.linspace(0, 1, stages + 1)[1:] ** 0.7  # fewer at a time toward the end
        design = optimiser.quantised(design, phase_bits, int(steps * min(effort, 1)), list(shares))
        listeners.sharpness = _STAGES[-1][0]
        return optimiser.improve(design, 2 * steps, free=False)

    def _moved(self, scenario: Scenario, beta: float | None) -> Design | None:
        """The last design with its phases turned to Bob, which on a line shifts its patterns."""
        if self._last is None:
            return None
        old, old_beta, design = self._last
        shifts = old.array.is_line and old.array.spacing == scenario.array.spacing >= 0.5
        near = shifts or old.beams_from_bob(scenario.bob.centre_deg) < _NEAR_BEAMS
        alike = (
            old_beta == beta and abs(np.log(old.guard_beams / scenario.guard_beams)) < _LIKE_GUARD
        )
        if not (near and alike and len(old.eves) == len(scenario.eves)):
            return None
        turn = old.channels(old.bob.centre_deg) * scenario.channels(scenario.bob.centre_deg).conj()
        return replace(
            design, analog=design.analog * np.exp(1j * np.angle(turn)).reshape(design.analog.shape)
        )


def _start(scenario: Scenario, beta: float | None) -> Design:
    chains, size = scenario.array.shape
    bob = scenario.channels(scenario.bob.centre_deg).reshape(chains, size)
    scatter_rad = np.random.default_rng(0).normal(0, _SCATTER_RAD, bob.shape)
    analog = np.exp(1j * (scatter_rad - np.angle(bob))) / size**0.5
    message = unit((bob * analog).sum(1).conj())
    across = np.linalg.svd(message[:, None])[0][:, min(1, chains - 1) :]
    return Design(analog, message, unit(across), beta or _FIRST_BETA)
