"""From a frame's weights, the calibration and the noise to the estimators' apertures."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...model.plan import Frame
from ...model.space import PhaseSpace, Space
from ...model.streams import row_energy
from ..manifold.aperture import Aperture
from ..manifold.line import HeldLine, LineAperture

_KEPT = 16  # apertures; a plan has few frames, and tracking keeps making new ones
_HELD_REACH = 0.5  # subarray beam widths; further from the aim, other lobes begin to look alike
# Measured noise levels may be this far from a model's, as a natural logarithm, since a signal adds
# to them; and so many standard errors more.
_LEVEL_SLACK, _LEVEL_SIGMAS = 0.8, 4.0


class _Whitening(NamedTuple):
    taps: np.ndarray
    scale: np.ndarray | None  # (S, K), on the chains
    mixing: np.ndarray | None  # (S, K, K), after the scale


def chain_noise(
    response: np.ndarray | None, levels: np.ndarray | None, count: int
) -> np.ndarray | None:
    """Each chain's noise, from `levels` measured on `count` snapshots; None if it follows the gain.

    A gain after the first amplifier scales the noise too, and a loss before it does not. One of the
    two is taken if it fits, since it is then more exact than the measurement.
    """
    if response is None or levels is None:
        return None
    measured = np.log(levels)
    follows, equal = (np.ptp(measured - np.log(x)) for x in (row_energy(response).mean(1), 1))
    scatter = _LEVEL_SIGMAS / count**0.5
    # Two chains cannot tell their noise from their shares of a signal.
    if len(levels) > 2 and min(follows, equal) > _LEVEL_SLACK + 2 * scatter:
        return np.exp(np.rint(4 * (measured - measured.mean())) / 4)
    return np.ones(len(levels)) if equal < follows - scatter else None


class Whitener:
    """Makes the noise white and equal on all chains, which the estimators assume.

    `response` (K, M) is the calibration, or None for an ideal array. `noise` is each chain's level
    (K), or a covariance for each slot of the scan (S, K, K). Without it, the noise follows the
    chains' gains. No signal is expected on the `silent` chains.
    """

    def __init__(
        self,
        space: Space,
        response: np.ndarray | None,
        silent: np.ndarray,
        noise: np.ndarray | None = None,
    ) -> None:
        self.space, self.array, self.response = space, space.array, response
        self.silent, self.noise = silent, noise
        self._built: dict[tuple, Any] = {}

    def taps(self, frame: Frame) -> np.ndarray:
        return self._whitening(frame).taps

    def equalise(self, frame: Frame, covariances: np.ndarray) -> np.ndarray:
        """W·R·Wᴴ for covariances R (F, S, K, K), where W makes the noise white.

        W = C^(−1/2)·D, for the diagonal D that levels the chains' noise, and the correlation matrix
        C that remains.
        """
        _, scale, mixing = self._whitening(frame)
        if scale is not None:
            covariances = covariances * (scale[:, :, None] * scale[:, None])
        return covariances if mixing is None else mixing @ covariances @ mixing

    def whiten(self, frame: Frame, samples: np.ndarray, undo: bool = False) -> np.ndarray:
        """W·x for samples x (K, F, S, L), with the W of `equalise`; or W⁻¹·x to `undo` that."""
        _, scale, mixing = self._whitening(frame)
        if scale is None:
            return samples.astype(np.complex64, copy=False)
        matrices = (np.eye(scale.shape[1]) if mixing is None else mixing) * scale[:, None]
        matrices = np.linalg.inv(matrices) if undo else matrices
        white = matrices.astype(np.complex64) @ samples.astype(np.complex64).transpose(1, 2, 0, 3)
        return np.ascontiguousarray(white.transpose(2, 0, 1, 3))

    def _whitening(self, frame: Frame) -> _Whitening:
        """The parts D and C^(−1/2) of W, and the taps (S, K, M) as they act behind D.

        The taps are conj(weights)·calibration. D is 1/√(each chain's noise), with a mean gain of 1.
        The inverse root of C comes from its eigendecomposition.
        """

        def build() -> _Whitening:
            response = 1 if self.response is None else self.response
            noise = self.noise
            mixing = None
            taps = frame.weights.conj().astype(complex) * response
            gains = levels = row_energy(taps).sum(2)
            if noise is not None and noise.ndim == 1:
                levels = noise * row_energy(frame.weights).sum(2)
            elif noise is not None:
                if frame.kind != "scan" or len(noise) != frame.slots:
                    noise = np.repeat(noise.mean(0, keepdims=True), frame.slots, 0)
                levels = np.einsum("skk->sk", noise.real)
                values, vectors = np.linalg.eigh(
                    noise / np.sqrt(levels[:, :, None] * levels[:, None])
                )
                mixing = (vectors * values[:, None] ** -0.5) @ vectors.conj().swapaxes(1, 2)
                mixing = mixing.astype(np.complex64)
            sizes = np.sqrt(levels * np.mean(gains / levels))  # an average chain keeps a gain of 1
            scale = (sizes.mean() / sizes).astype(np.float32)
            equal = mixing is None and np.abs(scale - 1).max() < 1e-5
            return _Whitening(
                taps * (~self.silent / sizes)[..., None], None if equal else scale, mixing
            )

        return self._cached("whitening", frame, build)

    def _is_plain_line(self, frame: Frame) -> bool:
        line = isinstance(self.space, PhaseSpace) and self.array.subarrays > 1
        return line and self._whitening(frame).mixing is None

    def aperture(self, frame: Frame) -> Aperture:
        def build() -> Aperture:
            taps, _, mixing = self._whitening(frame)
            if self._is_plain_line(frame):
                return LineAperture(taps, self.space)
            return Aperture(taps, self.space, mixing=mixing)

        return self._cached("aperture", frame, build)

    def aims(self, frame: Frame) -> np.ndarray:
        """The points (D, slots) that an aimed frame is steered to."""
        elevations_deg = frame.elevations_deg or (0.0,) * frame.slots
        return self.space.points(np.array([frame.aims_deg, elevations_deg]))

    def held(self, frame: Frame) -> Aperture:
        """The aperture of a frame that is held on its first aim, which searches only near that."""

        def build() -> Aperture:
            space, (taps, _, mixing) = self.space, self._whitening(frame)
            away = space.distance(space.grid, self.aims(frame)[:, :1])
            reach = max(_HELD_REACH * space.widening, 1.0)
            return Aperture(taps, space, np.flatnonzero(away <= reach), mixing)

        return self._cached("held", frame, build)

    def held_line(self, frame: Frame) -> HeldLine | None:
        """A faster way to the same, where the array is a line of several chains."""
        if not self._is_plain_line(frame):
            return None
        return self._cached(
            "line", frame, lambda: HeldLine(self.taps(frame)[0], self.space, self.aims(frame)[0, 0])
        )

    def _cached(self, what: str, frame: Frame, build: Callable[[], Any]) -> Any:
        key = what, frame.kind, frame.key
        self._built[key] = self._built.pop(key, None) or build()
        if len(self._built) > _KEPT:
            del self._built[next(iter(self._built))]
        return self._built[key]
