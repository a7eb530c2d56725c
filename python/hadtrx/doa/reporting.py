"""From the stages' records to users' rows, with the warnings that rows give cause for."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..log import Reporter
from ..model import dc
from ..model.confidence import NORMAL_95
from ..model.geometry import wrap_deg
from ..model.near_space import NearSpace
from ..model.space import SAME_LOBE, Space
from ..model.twins import twin_reach_deg
from .frontend.framing import Looks
from .frontend.noise import Noise
from .frontend.whitening import Whitener
from .records import TimedEstimates
from .rows import RANGE_COLUMNS, Rows
from .settings import Settings

_DC_SHARE = 0.5  # a row is the constant's if that has this share of the row's power
_SHARP_BEAMS = 0.02  # a row with more noise may have strayed to a twin, which needs no advice
_ROWS = 16  # that are judged together
_POOR = 0.2  # of the power, that no plane wave explains
_FALL_FACTOR, _LEAST_FALL = 3.0, 0.01  # from the best since the calibration
_CAUSES = (
    "likely causes are a strong reflection, an emitter in the near field, swapped cables, or "
    "chains whose phase or timing has changed"
)


def in_degrees(
    rows: TimedEstimates,
    labels: dict[str, Any],
    space: Space,
    settings: Settings,
    reporter: Reporter,
    calibration_deg: float,
) -> Rows:
    """The columns that users get. `labels` are those that depend on the stream so far.

    The interval is √((1.96·sigma)² + bias² + the layout's own interval²), in
    degrees. It is then widened to reach any direction with the same wavefront, and any rival lobe.
    """
    if isinstance(space, NearSpace):
        spreads = np.hypot(NORMAL_95 * rows.sigma[1], rows.bias[1])
        spreads += np.nan_to_num(np.abs(rows.rival[1] - rows.point[1]))
        labels = labels | dict(zip(RANGE_COLUMNS, space.ranges_wavelengths(rows.point[1], spreads)))
        rows, space = rows.in_dimensions(1), space.far
    directions_deg = space.directions_deg(rows.point)
    sigmas_deg = space.spreads_deg(rows.point, rows.sigma)
    if settings.estimator.states_angles:
        directions_deg[: space.dimensions] = rows.stated_deg
    systematic_deg2 = (
        space.spreads_deg(rows.point, rows.bias) ** 2 + settings.array.layout.interval_deg**2
    )
    # A calibration's own errors include those that each row's residual shows.
    systematic_deg2[0] = np.maximum(systematic_deg2[0], calibration_deg**2)
    intervals_deg = np.sqrt((NORMAL_95 * sigmas_deg) ** 2 + systematic_deg2)
    spreads = np.hypot(NORMAL_95 * rows.sigma, rows.bias)
    twins_deg = twin_reach_deg(space, rows.point, spreads)
    is_sharp = rows.sigma < _SHARP_BEAMS * space.beamwidth
    reporter.warn(
        "twin_direction",
        "another direction of the sector has the same wavefront, such as a line's other end or the "
        "mirror image in the array's plane, so the interval takes in both; narrow the sector",
        np.count_nonzero(((twins_deg > 2 * intervals_deg) & is_sharp).any(0)),
    )
    intervals_deg = np.maximum(intervals_deg, twins_deg)
    if (doubt := np.flatnonzero(~rows.certain)).size:
        rivals = space.folded(rows.rival[:, doubt])
        apart_deg = np.abs(wrap_deg(space.directions_deg(rivals) - directions_deg[:, doubt]))
        own_deg = space.spreads_deg(rivals, spreads[:, doubt])
        intervals_deg[:, doubt] = np.maximum(
            intervals_deg[:, doubt], apart_deg[: len(rivals)] + own_deg
        )
    intervals_deg = np.minimum(intervals_deg, 180)
    columns = labels | {
        "sample": rows.sample,
        "angle_deg": directions_deg[0],
        "sigma_deg": sigmas_deg[0],
        "snr_db": 10 * np.log10(rows.snr),
        "fit": rows.fit,
        "centre_sample": rows.centre_sample,
        "interval_deg": intervals_deg[0],
        "frames": rows.frames,
        "group": rows.group,
        "elevation_deg": directions_deg[1],
        "elevation_sigma_deg": sigmas_deg[-1],
        "elevation_interval_deg": intervals_deg[-1],
    }
    if settings.heading_deg is not None:
        columns["bearing_deg"] = (settings.heading_deg - directions_deg[0]) % 360
    reporter.warn(
        "uncertain_lobe",
        "echoes or the antennas' errors leave two lobes alike, so rows name the likelier, with an "
        f"interval that takes in both; {settings.lobe_advice}",
        doubt.size,
    )
    reporter.warn("dc_rows", dc.ADVICE, np.count_nonzero(labels["at_dc"]))
    # Behind wider subarrays a wrong phase lowers `fit`, but too little to clear `calibrated`.
    if settings.array.subarrays == 2 and (
        settings.array.antennas <= 4 or np.any(labels["calibrated"])
    ):
        reporter.warn_once(
            "two_channels",
            "two channels cannot show a wrong phase between them, which just moves the angle, so "
            "`fit`, the interval and `calibrated` do not vouch for it; after every start or "
            "retune, and as the radio warms up, check with an emitter at a known angle "
            "(`calibrate --check`)",
        )
    return {
        key: np.asarray(columns[key], kind)
        if np.ndim(columns[key])
        else np.full(len(rows), columns[key], kind)
        for key, kind in settings.columns.items()
    }


@dataclass(frozen=True)
class DcComponent:
    """Where a constant on the chains seems to come from, if it could be a tone at 0 Hz."""

    point: np.ndarray | None = None
    power: float = 0.0

    @classmethod
    def of(cls, noise: Noise, whitener: Whitener) -> "DcComponent":
        frame, constant = noise.frame, noise.constant
        if constant is None or frame is None or (frame.slots > 1 and dc.is_common(constant)):
            return cls()
        outer = (constant[:, :, None] * constant[:, None].conj())[None].astype(np.complex64)
        aperture, outer = whitener.aperture(frame), whitener.equalise(frame, outer)
        point = aperture.strongest(outer)
        beam = aperture.beam_fit(outer, point)
        return cls(point, float(beam.power.sum() / beam.gain.sum()))

    def marks(
        self, rows: TimedEstimates, batches: Iterable[Looks], space: Space
    ) -> np.ndarray | bool:
        """The rows that are this constant's."""
        if self.point is None:
            return False
        own = space.distance(rows.point, self.point) < SAME_LOBE
        own &= self.power > _DC_SHARE * rows.power
        for looks in batches if own.any() else ():
            if looks.offsets is not None:
                own &= ~np.isin(rows.frame, looks.places[looks.offsets[:, 0, 0] != 0])
        return own

    def warn_of_removal(self, reporter: Reporter) -> None:
        if self.point is not None:
            reporter.warn_once("dc_removed", f"nothing is heard, but {dc.REMOVED}")


class FitMonitor:
    """Notices when the wavefront stays distorted, or becomes so after a calibration."""

    def __init__(self, reporter: Reporter) -> None:
        self._reporter = reporter
        self._waiting, self._best, self._holds = np.empty(0), np.inf, True

    def review(self, distortion_ratio: np.ndarray, calibrated: bool) -> np.ndarray | bool:
        """Whether a calibration still fits at each row."""
        before, count = self._holds, len(self._waiting)
        values = np.concatenate([self._waiting, distortion_ratio / (1 + distortion_ratio)])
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
        return np.repeat(np.append(before, ~fallen), _ROWS)[count : count + len(distortion_ratio)]
