"""Maximises the expected secrecy rate over the analog phases, v, T and β together."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from ..model.geometry import quantise, wrap_rad
from .design import Design, rate, unit
from .listeners import ListenerGrid


class Optimiser:
    """L-BFGS on [phases, real and imaginary parts of (v, T)]. The norms are divided out inside."""

    def __init__(
        self,
        grid: ListenerGrid,
        shape: tuple[int, int],
        beta: float | None,
        checkpoint: Callable[[], None],
    ) -> None:
        self._grid, self._shape, self._beta = grid, shape, beta
        self._checkpoint = checkpoint
        self._antennas = shape[0] * shape[1]
        self._channels = np.ascontiguousarray(grid.channels.reshape(-1, *shape).swapaxes(0, 1))
        self._phase_scale = self._antennas**0.5  # gives all the variables a like curvature

    def starts(self, noise_columns: int) -> list[Design]:
        """From Bob's dominant beam, and from that beam whitened against the eavesdroppers."""
        grid = self._grid
        bob, eves = self._weighted(grid.channels)
        dominant = np.linalg.svd(bob, full_matrices=False)[2][0].conj()
        if len(eves) > self._antennas:  # the same covariance from fewer rows
            eves = np.asarray(np.linalg.qr(eves, "r"))
        inner = eves @ eves.conj().T + np.eye(len(eves)) / grid.power
        whitened = dominant - eves.conj().T @ np.linalg.solve(inner, eves @ dominant)
        return [
            self._fit_beam(beam.reshape(self._shape), noise_columns)
            for beam in (whitened, dominant)
        ]

    def _weighted(self, channels: np.ndarray) -> list[np.ndarray]:
        weights = np.concatenate([self._grid.bob_weights, self._grid.eve_weights])
        return np.split(channels * np.sqrt(weights)[:, None], [self._grid.bob_count])

    def _fit_beam(self, beam: np.ndarray, noise_columns: int) -> Design:
        analog, eye = quantise(beam, 0), np.eye(len(beam))
        bob, eves = self._weighted(self._to_chains(analog))
        spare_bob = np.linalg.inv(eye + self._grid.power * bob.conj().T @ bob)
        reach = spare_bob @ (eves.conj().T @ eves + 1e-6 * eye) @ spare_bob
        strengths, beams = np.linalg.eigh(reach)
        noise = (beams * np.abs(strengths) ** 0.25)[:, -noise_columns:]
        return Design(analog, unit((analog.conj() * beam).sum(1)), unit(noise), self._beta or 0.8)

    def improve(self, start: Design, steps: int, free: np.ndarray | bool = True) -> Design:
        """Only the phases marked `free` (K, M) may move."""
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

    def quantised(self, design: Design, phase_bits: int, steps: int) -> Design:
        """Rounds the phases in stages, so that those still free make up for the others."""
        free, levels = np.ones(self._shape, bool), 2**phase_bits
        turn = np.exp(-1j * np.angle(np.exp(1j * levels * np.angle(design.analog)).sum(1)) / levels)
        # A subarray's common phase can move to its digital weights for nothing.
        design = Design(
            design.analog * turn[:, None],
            design.message / turn,
            design.noise / turn[:, None],
            design.beta,
        )
        for share in (0.5, 0.75, 0.9, 1.0):
            off_rad = np.abs(wrap_rad(np.angle(design.analog), 2 * np.pi / levels)) * free
            free &= off_rad > np.quantile(off_rad, share)
            analog = np.where(free, design.analog, quantise(design.analog, phase_bits))
            design = self.improve(
                Design(analog, design.message, design.noise, design.beta), steps, free
            )
        return design

    def _unpack(self, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        phases_rad = variables[: self._antennas].reshape(self._shape) * self._phase_scale
        digital = variables[self._antennas :].copy().view(complex).reshape(self._shape[0], -1)
        return np.exp(1j * phases_rad) / self._shape[1] ** 0.5, digital

    def _to_chains(self, analog: np.ndarray) -> np.ndarray:
        return np.einsum("kgm,km->gk", self._channels, analog)

    def cost(self, variables: np.ndarray, free: np.ndarray | bool) -> tuple[float, np.ndarray]:
        """The negated objective and its gradient."""
        self._checkpoint()
        analog, raw = self._unpack(variables)
        groups = [(slice(None), 1.0)]
        if self._beta is not None:
            groups = [(slice(1), self._beta), (slice(1, None), 1 - self._beta)]
        scale = np.empty(raw.shape[1])
        for columns, share in groups:
            scale[columns] = share**0.5 / np.linalg.norm(raw[:, columns])
        digital, chains, power = raw * scale, self._to_chains(analog), self._grid.power
        received = np.einsum("gk,kr->gr", chains, digital)
        powers = received.real**2 + received.imag**2
        message, noise = powers[:, 0], powers[:, 1:].sum(1)
        value, by_rate = self._grid.objective(rate(message, noise, power))

        # Back through each step, as derivatives by the conjugates.
        by_rate = by_rate * (power / np.log(2))
        by_message = by_rate / (1 + power * (message + noise))
        by_received = received * (by_message - by_rate / (1 + power * noise))[:, None]
        by_received[:, 0] = received[:, 0] * by_message
        by_chains = np.einsum("gr,kr->kg", by_received.conj(), digital)
        by_phase = -2 * (np.einsum("kgm,kg->km", self._channels, by_chains) * analog).imag * free
        by_raw = np.einsum("gk,gr->kr", chains.conj(), by_received) * scale
        for columns, _ in groups:
            direction = unit(raw[:, columns])
            by_raw[:, columns] -= direction * np.vdot(direction, by_raw[:, columns]).real
        gradient = [by_phase.ravel() * self._phase_scale, 2 * by_raw.ravel().view(float)]
        return -value, -np.concatenate(gradient)
