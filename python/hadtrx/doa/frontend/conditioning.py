"""Brings a batch to the estimators' model: one narrow band, in white noise."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.fft

from ...model.streams import row_energy
from ..manifold.squint import Squint
from .channel_filter import Window
from .framing import Looks
from .gains import normalising_gains, scaled
from .images import clear_band
from .subband import BandSpectra, Subband, covariances_of
from .whitening import Whitener

_HARMLESS_LEAK = 0.1  # of the band's power; less hardly moves an angle


class Spectra:
    """A batch's `bins` (K, F, S, length), in which white noise keeps its power."""

    def __init__(self, bins: np.ndarray) -> None:
        self.bins = bins

    @classmethod
    def of(cls, batch: Looks, length: int, window: Window | None) -> "Spectra":
        taps = window.taps if window else np.ones(length, np.float32)
        bins = batch.transformed(taps * np.float32(length**-0.5))
        if window and batch.offsets is not None:
            # A slot's plain mean holds side lobes of every strong signal, which its removal would
            # leave at 0 Hz. So the window's own mean goes too.
            frames = np.flatnonzero((batch.offsets == batch.means).all((1, 2)))
            constant = scipy.fft.fft(taps)
            bins[:, frames] -= bins[:, frames, :, :1] * (constant / constant[0])
        return cls(bins)

    @cached_property
    def powers(self) -> np.ndarray:
        """(F, length): of all chains together, in a mean slot."""
        return row_energy(self.bins).sum(0).mean(1)


def in_band(
    looks: Looks, whole: Spectra, subband: Subband, whitener: Whitener, snapshots: float
) -> tuple[Looks, int]:
    """The batch with one band's spectra and covariances, and how many frames a neighbour drowns.

    A slot's covariance is the mean of X·Xᴴ over the band's bins, plus ε·I. A leak of power λ cannot
    be told from n snapshots of noise of λ·√n. So with that ε, a neighbour gives no row.
    """
    bins = whole.bins
    spectra = BandSpectra(subband, subband.pick(bins), lambda f: subband.pick(bins[:, f], True))
    if not subband.window:
        return replace(looks, spectra=spectra), 0
    if not subband.is_own_mirror and looks.frame.kind == "scan":
        mirrored = spectra.mirrored(slice(None))
        spectra = spectra._replace(
            bins=clear_band(spectra.bins, mirrored, looks.frame, whitener, snapshots)
        )
    covariances, (side, main) = covariances_of(spectra.bins), subband.leakage(whole.powers)
    own = np.einsum("fskk->f", covariances.real) / looks.frame.slots
    drowned = (main > _HARMLESS_LEAK * own) | (2 * side > own)
    leak = np.where(drowned, np.maximum(side, own), side) * np.sqrt(snapshots * looks.frame.slots)
    covariances += leak[:, None, None, None] * np.eye(len(bins), dtype=np.float32)
    return replace(looks, spectra=spectra, covariances=covariances), np.count_nonzero(drowned)


def whitened(
    looks: Looks, whitener: Whitener, wideband: bool, moving: bool, snapshots: float
) -> Looks:
    """`moving` says that the chains' gains do."""
    frame = looks.frame
    spectra = looks.spectra
    covariances = looks.covariances
    chains = whitener.array.subarrays
    squint, gains = None, None
    if spectra and wideband and chains > 1 and frame.aims_deg:
        phases = spectra.subband.phases(whitener.space, whitener.aims(frame))
        covariances = covariances_of(spectra.bins * phases[:, None])
    covariances = whitener.equalise(frame, covariances)
    if spectra and wideband and chains == 1:
        squint = Squint.of(spectra.bins[0], spectra.subband.offsets)
    elif spectra and wideband and frame.kind == "scan":
        covariances = spectra.subband.focus(spectra.bins, covariances, frame, whitener)
    elif moving and frame.kind == "scan" and chains > 1 and snapshots >= 2 * chains:
        gains = normalising_gains(covariances, snapshots)
        covariances = scaled(covariances, gains)
    if covariances is looks.covariances and squint is None:
        return looks
    return replace(looks, covariances=covariances, squint=squint, gains=gains)
