"""The learner: a training set and a real-time set, combined into one estimate."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from .. import checks
from ..doa.rows import Rows, take
from ..errors import DataError
from ..log import Reporter
from .density import Direction
from .model import Model
from .series import END_DEG, POINT, SIGNIFICANT, Trend, follow, inliers
from .target import Target
from .weights import (
    WEIGHT_METHODS,
    Summary,
    combined_mean,
    combined_variance_deg2,
    training_weight,
)

STATES = ("auto", "stable", "moving")
_HISTORY = 256


@dataclass(frozen=True)
class Estimate:
    """`variance_deg2` is that of one measurement, `mean_variance_deg2` that of `angle_deg`.

    Both include the floor. `angle_deg` ± `interval_deg` holds the truth 95% of the time. While the
    target is `lost`, the figures are the last that were surely its own.
    """

    angle_deg: float
    variance_deg2: float
    mean_variance_deg2: float
    interval_deg: float
    state: str
    rate_deg_per_sample: float
    training_weight: float
    snr_db: float
    emitter: int
    measurements: int
    outlier_share: float
    gaussian_p: float
    lost: bool = False

    @property
    def direction(self) -> Direction:
        return Direction(self.angle_deg, min(self.mean_variance_deg2**0.5, 90))


class Learner:
    """The estimate depends on the measurements so far, and not on how they were batched.

    The last `realtime_size` are the real-time set. While training, those before them, up to
    `training_size`, are the training set. With `state` "stable" or "moving" the paper's formulas
    apply as they stand; "auto" tests for motion, and then reads a fitted line at its end.
    """

    def __init__(
        self,
        *,
        training_size: int = 1000,
        realtime_size: int = 32,
        angle_weights: str = "III",
        variance_weights: str = "II",
        state: str = "auto",
        floor_deg: float = 0.0,
        emitter: int | None = None,
        sector_deg: tuple[float, float] | None = None,
        follow_jumps: bool = True,
        model: Model | None = None,
        reporter: Reporter | None = None,
    ) -> None:
        self._training_size = checks.integer("training_size", training_size, 0, 10**6)
        self._realtime_size = checks.integer("realtime_size", realtime_size, 2, 10**5)
        self.configure(angle_weights, variance_weights, state, floor_deg)
        self._reporter = reporter or Reporter("learner")
        self._target = Target(emitter, sector_deg, follow_jumps, self._reporter)
        self.reset()
        self._loaded: Model | None = model
        self.training: bool = self._training_size > 0 and not model

    def configure(
        self, angle_weights: str, variance_weights: str, state: str, floor_deg: float
    ) -> None:
        self._angle_weights, self._variance_weights, self._state, self._floor_deg = (
            checks.choice("angle_weights", angle_weights, WEIGHT_METHODS),
            checks.choice("variance_weights", variance_weights, WEIGHT_METHODS),
            checks.choice("state", state, STATES),
            checks.number("floor_deg", floor_deg, 0, 90),
        )

    def reset(self) -> None:
        """Forget everything, and train."""
        self.measurements = 0
        self._recent = np.empty(0, POINT)
        self._last_sample, self._clock = -np.inf, 0.0
        self._last_frame = self._last_emitter = -np.inf
        self._target.forget()
        self.train()

    def train(self) -> None:
        """Start a new training set."""
        self.training = self._training_size > 0
        self._trained = np.empty(0, POINT)
        self._loaded = None
        self._cached: tuple[int, Model | None] = (0, None)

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
        kept = max(_HISTORY, self._realtime_size)
        rows = dict(rows, time=_rising(rows["time"], self._recent["time"][-1:]))
        self._recent = np.concatenate([self._recent, _points(rows, slice(-kept, None))])[-kept:]
        if self.training:
            room = self._training_size - len(self._trained)
            self._trained = np.concatenate([self._trained, _points(rows, slice(room))])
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
        """Whether another emitter could now be mistaken for the target."""
        return bool(self._target.lost)

    def model(self) -> Model | None:
        """What training has taught so far."""
        return self._model_before(np.inf)

    def _model_before(self, time: float) -> Model | None:
        if self._loaded:
            return self._loaded
        size = int(np.searchsorted(self._trained["time"], time))
        if size != self._cached[0]:
            points = inliers(self._trained[:size])
            self._cached = size, Model.of(points) if len(points) >= 2 else None
        return self._cached[1]

    def estimate(self) -> Estimate | None:
        """None until there is a measurement, or a loaded model of a steady target."""
        if not len(self._recent):
            if not (self._loaded and self._loaded.steady):
                return None
            size, mean_deg, variance_deg2, snr = self._loaded.summary
            return self._report(
                Trend(mean_deg, variance_deg2 / size), variance_deg2, size, snr, 1, 0
            )
        recent = inliers(self._recent)
        latest = recent[-self._realtime_size :]
        model = self._model_before(latest["time"][0])
        if model and model.summary.size < 8 and not self._loaded:  # too few to have a variance
            model, latest = None, recent[-self._realtime_size - 8 :]
        realtime = self._realtime(latest)
        variance_deg2, freedom = realtime.variance_deg2, realtime.size - 1
        if model:
            model = _at_same_end(model, realtime.mean_deg)
            variance_deg2 = combined_variance_deg2(self._variance_weights, model.summary, realtime)
            freedom += model.summary.size - 1

        trend = Trend(realtime.mean_deg, variance_deg2 / realtime.size, self._state == "moving")
        use_training = self._state == "stable"
        if self._state == "auto" and len(recent) >= 5:
            trend = follow(recent, self._recent["time"][-1])
            use_training = model is not None and trend.settled and _agrees(model, trend)
            freedom = freedom if use_training else len(recent) // 2
        alpha = 0.0
        if model and use_training:
            alpha = training_weight(self._angle_weights, model.summary, realtime)
            mean_deg, spread_deg2 = combined_mean(alpha, model.summary, realtime, variance_deg2)
            trend = trend._replace(angle_deg=mean_deg, variance_deg2=spread_deg2)
        outlier_share = 1 - len(recent) / len(self._recent)
        return self._report(trend, variance_deg2, freedom, realtime.snr, alpha, outlier_share)

    def _realtime(self, points: np.ndarray) -> Summary:
        if len(points) < 3:  # too few to show their scatter
            variance_deg2 = np.mean(points["sigma_deg"] ** 2) + points["angle_deg"].var()
            return Summary(
                len(points), points["angle_deg"].mean(), variance_deg2, points["snr"].mean()
            )
        if self._state == "auto":
            return Model.of(points).summary  # whose variance leaves out any motion
        return Summary.of(points["angle_deg"], points["snr"])

    def _report(
        self,
        trend: Trend,
        variance_deg2: float,
        freedom: int,
        snr: float,
        alpha: float,
        outlier_share: float,
    ) -> Estimate:
        mean_variance_deg2 = trend.variance_deg2 + trend.doubt_deg**2
        floor_deg2, model = self._floor_deg**2, self.shown_model()
        student = stdtrit(freedom, 0.975) if freedom >= 2 else 1.96
        return Estimate(
            angle_deg=float(np.clip(trend.angle_deg, 0, 180)),
            variance_deg2=float(variance_deg2 + floor_deg2),
            mean_variance_deg2=float(mean_variance_deg2 + floor_deg2),
            interval_deg=float(np.sqrt(student**2 * mean_variance_deg2 + 1.96**2 * floor_deg2)),
            state="moving" if trend.moving else "stable",
            rate_deg_per_sample=float(trend.rate_deg),
            training_weight=float(alpha),
            snr_db=float(10 * np.log10(snr)),
            emitter=int(self._recent["emitter"][-1]) if len(self._recent) else -1,
            measurements=self.measurements,
            outlier_share=outlier_share,
            gaussian_p=model.gaussian_p if model else 1.0,
            lost=self.lost,
        )

    def shown_model(self) -> Model | None:
        """The errors behind the last estimate: the training set's, or else the recent ones."""
        if model := self._loaded or self._cached[1]:
            return model
        points = inliers(self._recent)
        return Model.of(points) if len(points) >= 2 else None


def _at_same_end(model: Model, angle_deg: float) -> Model:
    """The two sets may each have settled on another end of the axis."""
    mean_deg = model.summary.mean_deg
    if abs(mean_deg - angle_deg) < 180 - END_DEG:
        return model
    return replace(model, summary=model.summary._replace(mean_deg=180 - mean_deg))


def _agrees(model: Model, trend: Trend) -> bool:
    trained = model.summary
    apart_deg2 = trend.variance_deg2 + trained.variance_deg2 / trained.size
    return (
        model.steady
        and (trained.mean_deg - trend.angle_deg) ** 2 < SIGNIFICANT**2 * apart_deg2 + 1e-18
    )


def _rising(times: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Fitting a line needs times that differ, even where the measurements' own do not."""
    steps = np.diff(times, prepend=before if len(before) else times[0] - 1)
    if (steps > 0).all():
        return times
    return times[0] - steps[0] + np.cumsum(np.where(steps > 0, steps, 1.0))


def _points(rows: Rows, which: slice) -> np.ndarray:
    rows = take(rows, which)
    points = np.empty(len(rows["time"]), POINT)
    for key in ("time", "angle_deg", "emitter"):
        points[key] = rows[key]
    points["sigma_deg"] = np.maximum(rows["sigma_deg"], 1e-9)
    points["snr"] = 10 ** (rows["snr_db"] / 10)
    return points


def _complete(measurements: dict[str, Any], last_sample: float, reporter: Reporter) -> Rows:
    """Checks the columns, and fills in those that may be left out."""
    if "angle_deg" not in measurements:
        raise DataError("measurements need the key 'angle_deg'; send them from doa_sink")
    count = np.size(measurements["angle_deg"])
    rows: Rows = {}
    for key in ("angle_deg", "sigma_deg", "snr_db", "emitter", "sample", "centre_sample"):
        if key in measurements:
            column = np.ravel(measurements[key])
            if column.dtype.kind not in "iuf" or len(column) != count:
                raise DataError(f"'{key}' must be {count} real numbers, one for each angle")
            rows[key] = column.astype(float, copy=False)
        elif key == "sample":
            rows[key] = last_sample + 1 + np.arange(count, dtype=float)
        else:
            rows[key] = rows["sample"] if key == "centre_sample" else np.zeros(count)
    usable = np.isfinite(sum(rows.values())) & (np.abs(rows["angle_deg"] - 90) <= 90)
    usable &= (np.abs(rows["snr_db"]) < 300) & (rows["sigma_deg"] >= 0)
    reporter.warn("bad_rows", "skipped measurements that are out of range", int((~usable).sum()))
    return take(rows, usable)
