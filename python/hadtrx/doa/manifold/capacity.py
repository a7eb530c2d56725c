"""How many emitters an array and its scan can tell apart in one frame."""

import numpy as np

from .aperture import Aperture

MAX_EMITTERS = 8  # the kernel's limit
_LEAST_SINGULAR_VALUE = 1e-3  # of the largest; weaker patterns drown in any real array's errors
_MOST_POINTS = 512


def most_independent_emitters(aperture: Aperture) -> int:
    """At least K − 1, and at most `MAX_EMITTERS`. One chain measures only one.

    The slots' covariances are linear in the emitters' b·bᴴ and in I. Those span some number r of
    real dimensions: 2N − 1 for a digital line, more for a sparse one, and up to S·K² behind
    shifters. An emitter takes D + 1 of them and the noise one, so the limit is (r − 1)/(D + 1).
    S. U. Pillai, Y. Bar-Ness and F. Haber, Proc. IEEE 73 (10), 1985.
    """
    if not 1 < (chains := aperture.chains) <= MAX_EMITTERS:
        return 1 if chains == 1 else MAX_EMITTERS
    space = aperture.space
    count = min(space.grid_size, _MOST_POINTS)
    picks = np.random.default_rng(0).choice(space.grid_size, count, replace=False)
    beams = aperture.responses(space.grid[:, picks])[0]
    outer = beams[..., None] * beams[..., None, :].conj()
    sizes = np.linalg.svd((outer.real + outer.imag).reshape(count, -1), compute_uv=False)
    rank = np.count_nonzero(sizes > _LEAST_SINGULAR_VALUE * sizes[0])
    return int(np.clip((rank - 1) // (space.dimensions + 1), chains - 1, MAX_EMITTERS))
