"""The estimators that probe once, and then align the shifters on each candidate in turn.

HDAPA and root-MUSIC-HDAPA are from F. Shu, Y. Qin, T. Liu, L. Gui, Y. Zhang, J. Li and Z. Han,
"Low-Complexity and High-Resolution DOA Estimation for Hybrid Analog and Digital Massive MIMO
Receive Array", IEEE Trans. Communications 66 (6), 2018. docs/own-methods.md lists what we guessed.

1. One slot is taken with all shifters at 0. The K chains are then a line whose spacing is M times
   the antennas', and give the phase M·ψ, modulo 2π.
2. That leaves M candidates. Each gets a slot in which the shifters and the chains are aligned on
   it.
3. The one with the most power wins.

The three methods differ only in how step 1 finds its phase.
"""

from collections.abc import Callable

import numpy as np
import scipy.fft

from ..doa.estimators.subspace import esprit_rad, root_music_rad
from ..model.geometry import Array, quantise
from ..paper import i_had_esprit

_POINTS_PER_CHAIN = 64  # of the search; a parabola through its top then leaves no error to speak of


def digital_alignment_rad(covariances: np.ndarray) -> np.ndarray:
    """The phase φ (F) that maximises the power aᴴ·R·a, for a_k = exp(j·k·φ) and R (F, K, K)."""
    chains = covariances.shape[1]
    lags = np.stack([np.trace(covariances, -lag, 1, 2) for lag in range(chains)], axis=1)
    powers = scipy.fft.fft(lags.astype(complex), size := _POINTS_PER_CHAIN * chains).real
    top = powers.argmax(1)
    below, at, above = np.take_along_axis(powers, (top[:, None] + [-1, 0, 1]) % size, 1).T
    return 2 * np.pi * (top + (above - below) / (4 * at - 2 * below - 2 * above + 1e-300)) / size


CHAIN_PHASES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "hdapa": digital_alignment_rad,
    "root_music_hdapa": root_music_rad,
    "paper": esprit_rad,
}


def slots_needed(array: Array) -> int:
    """A spacing over half a wavelength has no more candidates, as the others look the same."""
    return 2 + array.subarray_size


def aligned_angles_deg(
    name: str,
    array: Array,
    antennas: np.ndarray,
    phase_bits: int,
    convert: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """(F), for the antennas' samples (F, slots, L, N).

    Those reach it only through its shifters, and then `convert`, which stands for the ADCs.
    """
    (chains, size), (high_rad, low_rad) = array.shape, array.phase_rad(array.sector_deg)

    def covariances(samples: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Of slots (..., L, N), with one set of weights (..., M) for all chains."""
        grouped = samples.reshape(*samples.shape[:-2], -1, size)
        outputs = grouped @ quantise(weights, phase_bits).conj()[..., None].astype(np.complex64)
        outputs = convert(outputs.reshape(*samples.shape[:-1], chains))
        return outputs.swapaxes(-1, -2) @ outputs.conj() / samples.shape[-2]

    probes = covariances(antennas[:, 0], i_had_esprit.probe_weights(1, size)[0])
    found_rad = np.full(len(antennas), np.nan)
    for frame, chain_rad in enumerate(CHAIN_PHASES[name](probes)):
        if np.isfinite(chain_rad):
            tried_rad = i_had_esprit.candidate_phases_rad(chain_rad, size, low_rad, high_rad)
            turns = np.exp(1j * np.outer(tried_rad, np.arange(array.antennas)))
            seen = covariances(antennas[frame, 1 : 1 + len(turns)], turns[:, :size])
            powers = i_had_esprit.candidate_powers(seen, turns[:, ::size])
            found_rad[frame] = tried_rad[i_had_esprit.best_candidate(powers)]
    return array.angle_deg(found_rad)
