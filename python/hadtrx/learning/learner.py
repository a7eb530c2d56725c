"""The learner: picks its target's measurements, and learns each of its angles."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..doa.rows import Rows, take
from ..errors import DataError
from ..log import Reporter
from ..model.confidence import NORMAL_95
from ..model.dc import ADVICE
from ..model.geometry import wrap_deg
from ..options import described, option, takes
from ..paper.weight_methods import WEIGHT_METHODS
from .angle import AngleLearner, Estimate, Rules
from .model import Model
from .presence import Presence
from .series import POINT
from .target import Target, TargetOptions

_METHOD_LABELS = dict(zip(WEIGHT_METHODS, ("I (SNR)", "II (size)", "III (both)")))
_AZIMUTH = "angle_deg", "sigma_deg", "interval_deg"
_ELEVATION = "elevation_deg", "elevation_sigma_deg", "elevation_interval_deg"


@dataclass(frozen=True, kw_only=True, eq=False)
class LearningOptions(TargetOptions):
    follow_jumps: bool = option(
        True,
        "Follow jumps",
        "Whether a lone new emitter may be the target after a jump, which is logged. If not, the "
        "target is lost instead, and `dm_source` stops the payload.",
        flag=None,
    )
    floor_deg: float = option(
        0.0,
        "Error floor",
        "The least systematic error to assume. It covers what the measurements cannot show, such "
        "as a crooked mounting. Real arrays need 0.5 to 4.",
        unit="°",
        limits=(0, 90),
        flag="--floor",
    )
    state: str = option(
        "auto",
        "State",
        '"auto" tests for motion, and then reads a fitted line at its end. "stable" and "moving" '
        "combine the sets as Shu et al. do, but first weigh each row by its sigma and drop "
        'outliers. "paper_stable" and "paper_moving" are their formulas as published.',
        choices={
            "auto": "Automatic",
            "stable": "Stable",
            "moving": "Moving",
            "paper_stable": "Stable as published",
            "paper_moving": "Moving as published",
        },
        tab="Sets",
    )
    training_size: int = option(
        1000,
        "Training set",
        "The most measurements in the training set.",
        unit="measurements",
        limits=(0, 10**6),
        tab="Sets",
    )
    realtime_size: int = option(
        32,
        "Real-time set",
        "The number of latest measurements that make the real-time set.",
        unit="measurements",
        limits=(2, 10**5),
        tab="Sets",
    )
    angle_weights: str = option(
        "III",
        "Weights for the angle",
        'How the means of the two sets are weighted: by SNR ("I"), by size ("II") or by both '
        '("III").',
        choices=_METHOD_LABELS,
        tab="Sets",
    )
    variance_weights: str = option(
        "II",
        "Weights for the variance",
        "How their variances are weighted, with the same choices.",
        choices=_METHOD_LABELS,
        tab="Sets",
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class LearnerOptions(LearningOptions):
    model: Model | None = option(None, "", "A model to start from, from `model` or `load_model`.")
    reporter: Reporter | None = option(None, "", "Counts and logs the warnings; None makes one.")


@described
class Learner:
    """Learns one emitter's direction from many measurements, and how sure it is.

    The latest measurements are the real-time set, and those before them the training set. The
    estimate is a weighted mean of the two, as in F. Shu et al., "Machine-Learning-based
    High-resolution DOA Measurement and Robust DM for Hybrid Analog-Digital Massive MIMO
    Transceiver". It depends on the measurements so far, and not on how they were batched.
    """

    @takes(LearnerOptions)
    def __init__(self, options: LearnerOptions) -> None:
        self._training_size, self._realtime_size = options.training_size, options.realtime_size
        self.configure(*(getattr(options, name) for name in Rules._fields))
        self._reporter, model = options.reporter or Reporter("learner"), options.model
        self._target = Target(
            options.emitter, options.sector_deg, options.follow_jumps, self._reporter
        )
        self.reset()
        sizes = self._training_size, self._realtime_size
        self._azimuth: AngleLearner = AngleLearner(*sizes, model)
        self._elevation: AngleLearner = AngleLearner(*sizes, model.elevation if model else None)
        self._seen_deg: tuple[float, float] = (model.summary.mean_deg,) * 2 if model else (90, 90)
        self.training: bool = self._training_size > 0 and not model

    def configure(
        self, angle_weights: str, variance_weights: str, state: str, floor_deg: float
    ) -> None:
        """Changes these four arguments, and keeps what was learned."""
        given = angle_weights, variance_weights, state, floor_deg
        self._rules = Rules(*map(LearningOptions.checked, Rules._fields, given))

    def reset(self) -> None:
        """Forget everything, and train."""
        self.measurements, self._at_dc = 0, False
        self._azimuth, self._elevation = (
            AngleLearner(self._training_size, self._realtime_size) for _ in range(2)
        )
        self._seen_deg, self._last_time = (90.0, 90.0), np.empty(0)
        self._last_sample, self._clock = -np.inf, 0.0
        self._last_frame = self._last_emitter = -np.inf
        self._target.forget()
        self._presence = Presence()
        self._curvatures = np.empty(
            0
        )  # 1/range of the real-time set, which errs alike at any range
        self.train()

    def train(self) -> None:
        """Start a new training set."""
        self.training = self._training_size > 0
        self._azimuth.train()
        self._elevation.train()

    def freeze(self) -> None:
        """Keep the training set as it is. The real-time set goes on."""
        self.training = False

    def update(self, measurements: dict[str, Any]) -> int:
        """Take columns as `estimate` or `doa` give them; returns the count of the target's rows."""
        rows = _complete(measurements, max(self._last_sample, 0), self._reporter)
        if not len(rows["sample"]):
            return 0
        rows = self._target.select(dict(rows, time=self._times(rows)))
        if not (count := len(rows["sample"])):
            return 0
        self.measurements += count
        self._at_dc = bool(rows["at_dc"][-1])
        self._reporter.warn("dc_rows", f"{ADVICE} on the sink", rows["at_dc"].sum())
        rows = dict(rows, time=_rising(rows["time"], self._last_time))
        self._last_time, (low_deg, high_deg) = rows["time"][-1:], self._seen_deg
        self._seen_deg = (
            rows["angle_deg"].min(initial=low_deg),
            rows["angle_deg"].max(initial=high_deg),
        )
        self._presence.update(rows)
        self._curvatures = np.append(self._curvatures, rows.get("curvature", ()))[
            -self._realtime_size :
        ]
        room = self._azimuth.wanted if self.training else 0
        for angle, keys in ((self._azimuth, _AZIMUTH), (self._elevation, _ELEVATION)):
            if keys[0] in rows:
                parts = slice(-angle.kept, None), slice(room)
                angle.add(*(_points(rows, keys, part) for part in parts))
        self.training = count < room
        return count

    def _times(self, rows: Rows) -> np.ndarray:
        """By our own clock, which runs on even when a restarted stream counts from zero again."""
        centres = rows["centre_sample"]
        steps = np.diff(centres, prepend=self._last_sample)
        # Within a frame, the emitters come by strength and not by when they were seen.
        in_frame = np.diff(rows["sample"], prepend=self._last_frame) == 0
        in_frame &= np.diff(rows["emitter"], prepend=self._last_emitter) != 0
        ahead = in_frame | (steps > 0) & (steps < 1e18)
        times = self._clock + np.cumsum(np.where(ahead, steps, 1.0))
        self._last_sample, self._clock = centres[-1], times[-1]
        self._last_frame, self._last_emitter = rows["sample"][-1], rows["emitter"][-1]
        return times

    @property
    def lost(self) -> bool:
        """Whether another emitter could be mistaken for the target, or there seems to be none."""
        return bool(self._target.lost) or self._scattered

    @property
    def tentative(self) -> bool:
        """Whether the target has been silent, and its few rows since then may be false alarms."""
        return not self._presence.is_heard

    @property
    def _scattered(self) -> bool:
        return self._azimuth.scattered or self._target.scattered

    def model(self) -> Model | None:
        """What training has taught so far."""
        if not (model := self._azimuth.model()):
            return None
        summary = model.summary._replace(mean_deg=self._in_range(model.summary.mean_deg))
        return replace(model, summary=summary, elevation=self._elevation.model())

    def shown_model(self) -> Model | None:
        """The errors behind the last estimate: the training set's, or else the recent ones."""
        return self._azimuth.shown_model()

    def estimate(self) -> Estimate | None:
        """None until there is a measurement, or a loaded model of a steady target.

        Scattered measurements, such as false alarms, give None too. If they follow good ones, the
        estimate is `lost`.
        """
        never_found = self._azimuth.scattered or 2 * self.measurements <= self._target.offered
        if self._scattered and never_found:
            return None
        estimate, up = self._azimuth.estimate(self._rules), self._elevation.estimate(self._rules)
        if not estimate or (self._elevation.measured and not up):
            return None
        if up:
            estimate = replace(
                estimate,
                state="moving" if up.state == "moving" else estimate.state,
                elevation_deg=float(np.clip(up.angle_deg, -90, 90)),
                elevation_variance_deg2=up.variance_deg2,
                elevation_mean_variance_deg2=up.mean_variance_deg2,
                elevation_interval_deg=up.interval_deg,
            )
        if self._curvatures.size:
            curvature = float(np.median(self._curvatures))
            estimate = replace(estimate, range_wavelengths=1 / curvature if curvature else np.inf)
        angle_deg = self._in_range(estimate.angle_deg)
        return replace(
            estimate,
            angle_deg=angle_deg,
            measurements=self.measurements,
            lost=self.lost,
            at_dc=self._at_dc,
        )

    def _in_range(self, angle_deg: float) -> float:
        """That of the measurements: a line's half turn, 0° to 360°, or ±180°."""
        low_deg, high_deg = self._seen_deg
        if high_deg > 180:
            return float(angle_deg % 360)
        return float(wrap_deg(angle_deg) if low_deg < 0 else np.clip(angle_deg, 0, 180))


def _rising(times: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Fitting a line needs times that differ, even where the measurements' own do not."""
    steps = np.diff(times, prepend=before if len(before) else times[0] - 1)
    if (steps > 0).all():
        return times
    return times[0] - steps[0] + np.cumsum(np.where(steps > 0, steps, 1.0))


def _points(rows: Rows, keys: tuple[str, ...], which: slice) -> np.ndarray:
    """Some rows as `POINT`s of one angle, whose columns are the `keys`.

    The array's part of the error is what the interval has beyond the noise's:
    bias = √(interval² − (1.96·sigma)²).
    """
    rows = take(rows, which)
    points = np.empty(len(rows["time"]), POINT)
    points["time"], points["emitter"] = rows["time"], rows["emitter"]
    points["angle_deg"], points["sigma_deg"] = rows[keys[0]], np.maximum(rows[keys[1]], 1e-9)
    points["bias_deg"] = np.sqrt(
        np.maximum(rows[keys[2]] ** 2 - (NORMAL_95 * rows[keys[1]]) ** 2, 0)
    )
    points["snr"] = 10 ** (rows["snr_db"] / 10)
    return points


def _complete(measurements: dict[str, Any], last_sample: float, reporter: Reporter) -> Rows:
    """Checks the columns, and fills in those that may be left out."""
    if "angle_deg" not in measurements:
        raise DataError("measurements need the key 'angle_deg'; send them from doa_sink")
    count = np.size(measurements["angle_deg"])
    rows: Rows = {}
    angles = _AZIMUTH + (_ELEVATION if "elevation_deg" in measurements else ())
    ranges = ["range_wavelengths"] if "range_wavelengths" in measurements else []
    for key in (*angles, *ranges, "snr_db", "emitter", "at_dc", "sample", "centre_sample"):
        if key in measurements:
            column = np.ravel(measurements[key])
            if column.dtype.kind not in "iuf" or len(column) != count:
                raise DataError(f"'{key}' must be {count} real numbers, one for each angle")
            rows[key] = column.astype(float, copy=False)
        elif key == "sample":
            rows[key] = last_sample + 1 + np.arange(count, dtype=float)
        else:
            rows[key] = rows["sample"] if key == "centre_sample" else np.zeros(count)
    if ranges:
        distances = rows.pop("range_wavelengths")
        rows["curvature"] = 1 / np.where(distances > 0, distances, np.nan)
    usable = np.isfinite(sum(rows.values())) & (np.abs(rows["angle_deg"]) <= 360)
    usable &= np.abs(rows.get("elevation_deg", 0)) <= 90
    usable &= (np.abs(rows["snr_db"]) < 300) & (rows["sigma_deg"] >= 0)
    reporter.warn("bad_rows", "skipped measurements that are out of range", int((~usable).sum()))
    return take(rows, usable)
