"""I-HAD-ESPRIT, section III-A: the direction of one emitter, from a hybrid line of K × M antennas.

A wave from the angle θ turns by ψ = 2π·(d/λ)·cos θ from one antenna to the next, and so by M·ψ from
one chain to the next. The method takes two rounds of L snapshots a slot:

1. A *probe* slot, with all shifters at zero. ESPRIT on the chains gives M·ψ, but only modulo 2π.
2. A slot for each of the about M *candidates* that fit it. The one with the most power wins.

`doa/tracking/paper_rounds.py` runs these steps on a stream.
"""

import numpy as np


def probe_weights(chains: int, subarray_size: int) -> np.ndarray:
    """Section III-A, equation (18): f_k = [1, …, 1]ᵀ/√M for each chain k, as (K, M).

    This beam is blind where its gain, the f(θ) of equation (20), is zero.
    """
    return np.full((chains, subarray_size), 1 / np.sqrt(subarray_size), complex)


def rotation_rad(subspace: np.ndarray) -> np.ndarray:
    """Section III-A, equations (30) to (34): arg λ₁ = M·ψ modulo 2π, from the `subspace` (..., K).

    That is E_s, the eigenvector of the chains' covariance R_yy with the largest eigenvalue. For one
    emitter R_yy = σ_s²·a_D·a_Dᴴ + σ_n²·I, so E_s is the chains' response a_D, up to a factor.

    E₁ and E₂ are E_s less its last and its first entry, and E₁·Ψ = E₂. Total least squares takes
    Ψ = −E₁₂/E₂₂ from the eigenvectors of the 2×2 matrix C = [E₁ E₂]ᴴ·[E₁ E₂]. Written out, that is
    E₁ᴴ·E₂ times a positive number, so only this product is needed.
    """
    return np.angle((subspace[..., :-1].conj() * subspace[..., 1:]).sum(-1))


def candidate_phases_rad(
    chain_phase_rad: float, subarray_size: int, low_rad: float, high_rad: float
) -> np.ndarray:
    """Section III-A, equations (35) to (37): the phases ψᵢ = (arg λ₁ + 2π·i)/M, in rising order.

    The angles are arccos(ψᵢ·λ/(2π·d)). The paper takes i = 0 … M − 1. Here i is any integer for
    which ψᵢ lies between the sector's limits, so that any spacing works. If none does, the nearest
    one is taken.
    """
    centre_rad, half_rad = (high_rad + low_rad) / 2, min((high_rad - low_rad) / 2, np.pi)
    step_rad = 2 * np.pi / subarray_size
    nearest_rad = chain_phase_rad / subarray_size - centre_rad
    nearest_rad -= step_rad * np.rint(nearest_rad / step_rad)
    offsets_rad = nearest_rad + step_rad * np.arange(-subarray_size, subarray_size)
    return centre_rad + offsets_rad[np.abs(offsets_rad) <= max(half_rad, abs(nearest_rad))]


def candidate_powers(covariances: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """Section III-A, equation (39): the mean of |r(n)|² in each candidate's own slot.

    There the shifters are steered to the candidate, and r = uᴴ·y adds the chains y in phase for it.
    So the power is uᴴ·R·u. `covariances` R are (candidates, K, K), and u is the chains' response to
    the candidate, `responses` (candidates, K), scaled to norm 1.
    """
    power = np.einsum("ck,ckj,cj->c", responses.conj(), covariances, responses).real
    return power / np.linalg.norm(responses, axis=1) ** 2


def best_candidate(powers: np.ndarray) -> int:
    """Section III-A, equation (38): the index of the candidate with the most power.

    The equation has arg min, but the text says "maximizing", and that is the one which works.
    """
    return int(powers.argmax())
