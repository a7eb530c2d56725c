"""Maximises any objective over the analog phases, v, T and β together.

D. C. Liu and J. Nocedal, "On the limited memory BFGS method for large scale optimization",
Mathematical Programming 45, 1989.
"""

from collections.abc import Callable, Sequence
from copy import copy

import numpy as np
from scipy.optimize import minimize

from ..model.geometry import quantise, wrap_rad
from ..paper.robust_precoders import unit
from .design import Design

# From the streams that each listener receives (1 + r, G), and β: the value, and its slopes by both.
Objective = Callable[[np.ndarray, float], tuple[float, np.ndarray, float]]


class Optimiser:
    """L-BFGS on [phases, real and imaginary parts of (v, T)]. The norms are divided out inside.

    `checkpoint` is called at every step, and may raise to abandon the work.
    """

    def __init__(
        self,
        channels: np.ndarray,
        objective: Objective,
        shape: tuple[int, int],
        beta: float | None,
        checkpoint: Callable[[], None],
    ) -> None:
        self._objective, self._shape, self._beta = objective, shape, beta
        self._checkpoint = checkpoint
        self._antennas = shape[0] * shape[1]
        self._channels = np.ascontiguousarray(channels.reshape(-1, *shape).transpose(1, 2, 0))
        self._phase_scale = self._antennas**0.5  # gives all the variables a like curvature

    def with_beta(self, beta: float) -> "Optimiser":
        other = copy(self)
        other._beta = beta
        return other

    def improve(self, start: Design, steps: int, free: np.ndarray | bool = True) -> Design:
        """The design after at most so many L-BFGS steps. Only phases marked `free` (K, M) may move.

        If β is not fixed, it is the message column's share of the digital weights' power.
        """
        digital = (
            start.digital if self._beta is None else np.column_stack([start.message, start.noise])
        )
        phases = np.angle(start.analog).ravel() / self._phase_scale
        variables = np.concatenate([phases, digital.astype(complex).ravel().view(float)])
        options = {"maxiter": steps, "maxfun": steps * 5 // 4, "ftol": 1e-8, "maxcor": 12}
        result = minimize(self.cost, variables, (free,), "L-BFGS-B", jac=True, options=options)
        analog, digital = self._unpack(result.x)
        share = np.linalg.norm(digital[:, 0]) ** 2 / np.linalg.norm(digital) ** 2
        beta = self._beta or float(np.clip(share, 1e-6, 1))
        return Design(analog, unit(digital[:, 0]), unit(digital[:, 1:]), beta)

    def quantised(
        self,
        design: Design,
        phase_bits: int,
        steps: int,
        shares: Sequence[float] = (0.5, 0.75, 0.9, 1.0),
    ) -> Design:
        """Rounds the phases in stages, so that those still free make up for the others.

        `shares` of them are fixed after each stage, those nearest to a level first.
        """
        free, levels = np.ones(self._shape, bool), 2**phase_bits
        turn = np.exp(-1j * np.angle(np.exp(1j * levels * np.angle(design.analog)).sum(1)) / levels)
        # A subarray's common phase can move to its digital weights for nothing.
        design = Design(
            design.analog * turn[:, None],
            design.message / turn,
            design.noise / turn[:, None],
            design.beta,
        )
        for share in shares:
            off_rad = np.abs(wrap_rad(np.angle(design.analog), 2 * np.pi / levels)) * free
            free &= off_rad > np.quantile(off_rad, share)
            analog = np.where(free, design.analog, quantise(design.analog, phase_bits))
            design = self.improve(
                Design(analog, design.message, design.noise, design.beta), steps, free
            )
        return design

    def _unpack(self, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The analog weights exp(j·phase)/√M, (K, M), and the unscaled digital ones (K, 1 + r)."""
        phases_rad = variables[: self._antennas].reshape(self._shape) * self._phase_scale
        digital = variables[self._antennas :].copy().view(complex).reshape(self._shape[0], -1)
        return np.exp(1j * phases_rad) / self._shape[1] ** 0.5, digital

    def cost(self, variables: np.ndarray, free: np.ndarray | bool) -> tuple[float, np.ndarray]:
        """The negated objective and its gradient, for L-BFGS to minimise.

        Chain k reaches a place by c_k = Σ_m analog[k, m]·h[k, m], and the streams arrive as Dᵀ·c,
        for the normalised digital weights D. The chain rule leads back through both. Normalising
        removes the gradient's part along D itself.
        """
        self._checkpoint()
        analog, raw = self._unpack(variables)
        groups = [(slice(None), 1.0)]
        if self._beta is not None:
            groups = [(slice(1), self._beta), (slice(1, None), 1 - self._beta)]
        scale = np.empty(raw.shape[1])
        for columns, share in groups:
            scale[columns] = share**0.5 / np.linalg.norm(raw[:, columns])
        digital, chains = raw * scale, (analog[:, None] @ self._channels)[:, 0]
        beta = float(np.vdot(digital[:, 0], digital[:, 0]).real)
        value, by_received, by_beta = self._objective(digital.T @ chains, beta)

        # Back through each step, as derivatives by the conjugates.
        by_analog = (self._channels @ (digital @ by_received)[..., None])[..., 0]
        by_phase, by_raw = -2 * (by_analog * analog).imag * free, (chains @ by_received.T).conj()
        by_raw[:, 0] += by_beta * digital[:, 0]
        by_raw *= scale
        for columns, _ in groups:
            direction = unit(raw[:, columns])
            by_raw[:, columns] -= direction * np.vdot(direction, by_raw[:, columns]).real
        gradient = [by_phase.ravel() * self._phase_scale, 2 * by_raw.ravel().view(float)]
        return -value, -np.concatenate(gradient)
