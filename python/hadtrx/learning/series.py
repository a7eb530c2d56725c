"""Measurements over time: their outliers, their scatter, and the line that they follow."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..model.confidence import NORMAL_95
from ..model.geometry import wrap_deg

# The window of the median that finds outliers. A jump is believed once it fills half of it.
_NEIGHBOURS = 15
END_DEG = 8  # this near the axis, noise can carry an angle over to the other end
SIGNIFICANT = 3.3  # standard errors; exceeded by chance once in a thousand
_JUMP_SIGMAS, _LEAST_JUMP_DEG, _SCATTERED_SHARE = 4.0, 5.0, 0.55
# A bias under this share of a sigma may come from a table's rounded digits.
_ROUNDING = 0.1
# A row's sigma and interval are estimates. By chance they differ from its neighbours' by these.
_SIGMA_SCATTER, _INTERVAL_SCATTER = 1.5, 2.0
# A row with this many times its neighbours' sigma is dropped, as it could tilt a fitted line.
_WEAK = 3.0

POINT = np.dtype(
    [(key, float) for key in ("time", "angle_deg", "sigma_deg", "bias_deg", "snr", "emitter")]
)


def _local_median(values: np.ndarray) -> np.ndarray:
    if len(values) <= _NEIGHBOURS:
        return np.full(len(values), np.sort(values)[len(values) // 2])
    half = _NEIGHBOURS // 2
    middle = np.partition(sliding_window_view(values, _NEIGHBOURS), half, axis=1)[:, half]
    return middle[np.clip(np.arange(len(values)) - half, 0, len(middle) - 1)]


def pseudo_residuals(points: np.ndarray) -> np.ndarray:
    """How far each inner point is off the line through its neighbours, in sigmas: (n − 2).

    For a point a share a of the way between them, that is y − (1 − a)·y₋ − a·y₊, over the root of
    σ² + (1 − a)²·σ₋² + a²·σ₊². It shows the noise without the motion. T. Gasser, L. Sroka and
    C. Jennen-Steinmetz, Biometrika 73 (3), 1986.
    """
    time, angle, variance = points["time"], points["angle_deg"], points["sigma_deg"] ** 2
    after = (time[1:-1] - time[:-2]) / (time[2:] - time[:-2])
    off_deg = angle[1:-1] - (1 - after) * angle[:-2] - after * angle[2:]
    return off_deg / np.sqrt(
        variance[1:-1] + (1 - after) ** 2 * variance[:-2] + after**2 * variance[2:]
    )


def mean_square(values: np.ndarray) -> float:
    """Leaves out the few values that straddle a jump."""
    usual = np.abs(values) <= 8 * np.median(np.abs(values))
    return float(np.mean(values[usual] ** 2))


def _unwrapped_deg(angles_deg: np.ndarray) -> np.ndarray:
    """Follows the neighbours' mean round the turn, so that an outlier cannot add a turn."""
    sums = np.convolve(np.exp(1j * np.radians(angles_deg)), np.ones(_NEIGHBOURS))
    course_deg = np.degrees(np.unwrap(np.angle(sums[_NEIGHBOURS // 2 :][: len(angles_deg)])))
    return course_deg + wrap_deg(angles_deg - course_deg)


def systematic_sigma_deg(points: np.ndarray) -> float:
    """The array's own error, which all the points share: their median bias over 1.96.

    On a perfect array, noise makes about half of them claim a little. So it is 0 unless the median
    is significant by a sign test: the bias of rank n/2 − z·√n/2 must exceed rounding.
    """
    biases_deg, count = np.sort(points["bias_deg"]), len(points)
    lower_bound_deg = biases_deg[max(int(count / 2 - SIGNIFICANT * count**0.5 / 2), 0)]
    shown = lower_bound_deg > _ROUNDING * np.median(points["sigma_deg"])
    return float(biases_deg[count // 2] / NORMAL_95 * shown)


def is_scattered(points: np.ndarray) -> bool:
    """Whether they jump about far more than their sigmas allow, as false alarms do."""
    if len(points) < 3:
        return False
    steps_deg = np.abs(wrap_deg(np.diff(points["angle_deg"][-_NEIGHBOURS - 1 :])))
    last = points[-len(steps_deg) :]
    allowed_deg = np.maximum(_JUMP_SIGMAS * last["sigma_deg"] + last["bias_deg"], _LEAST_JUMP_DEG)
    ends = (steps_deg > 180 - 2 * END_DEG) & (np.abs(last["angle_deg"] - 90) > 90 - END_DEG)
    return bool(np.mean((steps_deg > allowed_deg) & ~ends) > _SCATTERED_SHARE)


def _weighing_sigmas_deg(points: np.ndarray) -> np.ndarray:
    """Each point's sigma, raised where its interval is wider than the best points' are.

    What all intervals share is the array's error, which says nothing about a point's weight.
    """
    sigmas_deg = points["sigma_deg"]
    intervals_deg = np.hypot(NORMAL_95 * sigmas_deg, points["bias_deg"])
    best = np.quantile(sigmas_deg / intervals_deg, 0.9)
    return np.maximum(sigmas_deg, intervals_deg * best / _INTERVAL_SCATTER)


def inliers(points: np.ndarray) -> np.ndarray:
    """The points near their neighbours' median, with the sigmas by which to weigh them.

    This is a Hampel filter, with an allowance for motion. R. K. Pearson et al., "Generalized Hampel
    filters", EURASIP Journal on Advances in Signal Processing, 2016.
    """
    points = points.copy()
    if len(points):
        points["sigma_deg"] = _weighing_sigmas_deg(points)
    if len(points) and np.ptp(points["angle_deg"]) > 180:
        points["angle_deg"] = _unwrapped_deg(points["angle_deg"])
    if len(points) < 3:
        return points
    angle = points["angle_deg"]
    # At half a wavelength the two ends of the axis look alike, and their mean would be broadside.
    # The latest points choose the end, since at a smaller spacing the target may really have moved.
    low, high = angle < END_DEG, angle > 180 - END_DEG
    other_end = low if low[-_NEIGHBOURS:].sum() < high[-_NEIGHBOURS:].sum() else high
    if np.mean(low | high) > 0.9:
        mirrored = other_end & (points["emitter"] == points["emitter"][-1])
        angle[mirrored] = 180 - angle[mirrored]
    sigma = _local_median(points["sigma_deg"])
    ratio = points["sigma_deg"] / sigma
    alike = np.maximum(ratio, 1 / ratio) < _SIGMA_SCATTER
    points["sigma_deg"][alike] = sigma[alike]
    # Weak points go first, or one of them could be the median by which the others are judged.
    points, sigma = points[ratio < _WEAK], sigma[ratio < _WEAK]
    time, angle = points["time"], points["angle_deg"]
    scale = 1.0
    if len(points) > 8:  # with fewer, one outlier spoils most of the pseudo-residuals
        rough = np.sort(np.abs(pseudo_residuals(points)))
        scale = max(scale, rough[(len(rough) - 1) // 4] / 0.3186)  # a Gaussian's lower quartile
    rate = _local_median(np.diff(angle) / np.diff(time))
    # The median stands for the middle of its window, and a moving target has left that.
    motion_deg = np.abs(np.append(rate, rate[-1]) * (time - _local_median(time)))
    near = np.abs(angle - _local_median(angle)) <= 7 * scale * sigma + 1.5 * motion_deg
    return points[near]


class Line(NamedTuple):
    """A weighted fit, read `ahead` of the last point, for noise as large as `sigma_deg`."""

    angle_deg: float
    variance_deg2: float
    rate_deg: float  # per unit of time
    rate_z: float
    curvature_z: float
    chi_square: float  # of the residuals


def fit_line(points: np.ndarray, ahead: float = 0.0) -> Line:
    """The weighted least-squares line through angle over time, with the weights w = 1/σ².

    With times t and angles y about their weighted means, the rate is Σ w·t·y/Σ w·t², and the line
    at t has the variance 1/Σ w + t²/Σ w·t². The curve's z score is the residuals' projection on the
    quadratic that is orthogonal to the line.
    """
    weight = points["sigma_deg"] ** -2
    total = weight.sum()
    mean_deg = weight @ points["angle_deg"] / total
    time = points["time"] - points["time"][-1]
    time = time - weight @ time / total
    angle, spread = points["angle_deg"] - mean_deg, weight @ time**2
    rate_deg = weight @ (time * angle) / spread
    residuals = angle - rate_deg * time
    quadratic = time**2 - spread / total - time * (weight @ time**3 / spread)
    return Line(
        mean_deg + rate_deg * (time[-1] + ahead),
        1 / total + (time[-1] + ahead) ** 2 / spread,
        rate_deg,
        rate_deg * spread**0.5,
        weight @ (quadratic * residuals) / (weight @ quadratic**2 + 1e-300) ** 0.5,
        weight @ residuals**2,
    )


def with_measured_sigmas(points: np.ndarray) -> np.ndarray:
    """The reported sigmas give the proportions; their size comes from the actual scatter."""
    points = points.copy()
    if len(points) >= 8:
        scale = mean_square(pseudo_residuals(points)) ** 0.5
        points["sigma_deg"] *= max(scale, 1e-6)
    else:  # too few to show it, and real rows scatter by more than their noise
        points["sigma_deg"] = np.hypot(
            points["sigma_deg"], np.median(points["bias_deg"]) / NORMAL_95
        )
    return points


def is_straight(line: Line, count: int) -> bool:
    return (
        abs(line.curvature_z) < SIGNIFICANT + 0.3
        and line.chi_square < count + 6 * (2 * count) ** 0.5
    )


def _straight_length(points: np.ndarray) -> int:
    """How many of the last points lie on one line."""
    length = tried = min(4, len(points))
    # True curvature shows more the longer the stretch, so a lone failure is put down to chance.
    while tried < len(points) and tried < 3 * length:
        tried = min(len(points), tried * 3 // 2)
        if is_straight(fit_line(points[-tried:]), tried):
            length = tried
    return length


class Trend(NamedTuple):
    """Where a target is now. It has `settled` if all its recent measurements share one mean."""

    angle_deg: float
    variance_deg2: float
    moving: bool = False
    rate_deg: float = 0.0
    settled: bool = False
    lag_deg: float = 0.0  # the lag of the mean, if a motion that is only hinted at is real


def follow(points: np.ndarray, now: float) -> Trend:
    """Where the target is `now`, from its recent `POINT`s.

    If their slope is significant, or only the latest lie on a line, that is the end of a fitted
    line. Otherwise it is their weighted mean, with the variance 1/Σ σ⁻². A slope too slight to be
    sure of is then kept as a lag.
    """
    points, ahead = with_measured_sigmas(points), now - points["time"][-1]
    length = _straight_length(points)
    whole = fit_line(points[-length:], ahead)
    moving = bool(abs(whole.rate_z) > SIGNIFICANT)
    if moving or length < len(points):
        # Only the last third is fitted, so that a curve too slight to detect hardly biases its end.
        line = fit_line(points[-max(length // 3, 4) :], ahead * moving)
        return Trend(line.angle_deg, line.variance_deg2, moving, line.rate_deg * moving)
    weight = points["sigma_deg"] ** -2
    mean_deg = weight @ points["angle_deg"] / weight.sum()
    lag_deg = abs(whole.angle_deg - mean_deg) if abs(whole.rate_z) > 1.7 else 0.0
    return Trend(mean_deg, 1 / weight.sum(), settled=True, lag_deg=lag_deg)
