"""The one table of estimators: what the option `method` may be."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ... import plugins
from ..manifold.aperture import Aperture
from .likelihood import Fit, maximum_likelihood
from .subspace import subspace_fit


class Method(NamedTuple):
    """`fit` finds a frame's strongest emitter. It gets covariances (F, S, K, K), the aperture, the
    snapshots, and points (D, F) in whose lobes to look, or None for the strongest.
    """

    label: str
    fit: Callable[[np.ndarray, Aperture, float, np.ndarray | None], Fit]
    needs_line: bool = False
    plugin: Callable[..., Any] | None = None  # a user's function, whose angles are reported
    textbook: str = ""  # the name of a method of `textbook`, whose angles are reported

    @property
    def states_angles(self) -> bool:
        """Whether `fit` gives only the other columns. Such a method cannot steer."""
        return bool(self.plugin or self.textbook)


METHODS = {
    "likelihood": Method("Likelihood", maximum_likelihood),
    "esprit": Method("ESPRIT", partial(subspace_fit, "esprit"), needs_line=True),
    "root_music": Method("Root-MUSIC", partial(subspace_fit, "root_music"), needs_line=True),
    "music": Method("MUSIC", maximum_likelihood, textbook="music"),
    "capon": Method("Capon", maximum_likelihood, textbook="capon"),
    "beam_scan": Method("Beam scan", maximum_likelihood, textbook="beam_scan"),
}


def method_of(given: Any, several: bool = False) -> Method:
    if callable(given):
        return Method(plugins.name_of(given), maximum_likelihood, plugin=given)
    if several and METHODS[given].needs_line:
        return METHODS[given]._replace(fit=maximum_likelihood, textbook=given)
    return METHODS[given]
