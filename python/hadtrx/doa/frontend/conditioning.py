"""Brings a batch to the estimators' model: one narrow band, in white noise."""

from dataclasses import replace

import numpy as np

from ..manifold.squint import Squint
from .framing import Looks
from .gains import normalising_gains, scaled
from .images import clear_band
from .subband import LEAKAGE, BandSpectra, Subband, covariances_of, kaiser_taper
from .whitening import Whitener


def in_band(
    looks: Looks, whole: np.ndarray, subband: Subband, whitener: Whitener, snapshots: float
) -> Looks:
    """The batch with one band's spectra and covariances, from the `whole` spectra (K, F, S, L).

    A slot's covariance is the mean of X·Xᴴ over the band's bins, plus ε·I. Here ε bounds what the
    taper lets in from other bands, so that a strong signal there looks like noise and gives no row.
    """
    spectra = BandSpectra(subband, subband.pick(whole), lambda f: subband.pick(whole[:, f], True))
    if not subband.is_band:
        return replace(looks, spectra=spectra)
    if not subband.is_own_mirror and looks.frame.kind == "scan":
        mirrored = spectra.mirrored(slice(None))
        spectra = spectra._replace(
            bins=clear_band(spectra.bins, mirrored, looks.frame, whitener, snapshots)
        )
    # What leaks in from other bands must look like noise.
    leak = (
        LEAKAGE * subband.length * np.einsum("fskk->f", looks.covariances.real) / looks.frame.slots
    )
    floor = (leak[:, None, None, None] * np.eye(len(whole))).astype(np.float32)
    return replace(looks, spectra=spectra, covariances=covariances_of(spectra.bins) + floor)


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


def spectra_of(batch: Looks, length: int, tapered: bool) -> np.ndarray:
    """(K, F, S, L), scaled so that white noise keeps its power."""
    taper = kaiser_taper(length) if tapered else np.ones(length, np.float32)
    return batch.transformed(taper * np.float32(length**-0.5))
