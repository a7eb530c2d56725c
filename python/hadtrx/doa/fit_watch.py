"""Notices when the wavefront stays distorted, or becomes so after a calibration."""

import numpy as np

from ..log import Reporter

_ROWS = 16  # that are judged together
_POOR = 0.2  # of the power, that no plane wave explains
_FALL_FACTOR, _LEAST_FALL = 3.0, 0.01  # from the best since the calibration
_CAUSES = (
    "likely causes are a strong reflection, an emitter in the near field, swapped cables, or "
    "chains whose phase or timing has changed"
)


class FitWatch:
    def __init__(self, reporter: Reporter) -> None:
        self._reporter = reporter
        self._waiting, self._best, self._holds = np.empty(0), np.inf, True

    def review(self, distorted: np.ndarray, calibrated: bool) -> np.ndarray | bool:
        """Whether a calibration still fits at each row. `distorted` is relative to the signal."""
        before, count = self._holds, len(self._waiting)
        values = np.concatenate([self._waiting, distorted / (1 + distorted)])
        whole = len(values) // _ROWS * _ROWS
        groups, self._waiting = values[:whole].reshape(-1, _ROWS), values[whole:]
        if not whole:
            return before
        if before and not groups.max() > _LEAST_FALL:
            self._best = 0.0
            return True
        typical = np.sort(groups, axis=1)[:, _ROWS // 2]
        best = np.minimum.accumulate(np.append(self._best, typical))[1:]
        poor = typical > _POOR
        fallen = calibrated & (poor | (typical > _FALL_FACTOR * best + _LEAST_FALL))
        if fallen.any():
            message = f"the calibration no longer fits, so results are uncalibrated; {_CAUSES}"
            self._reporter.warn("calibration_lost", f"{message}. Calibrate again", fallen.sum())
        elif poor.any():
            message = f"the signal is no clean plane wave (see `fit`); {_CAUSES}"
            self._reporter.warn("poor_fit", f"{message}. Check them, and calibrate", poor.sum())
        self._best, self._holds = best[-1], not fallen[-1]
        return np.repeat(np.append(before, ~fallen), _ROWS)[count : count + len(distorted)]
