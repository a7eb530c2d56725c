"""The robust precoders of section IV, for a transmitter that knows Bob's angle only roughly.

By equation (6) it sends s = √(βP)·V_RF·v_BB·x + √((1 − β)P)·V_RF·T_BB·z, for the message x and
artificial noise z. A receiver at θ gets hᴴ(θ)·s. The steps are:

1. The shifters V_RF take the phases of the *expected* h toward Bob.
2. The chains' weights v_BB and T_BB come as near to a fully digital precoder as V_RF lets them.

V_RF is block diagonal, as in equation (7), so it is kept as its K blocks: (K, M). Vectors over all
antennas are (N). `dm/projection.py` runs these steps for a scenario.
"""

import numpy as np

_NO_BEAM_LEFT = 1e-6  # of Bob's beam, once the eavesdroppers' are taken out


def unit(values: np.ndarray) -> np.ndarray:
    """Scaled to norm 1; from nothing at all comes an even spread."""
    norm = np.linalg.norm(values)
    return values / norm if norm > 1e-150 else np.ones_like(values) / np.sqrt(values.size)


def expected_steering(steering: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Section IV-A, equation (63): E{h(θ + Δθ)} ≈ Σ pᵢ·h(θᵢ), as (N).

    `steering` (nodes, N) has h at angles around the learned one, and `probabilities` (nodes) their
    shares of the error's density. Appendix B uses a Taylor series instead, which fails once the
    outer antennas' phase error nears one radian. One node gives the non-robust h of equation (62).
    """
    return probabilities @ steering


def analog_precoder(beam: np.ndarray) -> np.ndarray:
    """Appendix B, equation (101): exp(j·arg v)/√M, as shifters keep only the phase of v (K, M)."""
    return np.exp(1j * np.angle(beam)) / np.sqrt(beam.shape[-1])


def digital_message_precoder(bob: np.ndarray, eves: np.ndarray) -> np.ndarray:
    """Section IV-B, the v_FD of equation (64): (I − H·H⁺)·h, as (N).

    That is Bob's expected beam h (N), less its part along the eavesdroppers' H (N, eves). The paper
    only cites this null-space projection. If an eavesdropper stands where he does, it is h.
    """
    projected = bob - eves @ np.linalg.lstsq(eves, bob, rcond=1e-9)[0] if eves.size else bob
    return projected if np.linalg.norm(projected) > _NO_BEAM_LEFT else bob


def message_precoder(analog: np.ndarray, digital: np.ndarray) -> np.ndarray:
    """Section IV-B, equation (69): v_BB = V_RFᴴ·v_FD/‖V_RFᴴ·v_FD‖, as (K).

    Of all unit vectors, this brings V_RF·v_BB nearest to the fully digital precoder v_FD (N).
    """
    return unit(_on_chains(analog, digital))


def noise_precoder(analog: np.ndarray, bob: np.ndarray) -> np.ndarray:
    """Section IV-C, equations (78) and (79): T_BB = V_RFᴴ·T_FD, scaled to norm 1, as (K, K).

    T_FD = I − h·hᴴ projects off Bob's expected beam h (N), of norm 1. The paper's T_BB has N
    columns, but the noise depends only on T_BB·T_BBᴴ = I − c·cᴴ, with c = V_RFᴴ·h. So this is that
    matrix's square root, I − c·cᴴ/(1 + √(1 − ‖c‖²)), which needs only K streams of noise.
    """
    to_bob = _on_chains(analog, bob)
    shrink = 1 / (1 + np.sqrt(max(1 - np.vdot(to_bob, to_bob).real, 0.0)))
    return unit(np.eye(len(analog)) - shrink * np.outer(to_bob, to_bob.conj()))


def _on_chains(analog: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """V_RFᴴ·vector."""
    return (analog.conj() * vector.reshape(analog.shape)).sum(1)
