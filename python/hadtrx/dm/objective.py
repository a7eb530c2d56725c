"""What the sealed design maximises: Bob's rate, less log₂(1 + ρ) for the worst listener's ratio ρ.

With a modulation, Bob gains little from more than it needs, so the rest goes to the noise.
The maximum over the listeners is a log-sum-exp. Gradients are Wirtinger derivatives.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from ..model.streams import row_energy
from .design import Design
from .ratios import whitened
from .scenario import Scenario
from .worst import error_gains

# The listeners' grid, in points to a beam for one angle and for two. The first pair is for the far
# field, and the second for nearer ranges and for two antennas. The last figure is the step in phase
# between ranges.
_POINTS_PER_BEAM, _FEWER_POINTS_PER_BEAM, _STEP_RAD = (10, 4), (4, 2.5), 1.1
_MOST_PAIRED = 450  # places; the work grows with their square
_MOST_VALUES = 2**24  # of the channels, and of four arrays of streams; this bounds the memory
_PARALLEL = 1e-3  # of 1 − |correlation|²: smooths over two antennas that hear nearly the same
_KNOWN_EVE = 4.0  # she counts as this much louder, as she is surely there
# The listener's rate counts a little more than Bob's. That buys margin cheaply, as the rate is flat
# in β near its best.
_LEAKAGE_WEIGHT = 1.2
_ERROR_SIGMAS = 3.2  # the highest of some hundred side lobes, on one array in a hundred
_BARRIER = 8.0  # y + 8y² stands for −ln(1 − y), and keeps well away from its pole
# This share of the coupling's power acts as a random error. The rest scales the whole pattern,
# which changes no ratio.
_COUPLING_AS_ERROR = 0.5
# Each row is a utility for each doubling of Bob's SINR, and how many doublings above his need it
# lasts. The width rounds those corners.
_UTILITY, _KNEE_WIDTH = np.array([[3.0, 0.0], [0.08, 4.0]]), 0.3


class GuaranteedRate:
    """`channels` has Bob's nodes, the reflectors, and the listeners: a grid's, and any `more`."""

    def __init__(self, scenario: Scenario, start: Design, more: Sequence[np.ndarray] = ()) -> None:
        """Lays out the G places, and what the array's errors add at each.

        At Bob, errors leak artificial noise, by their variance. At a listener, they add message, by
        `_ERROR_SIGMAS` of their amplitude. Both are worked out once, for the `start`.
        """
        self._room, self._power, self._needed = scenario.room, scenario.power, scenario.needed_sinr
        bobs, self._weights = scenario.across_band(*scenario.nodes(scenario.bob, 1))
        if self._room.reflection:  # reflectors at the guard's edge get the most noise
            guard_deg = scenario.guard(scenario.by_dimensions(_FEWER_POINTS_PER_BEAM))
            edge_deg = guard_deg[:, scenario.outside_guard(guard_deg, scenario.bob.centre_deg)]
            bobs = np.hstack([bobs, np.pad(edge_deg, ((0, 2), (0, 0)))])
            self._weights = np.pad(self._weights, (0, edge_deg.shape[1]))
        self._edge_weights = (self._weights == 0) / max(np.sum(self._weights == 0), 1)
        others, eves = np.hstack([self._others(scenario), *more]), scenario.known_places
        self.channels = scenario.channels(np.hstack([bobs, others, eves]))
        outside = scenario.outside_guard(eves[:2], scenario.bob.centre_deg)
        self._listener_weights = np.append(
            np.ones(others.shape[1]), np.where(outside, _KNOWN_EVE, 1)
        )
        variance = self._room.error_variance + _COUPLING_AS_ERROR * self._room.coupling**2
        errors = variance**0.5 * error_gains(start, self.channels)
        self._noise_leakage = errors[: bobs.shape[1]] ** 2
        self._error_amplitude = _ERROR_SIGMAS * errors[bobs.shape[1] :]
        if self._room.image:  # the images of all chains may add up in any direction
            images = np.linalg.norm(start.on_chains(self.channels), axis=1)[bobs.shape[1] :]
            self._error_amplitude += self._room.image * images
        if not scenario.array.is_line:  # frequencies between those of the places act like errors
            self._error_amplitude += min(scenario.squint_rad, _STEP_RAD / 2)
        self.sharpness = 1.0

    def _others(self, scenario: Scenario) -> np.ndarray:
        def places(density: float) -> np.ndarray:
            return scenario.places(scenario.protectable(scenario.others(density)), _STEP_RAD)[0]

        fine, fewer = (
            scenario.by_dimensions(x) for x in (_POINTS_PER_BEAM, _FEWER_POINTS_PER_BEAM)
        )
        if self._room.listeners > 1:
            every = places(fewer)
            return every[:, np.random.default_rng(0).permutation(every.shape[1])[:_MOST_PAIRED]]
        array, every = scenario.array, places(fine)
        if self._room.curvature:
            near = places(fewer)
            every = np.hstack([every[:, every[2] == 0], near[:, near[2] > 0]])
        most = _MOST_VALUES // (array.antennas + 4 * array.subarrays)
        return every[:, np.linspace(0, every.shape[1] - 1, min(every.shape[1], most)).astype(int)]

    def __call__(self, received: np.ndarray, beta: float) -> tuple[float, np.ndarray, float]:
        """E[utility(Bob's SINR)] − c·log₂(1 + worst ρ), and its slopes by `received` and by β.

        `received` (1 + r, G) is the message and each noise stream at each place. Bob's SINR is
        message/(noise + leakage + 1/P), and c is `_LEAKAGE_WEIGHT`.
        """
        count, slopes = len(self._weights), received.conj()
        message, noise = row_energy(received[0]), row_energy(received[1:]).sum(0)
        by_message, by_noise = np.zeros((2, len(message)))
        jamming = noise[:count] + self._noise_leakage * (1 - beta) + 1 / self._power
        value, by_log = self._utility(message[:count] / jamming + 1e-30)
        by_message[:count], by_noise[:count] = by_log / (message[:count] + 1e-30), -by_log / jamming
        by_beta, by_pairs = -self._noise_leakage @ by_noise[:count], 0
        if len(message) > count and self._room.listeners > 1:
            leak, by_pairs = self._pairs(received[:, count:].T)  # type: ignore[assignment]
            value += leak
        elif len(message) > count:
            gains = self._room.reflection**2 * np.array([self._weights, self._edge_weights])
            reflected = gains[0] @ message[:count] + 1e-30, gains[1] @ noise[:count] + 1e-30
            parts = message[count:], noise[count:], reflected, beta, len(received) - 1
            leak, by_message[count:], by_noise[count:], by_reflected, more = self._singles(*parts)
            by_message[:count] += by_reflected[0] * gains[0]
            by_noise[:count] += by_reflected[1] * gains[1]
            value, by_beta = value + leak, by_beta + more
        slopes[0] *= by_message
        slopes[1:] *= by_noise
        slopes[:, count:] += by_pairs
        return value, slopes, by_beta

    def _utility(self, sinrs: np.ndarray) -> tuple[float, np.ndarray]:
        """The mean utility of Bob's nodes, and its slope by each one's ln SINR.

        With no modulation that is log₂(1 + SINR). With one, it is a sum of softplus penalties on
        the bits by which the SINR falls short: a steep one at what he needs, and a slight one 12 dB
        above.
        """
        if not self._needed:
            each, slopes = np.log2(1 + sinrs), sinrs / (1 + sinrs)
        else:
            short = (_UTILITY[:, 1:] - np.log2(sinrs / self._needed)) / _KNEE_WIDTH
            each = -_KNEE_WIDTH * _UTILITY[:, 0] @ np.logaddexp(0, short)
            slopes = _UTILITY[:, 0] @ expit(short)
        return float(self._weights @ each), self._weights * slopes / np.log(2)

    def _leak(self, logs: np.ndarray) -> tuple[float, np.ndarray]:
        """−c·log₂(1 + ρ) for the worst listener, and its slope by each of the `logs` ln ρ.

        The worst is the soft maximum ln(Σ exp(s·ln ρ)/n)/s, which nears the true one as the
        sharpness s grows.
        """
        top = float(logs.max())
        shares = np.exp(np.maximum(self.sharpness * (logs - top), -30))
        worst = top + np.log(shares.sum() / min(shares.size, 64)) / self.sharpness
        scale = -_LEAKAGE_WEIGHT / np.log(2)
        return scale * np.logaddexp(0, worst), shares * float(scale * expit(worst) / shares.sum())

    def _singles(
        self, message: np.ndarray, noise: np.ndarray, reflected: tuple, beta: float, rank: int
    ) -> tuple[float, np.ndarray, np.ndarray, tuple, float]:
        """`_leak` for listeners with one antenna, who get these powers (G) of message and noise.

        Errors and a reflection add to her message in amplitude, at their worst phase:
        ρ = (√message + error·√β + √reflected)²/noise, raised by what they can cancel of the noise.
        Returns the value, and its slopes by the two powers, by those of the reflection, and by β.
        """
        amplitude, noise_power, rest = np.sqrt(message + 1e-30), noise + 1e-30, max(1 - beta, 1e-9)
        message_amplitude = amplitude + self._error_amplitude * beta**0.5 + reflected[0] ** 0.5
        # Errors can cancel a share x of the noise's amplitude. −ln(1 − x) is cut to two terms.
        share = self._error_amplitude * np.sqrt(rest / (2 * rank * noise_power))
        # A reflector that trades message for a share y of her noise power gains −ln(1 − y).
        traded = reflected[1] / noise_power
        leak, by_log = self._leak(
            np.log(self._listener_weights * message_amplitude**2 / noise_power)
            + share * (2 + share)
            + traded * (1 + _BARRIER * traded)
        )
        by_heard, by_share = 2 * by_log / message_amplitude, by_log * share * (1 + share)
        by_beta = (
            by_heard @ self._error_amplitude / (2 * max(beta, 1e-9) ** 0.5) - by_share.sum() / rest
        )
        by_traded = by_log * traded * (1 + 2 * _BARRIER * traded)
        by_reflected = by_heard.sum() / (2 * reflected[0] ** 0.5), by_traded.sum() / reflected[1]
        return (
            leak,
            by_heard / (2 * amplitude),
            -(by_log + by_share + by_traded) / noise_power,
            by_reflected,
            by_beta,
        )

    def _pairs(self, streams: np.ndarray) -> tuple[float, np.ndarray]:
        """`_leak` for every pair of the places' `streams` (G, 1 + r), and its slopes (1 + r, G).

        A pair's ρ = mᴴ·N⁻¹·m is the highest 2·Re(a·m) − ‖a·n‖² over her weights a. The slope of a
        maximum may be taken with a held fixed, by the envelope theorem. With each antenna's noise
        scaled to 1, N is [[1, c], [c*, 1]], whose inverse is in closed form.
        """
        white, scale = whitened(streams)
        message, noise = white[:, :1].astype(np.complex64), white[:, 1:].astype(np.complex64)
        correlation, ridge = noise.conj() @ noise.T, 1 + _PARALLEL
        weights = ridge * message.conj() - message.conj().T * correlation
        weights /= ridge**2 - row_energy(correlation)
        ratios = (weights * message).real
        ratios = np.maximum(ratios + ratios.T, 1e-20)
        leak, by_log = self._leak(np.log(ratios))
        weighted = 2 * by_log / ratios * weights
        own = ridge * (weighted * weights.conj()).real.sum(1, keepdims=True)
        by_noise = -own * noise.conj() - (weighted * weights.conj().T) @ noise.conj()
        return leak, np.column_stack([weighted.sum(1), by_noise]).T * scale
