"""Estimates the antennas' errors of gain and of phase, by back-projecting a fit's residual.

Antenna n sees the wave times 1 + ε, where Re ε is its error of gain and Im ε that of its phase.
A slot shows P·G·ε, for its taps G and the projector P orthogonal to the wave. Applying Gᴴ
and summing over the slots gives y = W·ε, with W = Σ w·Gᴴ·P·G. W is nearly real, so Re y shows the
gains and Im y the phases, which the flank of a single beam mixes.
"""

from typing import NamedTuple

import numpy as np

from ... import _kernel
from ..manifold.aperture import Aperture

# A slot's own phase is taken from its beam's output. Its weight w is the share of that output that
# is signal, and is halved where the output is this many times what the errors alone would give.
_WEAK_BEAM_RATIO = 5.0
_PHASE_REFERENCE_CROSSTALK = 0.3  # of the errors' share in that output: how much changes kind
_MOST_PRODUCTS = 2**20  # of the taps of two slots; beyond this the work outgrows the frame's own


class AntennaErrors(NamedTuple):
    """Powers include the noise. They are shares of a chain's signal, as if both kinds had them."""

    gain_variance: np.ndarray
    phase_variance: np.ndarray
    noise_variance: np.ndarray  # what noise alone gives to either
    dof: np.ndarray  # of the gains; the fit has used one of the phases' for each coordinate
    crosstalk: np.ndarray  # the share of each kind of error that shows as the other
    # The rest have a row for each coordinate.
    gain_fraction: np.ndarray  # with equal errors of both kinds, the gains' share in its variance
    beams: np.ndarray  # about how many the array forms along it
    polynomial_gain: np.ndarray  # (2, D, F): the powers of the gains' slope and curve along it
    polynomial_phase: np.ndarray  # that of the phases' polynomials of order 2 and 3 together


def can_back_project(aperture: Aperture) -> bool:
    return aperture.slots * aperture.taps.size <= _MOST_PRODUCTS


def back_project(
    covariances: np.ndarray,
    frames: np.ndarray,
    aperture: Aperture,
    points: np.ndarray,
    noise: np.ndarray,
    errors: np.ndarray,
    snapshots: float,
) -> AntennaErrors:
    """The antennas' errors in some `frames` of covariances (all frames, S, K, K).

    Each has its point (D, F), a chain's `noise` (F), and a first guess `errors` (F) at |ε|². The
    kernel forms y = W·ε as above; the powers of Re y and Im y, over the size of W, are the
    variances of gain and of phase. tests/reference.py has the same in NumPy.
    """
    figures = _kernel.trace_wavefronts(
        aperture.before_whitening(covariances),
        frames,
        np.ascontiguousarray(aperture.taps, np.complex64),
        aperture.antenna_waves(points),
        noise,
        _WEAK_BEAM_RATIO * errors,
    )
    gain_variance, phase_variance, scatter, dof, crosstalk, untrusted = figures[:6]
    if aperture.slots > 1:  # in one slot, only errors of phase can turn the output
        crosstalk += untrusted * (_PHASE_REFERENCE_CROSSTALK / _WEAK_BEAM_RATIO)
    each = figures[6:].reshape(-1, *points.shape)
    totals = gain_variance, phase_variance, scatter / snapshots, dof, crosstalk
    return AntennaErrors(*totals, each[0], each[1], each[2:4], each[4])
