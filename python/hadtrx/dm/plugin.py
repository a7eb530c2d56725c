"""A user's precoder: `function(steering, bob, eves, snr_db, phase_bits)` gives the weights."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import plugins
from ..errors import SettingError
from ..model.geometry import quantise
from ..paper.robust_precoders import unit
from .design import Design
from .scenario import Scenario

_SIGNATURE = "steering, bob, eves, snr_db, phase_bits"
_UNEVEN = 1e-3  # analog weights that differ by more in size cannot be set by phase shifters
_LEAST_SHARE = 1e-6


def plugin_design(
    function: Callable[..., Any], scenario: Scenario, beta: float | None, phase_bits: int
) -> Design:
    """The function's weights as they would be sent, with the phases that the shifters can set.

    Unless β is given, it is ‖v‖²/(‖v‖² + ‖T‖²). Then v (K) and T (K, r) are scaled to norm 1. A T
    with over K columns becomes U·Σ of its SVD, which has the same T·Tᴴ.
    """
    shape = scenario.array.shape

    def steering(angles_deg: ArrayLike, elevations_deg: ArrayLike = 0.0) -> np.ndarray:
        directions_deg = np.array(np.broadcast_arrays(angles_deg, elevations_deg), float)
        channels = scenario.channels(directions_deg.reshape(2, -1))
        return channels.reshape(*directions_deg.shape[1:], *shape)

    arguments = steering, scenario.bob, scenario.eves, scenario.snr_db, phase_bits
    answer = plugins.call(function, "precoder", _SIGNATURE, *arguments)
    if isinstance(answer, Design):
        answer = answer.analog, answer.digital[:, 0], answer.digital[:, 1:]
    analog, message, noise = _checked(answer, shape, plugins.name_of(function))
    powers = np.linalg.norm(message) ** 2, np.linalg.norm(noise) ** 2
    share = beta if beta and powers[1] else max(float(powers[0] / sum(powers)), _LEAST_SHARE)
    noise = noise if powers[1] else np.zeros((shape[0], 1), complex)
    if noise.shape[1] > shape[0]:  # K columns send the same noise
        vectors, sizes, _ = np.linalg.svd(noise, full_matrices=False)
        noise = vectors * sizes
    return Design(quantise(analog, phase_bits), unit(message), unit(noise), share)


def _checked(answer: Any, shape: tuple[int, int], name: str) -> list[np.ndarray]:
    try:
        parts = [np.asarray(part, complex) for part in answer]
    except (TypeError, ValueError):
        parts = []
    chains, shapes = shape[0], [part.shape for part in parts]
    if len(parts) != 3 or shapes[:2] != [shape, (chains,)] or shapes[2][:-1] != (chains,):
        problem = (
            f"{f'the shapes {shapes}' if parts else repr(answer):.80}; return analog {shape}, "
            f"message ({chains},) and noise ({chains}, any)"
        )
    elif not (all(np.isfinite(part).all() for part in parts) and parts[1].any()):
        problem = "NaN, Inf or a message of zeros; return finite weights"
    elif not np.ptp(np.abs(parts[0])) < _UNEVEN * np.abs(parts[0]).max():
        problem = "analog weights of unequal size, which phase shifters cannot set; return phasors"
    else:
        return parts
    raise SettingError(f"the precoder {name} returned {problem}")
