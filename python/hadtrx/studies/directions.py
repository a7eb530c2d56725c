"""Trials of direction finding. Each is a short recording that `estimate` meets afresh."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from .. import checks
from ..calibration.table import Calibration
from ..doa.frontend.whitening import Whitener
from ..doa.offline import estimate
from ..doa.rows import Rows
from ..doa.settings import Settings
from ..errors import SettingError
from ..log import logger, silenced
from ..model.beam import beam_widths
from ..model.bounds import correlated_bound_deg
from ..model.geometry import Array, check_azimuth, laid_out, wrap_deg
from ..model.scene import Emitter, simulate, waveform_of
from . import confidence
from .checkpoint import Columns
from .engine import run_trials

FIGURES = "rms_deg", "wrong_lobes", "missing_rows"
BATCH_TRIALS = 25
MODES = "track", "paper"  # that stand for a method too
_OPTIONS = {each.name for each in fields(Settings)} - {"array", "fixed_scan"}
_HELD_SLOTS = 2  # that a track gets once its beams are held
_BOUND_ANGLES = 16  # over which the bound of a random angle is averaged


def antenna_errors(
    rng: Any, shape: Any, gain_error_db: float, phase_error_deg: float
) -> np.ndarray:
    """Complex factors. The same numbers are drawn for errors of any size."""
    gains, phases = np.moveaxis(rng.standard_normal((*np.atleast_1d(shape), 2)), -1, 0)
    return 10 ** (gain_error_db * gains / 20) * np.exp(1j * np.radians(phase_error_deg) * phases)


@dataclass
class Trial:
    """`sweep` describes the fields. `options` are those of `estimate`."""

    array: Array = field(default_factory=lambda: Array(16, 4))
    angle_deg: Any = 50.0
    spread_deg: float = 0.0
    true_elevation_deg: float = 0.0
    snr_db: Any = 0.0
    waveform: str = "gaussian"
    correlation: float = 0.0
    gain_error_db: float = 0.0
    phase_error_deg: float = 0.0
    phase_bits: int = 0
    calibration: Calibration | None = None
    frames: int = 1
    options: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, settings: dict[str, Any]) -> "Trial":
        own = {each.name for each in fields(cls)} - {"options"}
        for key in settings.keys() - own - _OPTIONS:
            raise SettingError(
                f"{key} is no setting; choose from {', '.join(sorted(own | _OPTIONS))}"
            )
        options = {key: value for key, value in settings.items() if key not in own}
        if isinstance(options.get("method"), str) and options["method"] in MODES:
            options["mode"] = options.pop("method")
        return cls(**{key: settings[key] for key in own & settings.keys()}, options=options)

    def __post_init__(self) -> None:
        angles_deg = checks.as_list(self.angle_deg)
        self.options = {"sources": len(angles_deg)} | self.options
        self.settings = Settings(self.array, **self.options)
        spread_deg = checks.number("spread_deg", self.spread_deg, 0, 180)
        self.angle_deg = np.array([check_azimuth(self.array, "angle_deg", a) for a in angles_deg])
        for angle_deg in (self.angle_deg.min() - spread_deg, self.angle_deg.max() + spread_deg):
            check_azimuth(self.array, "angle_deg with its spread_deg", angle_deg)
        each = "for each emitter; a list makes an axis of the grid"
        self.snr_db = checks.one_each("snr_db", self.snr_db, len(angles_deg), each)
        if checks.number("correlation", self.correlation, 0, 1) and self.waveform == "tone":
            raise SettingError("tones of one frequency are always coherent; leave correlation out")
        checks.number("gain_error_db", self.gain_error_db, 0, 20)
        checks.number("phase_error_deg", self.phase_error_deg, 0, 1000)
        checks.integer("frames", self.frames, 1, 10**4)
        self.plan = self.settings.fixed_scan.as_applied(checks.phase_bits(self.phase_bits), None)
        self._emitters(self.angle_deg)

    def _emitters(self, angles_deg: np.ndarray) -> list[Emitter]:
        return [
            Emitter(angle_deg, snr_db, self.waveform, elevation_deg=self.true_elevation_deg)
            for angle_deg, snr_db in zip(angles_deg, self.snr_db)
        ]

    def _slots(self) -> int:
        """What the mode needs for `frames` frames. The recordings of all modes begin alike."""
        settings, scan = self.settings, self.plan.frames[0].slots
        if not settings.steers:
            return self.frames * scan
        if settings.mode == "paper":
            return self.frames * (scan + 1)
        return scan * (self.frames + -(-settings.lead_slots // scan)) + _HELD_SLOTS

    def draw(self, rng: Any) -> tuple[np.ndarray, np.ndarray]:
        """The antennas' samples, and the true angles."""
        rng = np.random.default_rng(rng.integers(2**63))  # one draw, whatever the settings
        seed, shift_deg = int(rng.integers(2**53)), self.spread_deg * rng.uniform(-1, 1)
        errors = antenna_errors(rng, self.array.antennas, self.gain_error_db, self.phase_error_deg)
        angles_deg, length = self.angle_deg + shift_deg, self._slots() * self.plan.slot_samples
        # Each emitter has a waveform of its own, and the share `correlation` of a common one.
        own_db = 10 * np.log10(max(1 - self.correlation, 1e-20))
        emitters = self._emitters(angles_deg)
        own = [replace(one, snr_db=max(one.snr_db + own_db, -100)) for one in emitters]
        samples = simulate(self.array, own, length, response=errors, seed=seed)
        if self.correlation:
            sizes = np.sqrt(self.correlation) * 10 ** (np.array(self.snr_db) / 20)
            front = sizes @ self.array.steering(angles_deg, self.true_elevation_deg) * errors
            common = waveform_of(Emitter(0, 0, self.waveform), np.arange(length), rng)
            samples += np.outer(common, front)
        return samples, angles_deg

    def outcome(self, rows: Rows, true_deg: np.ndarray) -> dict[str, float]:
        """Of the last frame that gave rows. Each row is paired with one emitter.

        Rows that are nearer to each other than half the emitters' least separation count as one.
        With a row missing, the others may stand for two emitters, and so have no error.
        """
        last = rows["sample"] == rows["sample"].max(initial=0)
        found_deg, halves_deg = rows["angle_deg"][last], _separations_deg(true_deg).min(1) / 2
        errors_deg = wrap_deg(found_deg[:, None] - true_deg)
        paired = linear_sum_assignment(errors_deg**2)
        up_deg = rows.get("elevation_deg", 0 * rows["fit"] + self.true_elevation_deg)[last]
        beams = [
            beam_widths(self.array, [found_deg, up_deg], [angle_deg, self.true_elevation_deg])
            for angle_deg in true_deg
        ]
        first = {
            key: rows[key][last][paired[0][0]] if found_deg.size else np.nan
            for key in ("angle_deg", "sigma_deg", "snr_db")
        }
        repeats = np.tril(_separations_deg(found_deg) < halves_deg.min()).any(1)
        missing = np.count_nonzero(~repeats) < len(true_deg)
        return first | {
            "square_deg2": np.nan if missing else np.mean(errors_deg[paired] ** 2),
            "wrong": (np.min(beams, axis=0) > 1).any(),
            "missing": missing,
            "resolved": not missing and (np.abs(errors_deg) < halves_deg).any(0).all(),
            "true_deg": true_deg[paired[1][0] if found_deg.size else 0],
        }

    def bounds_deg(self) -> dict[str, float]:
        """Over the emitters and their range of angles, for an array without errors."""
        count = _BOUND_ANGLES if self.spread_deg else 1
        shifts_deg = self.spread_deg * ((2 * np.arange(count) + 1) / count - 1)
        searched, snapshots = self.settings.elevation_deg, self.plan.snapshots * self.frames
        up_deg = np.full(len(self.snr_db), self.true_elevation_deg) if searched else None
        digital = np.ones((1, self.array.antennas, 1))
        bounds = {}
        for name, array, weights in (
            ("bound_deg", self.array, self.plan.weights),
            ("digital_bound_deg", laid_out(self.array.layout, 1), digital),
        ):
            each = [
                np.atleast_2d(
                    correlated_bound_deg(
                        array,
                        weights,
                        self.angle_deg + shift_deg,
                        self.snr_db,
                        snapshots,
                        up_deg,
                        self.correlation,
                    )
                )[0]
                for shift_deg in shifts_deg
            ]
            bounds[name] = float(np.sqrt(np.mean(np.square(each))))
        return bounds


def _separations_deg(angles_deg: np.ndarray) -> np.ndarray:
    """Between each two; infinite from an angle to itself."""
    apart_deg = np.abs(wrap_deg(angles_deg[:, None] - angles_deg))
    return np.where(np.eye(len(angles_deg)), np.inf, apart_deg)


def check(points: list[dict[str, Any]]) -> None:
    trials = [Trial.of(settings) for settings in points]
    if any(
        trial.settings.coherent and len(trial.snr_db) > 1 and "correlation" not in settings
        for trial, settings in zip(trials, points)
    ):
        logger.warning(
            "coherent=True only tells the estimator what to expect, and the simulated emitters are "
            "independent; give correlation=1 for coherent ones"
        )


def run_batch(rng: Any, trials: int, **settings: Any) -> Columns:
    trial, outcomes = Trial.of(settings), []
    given = trial.options.copy()
    given.update(phase_bits=trial.phase_bits, calibration=trial.calibration)
    with silenced():
        for _ in range(trials):
            samples, true_deg = trial.draw(rng)
            outcomes.append(trial.outcome(estimate(samples, trial.array, **given), true_deg))
    return {key: np.array([outcome[key] for outcome in outcomes]) for key in outcomes[0]}


def summarise(settings: dict[str, Any], columns: Columns) -> dict[str, Any]:
    return {
        "rms_deg": confidence.root_mean(columns["square_deg2"]),
        "wrong_lobes": confidence.share(columns["wrong"]),
        "missing_rows": confidence.share(columns["missing"]),
        "resolved": confidence.share(columns["resolved"]),
    } | Trial.of(settings).bounds_deg()


def _covariances(rng: Any, trials: int, **settings: Any) -> Columns:
    trial = Trial.of(settings)
    plan, array, draws = trial.plan, trial.array, [trial.draw(rng) for _ in range(trials)]
    shape = trials, -1, len(plan.weights), plan.slot_samples, *array.shape
    slots = np.array([samples for samples, _ in draws]).reshape(shape)[:, :, :, plan.settle :]
    chains = np.einsum("tfslkm,skm->tskfl", slots, plan.weights.conj())
    chains = chains.reshape(*chains.shape[:3], -1)
    covariances = chains @ chains.conj().swapaxes(2, 3) / chains.shape[3]
    whitener = Whitener(trial.settings.space, None, np.zeros(array.subarrays, bool))
    covariances = whitener.equalise(plan.frames[0], covariances).astype(complex)
    return {"parts": covariances.view(float), "true_deg": np.array([a for _, a in draws])}


def simulate_covariances(
    array: Array, trials: int, *, seed: int = 1, **settings: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Simulates labelled covariances in bulk, on all cores, to train an estimator on.

    They are what an estimator is given in a `sweep` with the same settings and the same seed.

    Args:
        array: The receiving `Array`.
        trials: How many frames to make.
        seed: Use another than for the sweep that tests the estimator, whose default is 0.
        **settings: One value for each of `sweep`'s settings, such as `snr_db` and `spread_deg`.

    Returns:
        Covariances (trials, slots, K, K), and the true azimuths (trials, emitters).
    """
    point = settings | {"array": array}
    if Trial.of(point).settings.steers or settings.get("calibration"):
        raise SettingError("covariances are of the fixed scan; leave the mode and calibration out")
    (columns,) = run_trials(_covariances, [point], trials, seed, progress=False)
    return columns["parts"].view(complex), columns["true_deg"]
