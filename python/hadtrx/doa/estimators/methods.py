"""The one table of estimators for a frame's strongest emitter."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..manifold.aperture import Aperture
from .likelihood import Fit, maximum_likelihood
from .subspace import subspace_fit

# From covariances (F, S, K, K), the aperture, the snapshots, and points (D, F) in whose lobes to
# look, or None for the strongest.
Method = Callable[[np.ndarray, Aperture, float, np.ndarray | None], Fit]

METHODS: dict[str, Method] = {
    "likelihood": maximum_likelihood,
    "esprit": partial(subspace_fit, "esprit"),
    "root_music": partial(subspace_fit, "root_music"),
}
