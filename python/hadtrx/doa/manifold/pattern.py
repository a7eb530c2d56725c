"""What one chain sees of a direction: only the pattern of its powers over the slots."""

import numpy as np

from ... import _kernel


def fewest_slots(dimensions: int) -> int:
    """One more than the unknowns: the point, the power and the floor."""
    return dimensions + 3


def pattern_match(powers: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Pearson's correlation (F, G) of each frame's amplitudes with each direction's.

    The amplitudes are the square roots of `powers` (F, S) and of the beams' `gains` (S, G). It
    depends on neither the emitter's level nor a common offset.
    """
    seen, patterns = np.sqrt(powers), np.sqrt(gains)
    seen, patterns = seen - seen.mean(1, keepdims=True), patterns - patterns.mean(0)
    sizes = np.linalg.norm(seen, axis=1, keepdims=True) * np.linalg.norm(patterns, axis=0)
    factors = (np.ascontiguousarray(x, np.float32) for x in (seen, patterns))
    return _kernel.product(*factors) / (sizes + 1e-30)
