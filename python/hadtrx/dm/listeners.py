"""Who may be listening, and the secrecy rate expected against them."""

from typing import NamedTuple

import numpy as np

from ..model.streams import row_energy
from ..paper.rates import rate
from .design import Design
from .scenario import Scenario


class Figures(NamedTuple):
    """Expected bits/s/Hz, and the probability that the secrecy rate is below the wanted one."""

    bob_rate: float
    eve_rate: float
    secrecy_rate: float
    outage: float


class ListenerGrid:
    """A scenario on a grid of directions: Bob's nodes, each eavesdropper's, then the denied ones.

    The eavesdroppers are independent, and the best placed one counts. A denied sector counts as one
    more, who always stands at its worst spot.
    """

    def __init__(self, scenario: Scenario, fineness: int = 1) -> None:
        self.power = scenario.power
        nodes = [scenario.nodes(one, fineness) for one in (scenario.bob, *scenario.eves)]
        denied = np.pad(scenario.denied(fineness), ((0, 2), (0, 0)))
        self.channels = scenario.channels(np.hstack([*(n[0] for n in nodes), denied]))
        self.bob_weights = nodes[0][1]
        self.bob_count, self._denied = len(self.bob_weights), denied.shape[1]
        even = np.full(self._denied, 1 / max(self._denied, 1))
        self.eve_weights = np.concatenate([*(n[1] for n in nodes[1:]), even])
        # A row for each listener. The last column is the denied sector's worst spot, if any.
        listeners = [n[1] for n in nodes[1:]] + [np.ones(1)]
        self._listeners = np.zeros((len(listeners), sum(map(len, listeners))))
        owners = np.repeat(np.arange(len(listeners)), [len(w) for w in listeners])
        self._listeners[owners, np.arange(len(owners))] = np.concatenate(listeners)

    def _best_eve(self, rates: np.ndarray, worst: float) -> tuple[np.ndarray, np.ndarray]:
        """The rates that the best placed listener may have, and the probability of each."""
        values = np.append(rates[self.bob_count : len(rates) - self._denied], worst)
        order = np.argsort(values, kind="stable")
        probabilities = np.empty(len(values))
        probabilities[order] = np.diff(self._listeners[:, order].cumsum(1).prod(0), prepend=0)
        return values, probabilities

    def objective(self, received: np.ndarray, beta: float) -> tuple[float, np.ndarray, float]:
        """A smooth stand-in for E[max(0, R_Bob − R_Eve)], with its slopes, as `Optimiser` takes it.

        `received` (1 + r, G) is the message and each noise stream at each direction. A rate is R =
        log₂(1 + P·m/(1 + P·n)), for the powers m and n. The worst denied direction is a
        log-sum-exp. Each of Bob's nodes counts by the probability that Eve is behind it, and each
        of hers by the probability that Bob is ahead.
        """
        message, noise = row_energy(received[0]), row_energy(received[1:]).sum(0)
        rates = rate(message, noise, self.power)
        softness, denied = 0.1, rates[len(rates) - self._denied :]
        shares = np.exp((denied - denied.max(initial=0)) / softness)
        worst = denied.max() + softness * np.log(shares.sum()) if self._denied else 0.0
        values, probabilities = self._best_eve(rates, worst)
        bob = rates[: self.bob_count]
        # A slight slope where Eve is ahead, so that a start with no secrecy still moves.
        by_bob = self.bob_weights * (0.99 * _probability_below(values, probabilities, bob) + 0.01)
        by_eve = -probabilities * (
            0.99 * _probability_below(-bob, self.bob_weights, -values) + 0.01
        )
        gradient = np.concatenate([by_bob, by_eve[:-1], by_eve[-1] * shares / (shares.sum() or 1)])
        gradient *= self.power / np.log(2)
        by_message = gradient / (1 + self.power * (message + noise))
        by_noise = by_message - gradient / (1 + self.power * noise)
        slopes = received.conj()
        slopes[0] *= by_message
        slopes[1:] *= by_noise
        return by_bob @ bob + by_eve @ values, slopes, 0.0

    def figures(self, design: Design, wanted_rate: float = 0.0) -> Figures:
        return self.figures_of(rate(*design.gains(self.channels), self.power), wanted_rate)

    def figures_of(self, rates: np.ndarray, wanted_rate: float = 0.0) -> Figures:
        """The expectations over the nodes, given each one's rate (G).

        As Bob and Eve are independent, E[max(0, B − E)] = Σ w·(B·P(E < B) − E[E; E < B]) over Bob's
        nodes. The outage is 1 − P(E < B − wanted).
        """
        values, probabilities = self._best_eve(
            rates, rates[len(rates) - self._denied :].max(initial=0)
        )
        bob, weights = rates[: self.bob_count], self.bob_weights
        secrecy = weights @ (bob * _probability_below(values, probabilities, bob))
        secrecy -= weights @ _probability_below(values, probabilities * values, bob)
        outage = 1 - weights @ _probability_below(values, probabilities, bob - wanted_rate)
        return Figures(
            float(weights @ bob),
            float(probabilities @ values),
            max(float(secrecy), 0.0),
            max(float(outage), 0.0),
        )


def _probability_below(
    values: np.ndarray, probabilities: np.ndarray, limits: np.ndarray
) -> np.ndarray:
    order = np.argsort(values)
    return np.append(0, probabilities[order].cumsum())[np.searchsorted(values[order], limits)]
