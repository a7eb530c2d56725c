"""Works on the slots' spectra: picks out a band, and steers each frequency.

A wave reaches each chain with a delay of its own, and so with a phase that changes across a wide
band. *Focusing* undoes those delays for one direction. A wide emitter there then looks narrow, and
every later stage works as usual. The idea is that of H. Wang and M. Kaveh, "Coherent
signal-subspace processing for the detection and estimation of angles of arrival of multiple
wide-band sources", IEEE Trans. ASSP 33 (4), 1985.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.fft

from ... import _kernel
from ...model.plan import Frame
from ...model.space import PhaseSpace, Space
from ...model.streams import row_energy
from ..manifold.aperture import Aperture
from .channel_filter import Window
from .whitening import Whitener

_MOST_PASSES, _FOCUSED_BEAMS = 4, 0.002  # a squint that is left at the band's edge
_WIDE_SIGMAS, _OVER_RIPPLE = 5.0, 2.0
_NARROW = 0.07  # RMS width in turns per sample; within less, an echo's ripple looks like a trend


def covariances_of(spectra: np.ndarray) -> np.ndarray:
    """The means of X·Xᴴ over the bins, (F, S, K, K), for spectra (K, F, S, bins)."""
    chains, frames, slots, bins = spectra.shape
    out = np.empty((frames, slots, chains, chains), np.complex64)
    _kernel.slot_covariances(
        spectra.reshape(chains, -1), np.arange(frames * slots) * bins, bins, out
    )
    return out


class Subband:
    """The bins of one band, or all of them. Frequencies are in cycles per sample.

    `relative_rate` is the sample rate over the band's own radio frequency, or 0 not to focus.
    """

    def __init__(
        self,
        length: int,
        band: tuple[float, float] | None,
        relative_rate: float,
        window: Window | None = None,
    ) -> None:
        """Picks the bins, and counts the independent `snapshots` among them.

        A taper w correlates bins that are τ apart by ρ(τ) = DFT(w²)(τ)/L. So n bins are worth
        n²/Σ (n − |τ|)·|ρ(τ)|² snapshots. P. D. Welch, IEEE Trans. Audio Electroacoust. 15, 1967.
        """
        self.length, self.window = length, window
        turns, self.snapshots = scipy.fft.fftfreq(length), float(length)
        self._bins: np.ndarray | slice = slice(None)
        if band and window:
            away = np.abs(turns - band[0])
            self._bins = np.flatnonzero(away <= max(band[1] / 2, away.min()))
            # The taper makes neighbouring bins alike, so fewer of them are independent.
            count = len(self._bins)
            correlation = row_energy(scipy.fft.fft(window.taps**2) / length)
            lags = np.arange(1 - count, count)
            self.snapshots = float(count**2 / ((count - np.abs(lags)) * correlation[lags]).sum())
            self._side_lobes = window.side_lobes(self._bins)
            low, high = self._bins[[turns[self._bins].argmin(), turns[self._bins].argmax()]]
            self._edges = np.array([low - np.arange(3), high + np.arange(3)]) % length
        bins = np.arange(length)[self._bins]
        self._opposite = -bins % length
        self.is_own_mirror = bool(np.isin(self._opposite, bins).all())
        turns = turns[self._bins]
        self.offsets = (turns - (band[0] if band else 0)) * relative_rate  # relative to its own

    def leakage(self, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What other bands put into a mean bin, by side lobes and by main lobes, for all bins'
        powers (F, length)."""
        assert self.window
        main = sum(self.window.main_lobe(powers[:, edge]) for edge in self._edges)
        return powers @ self._side_lobes, np.asarray(main) / len(self.offsets)

    def pick(self, spectra: np.ndarray, mirrored: bool = False) -> np.ndarray:
        """The band's bins; or if `mirrored`, the conjugates of the opposite ones."""
        own = spectra.take(self._opposite, -1).conj() if mirrored else spectra[..., self._bins]
        return np.ascontiguousarray(own)

    def delays(self, space: Space, points: np.ndarray) -> np.ndarray:
        """(..., K): how much sooner each subarray is reached, in cycles of the carrier."""
        delays = space.delays(points)
        return delays.reshape(*delays.shape[:-1], *space.array.shape).mean(-1)

    def phases(self, space: Space, points: np.ndarray) -> np.ndarray:
        """(K, P, bins): what focuses on each of the points (D, P)."""
        table, owner = self._phase_table(space, points)
        return table[:, owner]

    def _phase_table(self, space: Space, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The focusing phases (K, distinct points, bins), and for each point (D, P) its column.

        Chain k is multiplied by exp(−j·2π·τ_k·δ), for its lead τ_k in cycles of the carrier and the
        bin's relative offset δ.
        """
        # Directions are rounded as far as the focus allows, so that frames share their phases.
        step = space.beamwidth * min(
            _FOCUSED_BEAMS / 2 / np.abs(self.offsets).max(initial=1e-9), 0.25
        )
        codes = np.rint(np.nan_to_num(space.folded(points)) / step)
        _, first, owner = np.unique(codes[0] + 1j * codes[-1], True, True)
        delays = self.delays(space, codes[:, first] * step).T[..., None]
        angles = (delays * (-2 * np.pi * self.offsets)).astype(np.float32)
        table = np.empty(angles.shape, np.complex64)
        table.real, table.imag = np.cos(angles), np.sin(angles)
        return table, owner

    def focus(
        self, spectra: np.ndarray, covariances: np.ndarray, frame: Frame, whitener: Whitener
    ) -> np.ndarray:
        """Covariances (F, S, K, K) of spectra (K, F, S, bins), focused on the strongest emitter.

        That is the mean of T·X·Xᴴ·Tᴴ over the bins, where the diagonal T holds `phases`. The
        direction is first taken from the unfocused `covariances`, and then found again and
        refocused until it stops moving. Both kinds of covariance are equalised.
        """
        aperture, space = whitener.aperture(frame), whitener.space

        def at(frames: np.ndarray, points: np.ndarray) -> np.ndarray:
            (chains, _, slots, bins) = spectra.shape
            (table, owner) = self._phase_table(space, points)
            places = (frames[:, None] * slots + np.arange(slots)).ravel()
            flat = spectra.reshape(chains, -1, bins)
            focused = _kernel.focused_covariances(flat, table, places, np.repeat(owner, slots))
            return whitener.equalise(frame, focused.reshape(-1, slots, chains, chains))

        points, reach = space.folded(aperture.strongest(covariances)), np.abs(self.offsets).max()
        covariances = at(np.arange(len(covariances)), points)
        if isinstance(space, PhaseSpace):  # a smeared beam near one end also shows at the other
            ends = np.flatnonzero(np.abs(points[0]) > np.pi * (1 - 2 * reach))
            if ends.size:
                others = -points[:, ends]
                again = at(ends, others)
                better = _frobenius_norm2(again) > _frobenius_norm2(covariances[ends])
                points[:, ends[better]], covariances[ends[better]] = (
                    others[:, better],
                    again[better],
                )
        frames = np.arange(len(covariances))
        for _ in range(_MOST_PASSES - 1):
            found = aperture.strongest(
                covariances if len(frames) == len(covariances) else covariances[frames]
            )
            moved = space.distance(found, points[:, frames]) * reach > _FOCUSED_BEAMS
            if not (frames := frames[moved]).size:
                break
            points[:, frames] = found[:, moved]
            covariances[frames] = at(frames, points[:, frames])
        return covariances


class BandSpectra(NamedTuple):
    """A batch's `bins` (K, F, S, bins) in one band. `mirrored` picks some frames' opposite ones."""

    subband: Subband
    bins: np.ndarray
    mirrored: Callable[[np.ndarray | slice], np.ndarray]

    def take(self, which: np.ndarray | slice) -> "BandSpectra":
        frames = np.arange(self.bins.shape[1])[which]
        return BandSpectra(self.subband, self.bins[:, which], lambda f: self.mirrored(frames[f]))


def _frobenius_norm2(covariances: np.ndarray) -> np.ndarray:
    """It rises as the power gathers in fewer dimensions."""
    return row_energy(covariances).sum((1, 2, 3))


def is_wideband(samples: np.ndarray, aperture: Aperture) -> bool:
    """Whether the strongest emitter's direction changes across the band of (K, F, S, L).

    A delay between the chains changes it evenly. A late echo makes it ripple, and the gains too.
    """
    point = aperture.strongest(covariances_of(samples).mean(0, keepdims=True))
    beam, slope = aperture.responses(point)[:2, 0]
    slope = slope - beam * ((beam.conj() * slope).sum(1) / row_energy(beam).sum(1))[:, None]
    along, derivative = scipy.fft.fft(np.einsum("bsk,kfsl->bfsl", np.conj([beam, slope]), samples))
    power, gradient = row_energy(along), along.conj() * derivative
    shares, turns = power / power.sum(2, keepdims=True), scipy.fft.fftfreq(samples.shape[-1])
    gradient -= shares * gradient.sum(2, keepdims=True)
    turns = turns - (turns * shares).sum(2, keepdims=True)
    if not (width := np.sqrt((turns**2 * power).sum() / power.sum())) > _NARROW:
        return False
    turns /= width
    # Polynomials that are orthogonal over an even band. Im is the ripple of the gains.
    terms = gradient * np.array([turns, turns**2 - 1, turns**3 - 1.8 * turns])
    scores = np.array(
        [p.sum((1, 2, 3)) / np.sqrt((p**2).sum((1, 2, 3))) for p in (terms.real, terms.imag)]
    )
    trend, *ripples = np.abs(scores).ravel()
    return bool(trend > max(_WIDE_SIGMAS, _OVER_RIPPLE * max(ripples)))
