"""One angle of one target: a training set and a real-time set, combined into one estimate."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..model.confidence import NORMAL_95
from ..model.geometry import wrap_deg
from ..paper.weight_methods import (
    WEIGHT_METHODS,
    SetStatistics,
    combined_angle_deg,
    combined_variance_deg2,
    set_statistics,
)
from .density import Direction
from .model import Model
from .series import (
    END_DEG,
    POINT,
    SIGNIFICANT,
    Trend,
    follow,
    inliers,
    is_scattered,
    systematic_sigma_deg,
)

PAPERS_STATES = "paper_stable", "paper_moving"
_HISTORY = 256
_FEWEST_FOR_A_VARIANCE = 8


class Rules(NamedTuple):
    """`Learner` explains them."""

    angle_weights: str
    variance_weights: str
    state: str
    floor_deg: float

    def variance_deg2(self, training: SetStatistics, realtime: SetStatistics) -> float:
        alpha = WEIGHT_METHODS[self.variance_weights](training, realtime)
        return combined_variance_deg2(alpha, training, realtime)


@dataclass(frozen=True)
class Estimate:
    """`variance_deg2` is that of one measurement, `mean_variance_deg2` that of `angle_deg`.

    Both include the array's own error, or the floor if that is larger. `angle_deg` ± `interval_deg`
    holds the truth 95% of the time. While the target is `lost`, the figures are the last that were
    surely its own. The elevation's are None unless the measurements have elevations, and likewise
    the range.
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
    at_dc: bool = False
    elevation_deg: float | None = None
    elevation_variance_deg2: float | None = None
    elevation_mean_variance_deg2: float | None = None
    elevation_interval_deg: float | None = None
    range_wavelengths: float | None = None

    @property
    def direction(self) -> Direction:
        """The estimate as `design` takes it."""
        variances_deg2 = self.mean_variance_deg2, self.elevation_mean_variance_deg2 or 0.0
        across_deg, up_deg = (min(variance**0.5, 90) for variance in variances_deg2)
        return Direction(
            self.angle_deg,
            across_deg,
            self.elevation_deg or 0.0,
            up_deg,
            self.range_wavelengths or np.inf,
        )

    def to_fields(self) -> dict:
        """The estimate as it stands in messages and reports."""
        return {key: value for key, value in vars(self).items() if value is not None}


class AngleLearner:
    """Takes arrays of `POINT`. Its estimate may lie outside the range of the angles."""

    def __init__(self, training_size: int, realtime_size: int, model: Model | None = None) -> None:
        self._training_size, self._realtime_size = training_size, realtime_size
        self._recent = np.empty(0, POINT)
        self.train()
        self._loaded: Model | None = model

    def train(self) -> None:
        self._trained = np.empty(0, POINT)
        self._loaded = None
        self._cached: tuple[int, Model | None] = (0, None)

    @property
    def wanted(self) -> int:
        """How many more points the training set takes."""
        return self._training_size - len(self._trained)

    @property
    def kept(self) -> int:
        return max(_HISTORY, self._realtime_size)

    @property
    def measured(self) -> bool:
        return len(self._recent) > 0

    @property
    def scattered(self) -> bool:
        return is_scattered(self._recent)

    def add(self, recent: np.ndarray, training: np.ndarray) -> None:
        self._recent = np.concatenate([self._recent, recent])[-self.kept :]
        if len(training):
            self._trained = np.concatenate([self._trained, training])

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

    def estimate(self, rules: Rules) -> Estimate | None:
        """None without an inlier, unless there is only a loaded model, of a steady target."""
        if not len(self._recent):
            if not (self._loaded and self._loaded.steady):
                return None
            size, mean_deg, variance_deg2, snr = self._loaded.summary
            return self._report(
                rules, Trend(mean_deg, variance_deg2 / size), variance_deg2, size, snr, 1, 0
            )
        if rules.state in PAPERS_STATES:
            return self._as_published(rules)
        if not len(recent := inliers(self._recent)):
            return None
        latest = recent[-self._realtime_size :]
        model = self._model_before(latest["time"][0])
        if model and model.summary.size < _FEWEST_FOR_A_VARIANCE and not self._loaded:
            model, latest = None, recent[-self._realtime_size - _FEWEST_FOR_A_VARIANCE :]
        realtime = self._realtime(latest, rules.state)
        variance_deg2, dof = realtime.variance_deg2, realtime.size - 1
        if model:
            model = _at_same_end(model, realtime.mean_deg)
            variance_deg2 = rules.variance_deg2(model.summary, realtime)
            dof += model.summary.size - 1

        trend = Trend(realtime.mean_deg, variance_deg2 / realtime.size, rules.state == "moving")
        use_training = rules.state == "stable"
        if rules.state == "auto" and len(recent) >= 5:
            trend = follow(recent, self._recent["time"][-1])
            use_training = model is not None and trend.settled and _agrees(model, trend)
            dof = dof if use_training else len(recent) // 2
        alpha = 0.0
        if model and use_training:
            alpha = WEIGHT_METHODS[rules.angle_weights](model.summary, realtime)
            mean_deg, spread_deg2 = _combined_mean(alpha, model.summary, realtime, variance_deg2)
            trend = trend._replace(angle_deg=mean_deg, variance_deg2=spread_deg2)
        outlier_share = 1 - len(recent) / len(self._recent)
        return self._report(rules, trend, variance_deg2, dof, realtime.snr, alpha, outlier_share)

    def _as_published(self, rules: Rules) -> Estimate | None:
        """Section III-B of Shu et al.: the plain mean and sample variance of each whole set."""
        latest = self._recent[-self._realtime_size :]
        if len(latest) < 2:
            return None
        realtime, trained = set_statistics(latest["angle_deg"], latest["snr"]), self._trained
        trained = trained[trained["time"] < latest["time"][0]]
        training = self._loaded.summary if self._loaded else None
        if len(trained) >= 2 and not training:
            training = set_statistics(trained["angle_deg"], trained["snr"])
        variance_deg2, dof, alpha = realtime.variance_deg2, realtime.size - 1, 0.0
        is_moving = rules.state == "paper_moving"
        if training:
            variance_deg2 = rules.variance_deg2(training, realtime)
            alpha = 0.0 if is_moving else WEIGHT_METHODS[rules.angle_weights](training, realtime)
            dof += training.size - 1
        mean = _combined_mean(alpha, training or realtime, realtime, variance_deg2)
        return self._report(
            rules, Trend(*mean, is_moving), variance_deg2, dof, realtime.snr, alpha, 0
        )

    def _realtime(self, points: np.ndarray, state: str) -> SetStatistics:
        if len(points) < 3:  # too few to show their scatter
            weights = points["sigma_deg"] ** -2
            mean_deg = np.average(points["angle_deg"], weights=weights)
            apart_deg2 = np.average((points["angle_deg"] - mean_deg) ** 2, weights=weights)
            return SetStatistics(
                len(points), mean_deg, 1 / weights.mean() + apart_deg2, points["snr"].mean()
            )
        if state == "auto":
            return Model.of(points).summary  # whose variance leaves out any motion
        return set_statistics(points["angle_deg"], points["snr"], points["sigma_deg"])

    def _report(
        self,
        rules: Rules,
        trend: Trend,
        variance_deg2: float,
        dof: int,
        snr: float,
        alpha: float,
        outlier_share: float,
    ) -> Estimate:
        """The estimate, with the array's error f added to both variances, as no mean removes it.

        The mean's variance v is the trend's, plus the square of its lag. The 95% interval is
        √(t²·v + 1.96²·f²), for Student's t with `dof` degrees of freedom.
        """
        mean_variance_deg2 = trend.variance_deg2 + trend.lag_deg**2
        model = self.shown_model()
        lasting_deg = (
            systematic_sigma_deg(self._recent)
            if len(self._recent)
            else model.lasting_deg
            if model
            else 0
        )
        floor_deg2 = max(rules.floor_deg, 0 if rules.state in PAPERS_STATES else lasting_deg) ** 2
        student = stdtrit(dof, 0.975) if dof >= 2 else NORMAL_95
        return Estimate(
            angle_deg=float(trend.angle_deg),
            variance_deg2=float(variance_deg2 + floor_deg2),
            mean_variance_deg2=float(mean_variance_deg2 + floor_deg2),
            interval_deg=float(
                np.sqrt(student**2 * mean_variance_deg2 + NORMAL_95**2 * floor_deg2)
            ),
            state="moving" if trend.moving else "stable",
            rate_deg_per_sample=float(trend.rate_deg),
            training_weight=float(alpha),
            snr_db=float(10 * np.log10(snr)),
            emitter=int(self._recent["emitter"][-1]) if len(self._recent) else -1,
            measurements=0,
            outlier_share=outlier_share,
            gaussian_p=model.gaussian_p if model else 1.0,
        )

    def shown_model(self) -> Model | None:
        """The errors behind the last estimate: the training set's, or else the recent ones."""
        if model := self._loaded or self._cached[1]:
            return model
        points = inliers(self._recent)
        return Model.of(points) if len(points) >= 2 else None


def _combined_mean(
    alpha: float, training: SetStatistics, realtime: SetStatistics, variance_deg2: float
) -> tuple[float, float]:
    """The paper's combined angle, and its variance α₁²·σ²_TDS/N_TDS + α₂²·σ²/N_RTS.

    The two sets are independent, and σ² = `variance_deg2` is that of one real-time measurement.
    """
    return (
        combined_angle_deg(alpha, training, realtime),
        alpha**2 * training.variance_deg2 / training.size
        + (1 - alpha) ** 2 * variance_deg2 / realtime.size,
    )


def _at_same_end(model: Model, angle_deg: float) -> Model:
    """The two sets may each have settled on another turn, or on another end of a line's axis."""
    mean_deg = model.summary.mean_deg
    if abs(mean_deg - angle_deg) < 180 - END_DEG:
        return model
    on_a_line = max(abs(mean_deg - 90), abs(angle_deg - 90)) <= 90
    mean_deg = 180 - mean_deg if on_a_line else angle_deg + float(wrap_deg(mean_deg - angle_deg))
    return replace(model, summary=model.summary._replace(mean_deg=mean_deg))


def _agrees(model: Model, trend: Trend) -> bool:
    """Whether the training set and the recent trend may share one mean.

    This is a z test: their difference must be under `SIGNIFICANT` times √(σ²_TDS/N_TDS + v), for
    the trend's variance v.
    """
    trained = model.summary
    apart_deg2 = trend.variance_deg2 + trained.variance_deg2 / trained.size
    return (
        model.steady
        and (trained.mean_deg - trend.angle_deg) ** 2 < SIGNIFICANT**2 * apart_deg2 + 1e-18
    )
