"""Who may be listening, and the secrecy rate expected against them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..learning.density import TRUNCATION_SIGMAS, Direction
from ..model.geometry import Array, wrap_rad
from .design import Design, rate


class Figures(NamedTuple):
    """Expected bits/s/Hz, and the chance that the secrecy rate is below the wanted one."""

    bob_rate: float
    eve_rate: float
    secrecy_rate: float
    outage: float


@dataclass(frozen=True, eq=False)
class Scenario:
    """With no eavesdropper and no sector to deny, all but Bob's main lobe is denied."""

    array: Array
    bob: Direction
    eves: tuple[Direction, ...]
    deny_deg: tuple[float, float] | None
    snr_db: float
    response: np.ndarray | None = None

    def channels(self, angles_deg: np.ndarray) -> np.ndarray:
        steering = self.array.steering(angles_deg)
        return steering if self.response is None else steering * self.response.ravel()

    def nodes(self, direction: Direction, fineness: int) -> tuple[np.ndarray, np.ndarray]:
        """Enough nodes to follow the pattern, which oscillates once a beam width."""
        span_deg = 2 * TRUNCATION_SIGMAS * direction.sigma_deg
        phases_rad = self.array.phase_rad(
            direction.angle_deg + np.linspace(-0.5, 0.5, 9) * span_deg
        )
        beams = 8 * np.abs(np.diff(phases_rad)).max() / self.array.beamwidth_rad
        count = fineness * int(np.clip(10 * beams, 15, 256))
        return direction.quadrature(count if direction.sigma_deg else 1)

    def denied_deg(self, fineness: int) -> np.ndarray:
        if self.eves and not self.deny_deg:
            return np.empty(0)
        array = self.array
        high_rad, low_rad = array.phase_rad(self.deny_deg or (0, 180))
        count = min(4 * fineness * (high_rad - low_rad) / array.beamwidth_rad, 2048 * fineness)
        phases_rad = np.linspace(low_rad, high_rad, int(count) + 2)
        if self.deny_deg is None:
            bob_rad = array.phase_rad(
                self.bob.angle_deg + self.bob.sigma_deg * np.array([0, -3, 3])
            )
            guard_rad = array.beamwidth_rad + np.abs(bob_rad - bob_rad[0]).max()
            phases_rad = phases_rad[np.abs(wrap_rad(phases_rad - bob_rad[0])) >= guard_rad]
        return array.angle_deg(phases_rad)


class ListenerGrid:
    """A scenario on a grid of directions: Bob's nodes, each eavesdropper's, then the denied ones.

    The eavesdroppers are independent, and the best placed one counts. A denied sector counts as one
    more, who always stands at its worst spot.
    """

    def __init__(self, scenario: Scenario, fineness: int = 1) -> None:
        self.power = 10 ** (scenario.snr_db / 10)
        nodes = [scenario.nodes(one, fineness) for one in (scenario.bob, *scenario.eves)]
        denied_deg = scenario.denied_deg(fineness)
        self.channels = scenario.channels(np.concatenate([*(n[0] for n in nodes), denied_deg]))
        self.bob_weights = nodes[0][1]
        self.bob_count, self._denied = len(self.bob_weights), len(denied_deg)
        even = np.full(self._denied, 1 / max(self._denied, 1))
        self.eve_weights = np.concatenate([*(n[1] for n in nodes[1:]), even])
        # A row for each listener. The last column is the denied sector's worst spot, if any.
        listeners = [n[1] for n in nodes[1:]] + [np.ones(1)]
        self._listeners = np.zeros((len(listeners), sum(map(len, listeners))))
        owners = np.repeat(np.arange(len(listeners)), [len(w) for w in listeners])
        self._listeners[owners, np.arange(len(owners))] = np.concatenate(listeners)

    def _best_eve(self, rates: np.ndarray, worst: float) -> tuple[np.ndarray, np.ndarray]:
        """The rates that the best placed listener may have, and the chance of each."""
        values = np.append(rates[self.bob_count : len(rates) - self._denied], worst)
        order = np.argsort(values, kind="stable")
        chances = np.empty(len(values))
        chances[order] = np.diff(self._listeners[:, order].cumsum(1).prod(0), prepend=0)
        return values, chances

    def objective(self, rates: np.ndarray) -> tuple[float, np.ndarray]:
        """A smooth stand-in for the expected secrecy rate, and its gradient by the rates."""
        softness, denied = 0.1, rates[len(rates) - self._denied :]
        shares = np.exp((denied - denied.max(initial=0)) / softness)
        worst = denied.max() + softness * np.log(shares.sum()) if self._denied else 0.0
        values, chances = self._best_eve(rates, worst)
        bob = rates[: self.bob_count]
        # A slight slope where Eve is ahead, so that a start with no secrecy still moves.
        by_bob = self.bob_weights * (0.99 * _chance_below(values, chances, bob) + 0.01)
        by_eve = -chances * (0.99 * _chance_below(-bob, self.bob_weights, -values) + 0.01)
        gradient = np.concatenate([by_bob, by_eve[:-1], by_eve[-1] * shares / (shares.sum() or 1)])
        return by_bob @ bob + by_eve @ values, gradient

    def figures(self, design: Design, wanted_rate: float = 0.0) -> Figures:
        return self.figures_of(rate(*design.gains(self.channels), self.power), wanted_rate)

    def figures_of(self, rates: np.ndarray, wanted_rate: float = 0.0) -> Figures:
        values, chances = self._best_eve(rates, rates[len(rates) - self._denied :].max(initial=0))
        bob, weights = rates[: self.bob_count], self.bob_weights
        secrecy = weights @ (bob * _chance_below(values, chances, bob))
        secrecy -= weights @ _chance_below(values, chances * values, bob)
        outage = 1 - weights @ _chance_below(values, chances, bob - wanted_rate)
        return Figures(
            float(weights @ bob),
            float(chances @ values),
            max(float(secrecy), 0.0),
            max(float(outage), 0.0),
        )


def _chance_below(values: np.ndarray, chances: np.ndarray, limits: np.ndarray) -> np.ndarray:
    order = np.argsort(values)
    return np.append(0, chances[order].cumsum())[np.searchsorted(values[order], limits)]
