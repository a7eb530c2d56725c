"""A wide signal on one chain. Nothing can be focused, so the beams are averaged over its band."""

from dataclasses import dataclass

import numpy as np

from ...model.streams import row_energy
from .aperture import Aperture

_PARTS = 8  # of a wide band, within each of which the beams hardly move
_SCATTER_SHARE = 0.5  # of a bin's mean square power, as one bright slot shows it


@dataclass(frozen=True)
class Squint:
    """A wide signal's `shares` of its power, at `offsets` relative to the carrier: (F, parts)."""

    offsets: np.ndarray
    shares: np.ndarray
    sigma: np.ndarray  # (F): of their mean

    def __getitem__(self, frames: np.ndarray | slice) -> "Squint":
        return Squint(self.offsets[frames], self.shares[frames], self.sigma[frames])

    @classmethod
    def of(cls, spectra: np.ndarray, offsets: np.ndarray) -> "Squint":
        """From one chain's spectra (F, S, bins), and the bins' relative `offsets`.

        Noise is alike in all slots, and the signal is not. So a bin's signal is in proportion to
        the covariance, over the slots, of its power with the whole slot's. The bins are then
        gathered into a few parts, each at its centroid.
        """
        parts = np.array_split(offsets.argsort(), min(_PARTS, len(offsets)))
        powers = row_energy(spectra)
        totals = powers.sum(2, keepdims=True)
        contrast = np.maximum((powers * (totals - totals.mean(1, keepdims=True))).sum(1), 0) + 1e-30
        shares = np.column_stack([contrast[:, part].sum(1) for part in parts])
        centres = np.column_stack([contrast[:, part] @ offsets[part] for part in parts]) / shares
        total = shares.sum(1, keepdims=True)
        influence = contrast * (offsets - (centres * shares).sum(1, keepdims=True) / total) / total
        return cls(centres, shares / total, np.sqrt(_SCATTER_SHARE * (influence**2).sum(1)))


def beam_gains(aperture: Aperture, points: np.ndarray, squint: Squint | None) -> np.ndarray:
    """Each beam's gain |b|² and its slopes 2·Re(conj(b)·∂b), as (1 + D, F, C, S).

    The points are (D, F, C). For a wide signal both are averaged over its spectrum: at the relative
    offset δ, antenna n's wave turns by 2π·δ·τ_n, for its lead τ_n in cycles of the carrier.
    """
    if squint is None:
        responses = aperture.responses(points)[..., 0]
        products = (responses[0].conj() * responses).real
    else:
        waves, delays = aperture.space.waves(points), aperture.space.delays(points)
        products = np.zeros((*waves.shape[:-1], aperture.slots))
        for offset, share in zip(
            squint.offsets.T[..., None, None], squint.shares.T[..., None, None]
        ):
            responses = aperture.combined(waves * np.exp(2j * np.pi * offset * delays))[..., 0]
            products += share * (responses[0].conj() * responses).real
    products[1:] *= 2
    return products
