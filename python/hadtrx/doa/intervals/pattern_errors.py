"""What `wavefront` finds from several chains, from the pattern of one chain's amplitudes.

Errors of phase make a beam's side lobes lopsided, and errors of gain change them alike on both
sides. The amplitudes' residuals are Re(A·ε), so Re A and Im A project them onto the two kinds.
"""

import numpy as np

from ..manifold.aperture import Aperture
from .wavefront import AntennaErrors

_MOST_SLOTS = 48  # the brightest; more add little, at a cost that grows with their square
# An amplitude is not linear near zero, so this share of each kind of error shows as the other.
_IN_NULLS = 0.02
# One chain sees a near reflection only as a curve of the gains along the array, so that counts this
# many times.
_CURVE_ALONE = 3.5
_TINY = 1e-30


def project_pattern_errors(
    aperture: Aperture,
    points: np.ndarray,
    influence: np.ndarray,
    response: np.ndarray,
    slopes: np.ndarray,
    residuals: np.ndarray,
    noise_variances: np.ndarray,
    errors: np.ndarray,
) -> tuple[AntennaErrors, np.ndarray]:
    """Variances per antenna, and how much of them (D, F) goes into each coordinate's variance.

    All have frames and slots as their last axes. `influence` is from each amplitude to the point,
    `response` from the slot's b to its amplitude, and `slopes` from the fit's unknowns to that.
    The amplitudes' `residuals` have `noise_variances`, and the variance `errors` (F, 1) on top.
    """
    taps, waves = aperture.taps[:, 0], aperture.space.waves(points)
    moved = (influence * response) @ taps * waves[0]
    by_gain, by_phase = (moved.real**2).sum(-1), (moved.imag**2).sum(-1)

    weights = (noise_variances + errors) ** -0.5
    chosen = np.argsort(-np.abs(response), axis=1)[:, :_MOST_SLOTS]
    own = np.arange(len(chosen))[:, None], chosen
    fitted = np.linalg.qr(np.moveaxis((slopes * weights)[:, own[0], chosen], 0, -1))[0]
    through = (response * weights)[own][..., None] * taps[chosen] * waves[0][:, None]
    through = np.stack([through.real, through.imag])  # (kinds, F, S, N)
    through -= fitted @ (fitted.swapaxes(1, 2) @ through)
    residuals, noise_variances = (residuals * weights)[own], (noise_variances * weights**2)[own]

    grams = through @ through.swapaxes(2, 3)
    squares, shared = np.einsum("ifst,ifst->if", grams, grams), np.einsum("fst,fst->f", *grams)
    sizes, diagonals = squares + shared + _TINY, np.einsum("ifss->ifs", grams)
    back_projection = (residuals[:, None] @ through)[:, :, 0]
    noise = (diagonals * noise_variances).sum(-1) / sizes
    excess = (back_projection**2).sum(-1) / sizes - noise

    places = (waves[1:] * waves[0].conj()).imag / (np.abs(waves[0]) ** 2 + _TINY)
    places -= places.mean(-1, keepdims=True)
    spread = (places**2).mean(-1, keepdims=True) + _TINY
    squared = places**2 / spread
    cubic = places * (squared - (squared**2).mean(-1, keepdims=True))
    shapes = np.stack([squared - 1, cubic]).transpose(0, 2, 1, 3)  # (kinds, F, D, N)
    shown = shapes @ through.swapaxes(2, 3)
    smooth = np.einsum("ifdn,ifn->idf", shapes, back_projection) ** 2
    smooth /= np.einsum("ifds,ifds->idf", shown @ grams, shown) + _TINY
    found = AntennaErrors(
        gain_variance=excess[0] + noise[1],
        phase_variance=excess[1] + noise[1],
        noise_variance=noise[1],
        dof=diagonals[1].sum(-1) ** 2 / (squares[1] + _TINY) + len(points),
        crosstalk=shared / sizes[1] + _IN_NULLS,
        gain_fraction=by_gain / (by_gain + by_phase + _TINY),
        beams=np.sqrt(1 + 12 * spread[..., 0]),
        polynomial_gain=np.stack([0 * smooth[0], _CURVE_ALONE * smooth[0]]),
        polynomial_phase=smooth[1],
    )
    return found, by_gain + by_phase
