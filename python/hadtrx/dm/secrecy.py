"""The design that maximises the expected secrecy rate against known or denied directions."""

from collections.abc import Callable

import numpy as np

from ..model.geometry import quantise
from ..paper.robust_precoders import unit
from .design import Design
from .listeners import ListenerGrid
from .optimiser import Optimiser
from .scenario import Scenario

_FIRST_BETA = 0.8


def secrecy_design(
    scenario: Scenario,
    fine: ListenerGrid,
    beta: float | None,
    phase_bits: int,
    checkpoint: Callable[[], None],
) -> Design:
    """The better of two starts, as judged on the `fine` grid, is optimised further."""
    grid, shape = ListenerGrid(scenario), scenario.array.shape
    optimiser = Optimiser(grid.channels, grid.objective, shape, beta, checkpoint)
    broad = len(scenario.eves) != 1 or scenario.deny_deg
    noise_columns = min(shape[0], 4 if broad else 2)
    # Fewer steps on a larger grid keep the time bounded, and the result repeatable.
    steps = int(np.clip(1.5e5 / (len(grid.channels) + 250), 100, 400))
    starts = (_fitted(grid, beam.reshape(shape), noise_columns, beta) for beam in _beams(grid))
    tried = [optimiser.improve(start, steps // 2) for start in starts]
    best = optimiser.improve(max(tried, key=lambda d: fine.figures(d).secrecy_rate), steps)
    return optimiser.quantised(best, phase_bits, steps // 6) if phase_bits else best


def _weighted(grid: ListenerGrid, channels: np.ndarray) -> list[np.ndarray]:
    weights = np.concatenate([grid.bob_weights, grid.eve_weights])
    return np.split(channels * np.sqrt(weights)[:, None], [grid.bob_count])


def _beams(grid: ListenerGrid) -> tuple[np.ndarray, np.ndarray]:
    """Two starts (N) for the message's beam: Bob's dominant beam d turned away from Eve, and d.

    The first is (I + P·Eᴴ·E)⁻¹·d, for her weighted channels E, by Woodbury's identity. It has the
    highest ratio of signal to leakage and noise. M. Sadek, A. Tarighat and A. H. Sayed, IEEE Trans.
    Wireless Communications 6 (5), 2007.
    """
    bob, eves = _weighted(grid, grid.channels)
    dominant = np.linalg.svd(bob, full_matrices=False)[2][0].conj()
    if len(eves) > len(dominant):  # the same covariance from fewer rows
        eves = np.asarray(np.linalg.qr(eves, "r"))
    inner = eves @ eves.conj().T + np.eye(len(eves)) / grid.power
    return dominant - eves.conj().T @ np.linalg.solve(inner, eves @ dominant), dominant


def _fitted(grid: ListenerGrid, beam: np.ndarray, noise_columns: int, beta: float | None) -> Design:
    """A hybrid design near a fully digital `beam` (K, M).

    The analog weights are its phases, and v is its projection on them. The noise takes the
    strongest eigenvectors of S·Eᴴ·E·S, where S = (I + P·Bᴴ·B)⁻¹ keeps it off Bob's channels B on
    the chains.
    """
    analog, eye = quantise(beam, 0), np.eye(len(beam))
    bob, eves = _weighted(grid, (grid.channels.reshape(-1, *beam.shape) * analog).sum(2))
    spare_bob = np.linalg.inv(eye + grid.power * bob.conj().T @ bob)
    reach = spare_bob @ (eves.conj().T @ eves + 1e-6 * eye) @ spare_bob
    strengths, beams = np.linalg.eigh(reach)
    noise = (beams * np.abs(strengths) ** 0.25)[:, -noise_columns:]
    return Design(analog, unit((analog.conj() * beam).sum(1)), unit(noise), beta or _FIRST_BETA)
