"""Trials of direction finding. Each is a short recording that the receiver meets afresh.

Plain scans are judged in batches, by the receiver's own estimators and tests. All else goes through
`estimate`, one trial at a time.
"""

import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linear_sum_assignment

from .. import checks
from ..calibration.table import Calibration
from ..doa.frontend.framing import Looks
from ..doa.frontend.whitening import Whitener
from ..doa.inference.decision import Problem
from ..doa.offline import estimate
from ..doa.rows import Rows, take
from ..doa.scan import answer_always, measure_apart
from ..doa.settings import Settings
from ..errors import SettingError
from ..log import logger, silenced
from ..model.beam import beam_widths
from ..model.bounds import correlated_bound_deg
from ..model.geometry import Array, laid_out, wrap_deg
from ..model.network import AnalogNetwork
from ..model.space import Space
from . import confidence
from .aligning import CHAIN_PHASES, aligned_angles_deg, slots_needed
from .checkpoint import Columns
from .confidence import Tally
from .engine import run_trials
from .scenes import TrialScene

FIGURES = "rms_deg", "wrong_lobes", "missing_rows"
COLUMNS = *FIGURES, "resolved", "counted", "seconds", "bound_deg", "digital_bound_deg"
BATCH_TRIALS = 25
MODES = "track", "paper"  # that stand for a method too
_OPTIONS = {each.name for each in fields(Settings)} - {
    "array",
    "fixed_scan",
    "pilot",
    "pilot_offset",
}
# The options that need no more than a frame's covariances.
_PLAIN_OPTIONS = {
    "sources",
    "method",
    "snapshots",
    "settle",
    "scan",
    "weights",
    "false_alarm",
    "coherent",
    "elevation_deg",
}
_HELD_SLOTS = 2  # that a track gets once its beams are held
_PART_VALUES = 2**22  # of the antennas' samples that are in memory at once
_BOUND_ANGLES = 16  # over which the bound of a random angle is averaged


def _whitener(space: Space) -> Whitener:
    return _threads_whitener(space, threading.get_ident())


@lru_cache(maxsize=8)
def _threads_whitener(space: Space, _thread: int) -> Whitener:
    """Kept from batch to batch, with the tables that its apertures build."""
    return Whitener(space, None, np.zeros(space.array.subarrays, bool))


@dataclass
class Trial(TrialScene):
    """`sweep` describes the fields. `options` are those of `estimate`."""

    phase_bits: int = 0
    calibration: Calibration | None = None
    frames: int = 1
    analog: Any = None
    always_answer: bool = False
    timed: bool = False
    options: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, settings: dict[str, Any]) -> "Trial":
        own = {each.name for each in fields(cls)} - {"options"}
        for key in settings.keys() - own - _OPTIONS:
            raise SettingError(
                f"{key} is no setting; choose from {', '.join(sorted(own | _OPTIONS))}"
            )
        options = {key: value for key, value in settings.items() if key not in own}
        return cls(**{key: settings[key] for key in own & settings.keys()}, options=options)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.integer("frames", self.frames, 1, 10**4)
        options: dict[str, Any] = {"sources": len(self.angle_deg)} | self.options
        self.options = options
        name = method if isinstance(method := options.get("method"), str) else ""
        is_probed = name in CHAIN_PHASES and (
            name not in MODES or self.always_answer or self.adc_bits
        )
        self.aligning = options.pop("method") if is_probed else ""
        if name in MODES and not is_probed:
            options["mode"] = options.pop("method")
        self.network = (
            None if self.analog is None else AnalogNetwork(self.array, self.analog, self.phase_bits)
        )
        if self.network:
            given = options | {"weights": self.network.weights}
            self.settings = Settings(self.network.equivalent, **given)
            self.plan = self.settings.fixed_scan
        else:
            self.settings = Settings(self.array, **options)
            self.plan = self.settings.fixed_scan.as_applied(
                checks.phase_bits(self.phase_bits), None
            )
        self._check_receiver()

    def _check_receiver(self) -> None:
        is_simple = self.options.keys() <= _PLAIN_OPTIONS and self.frames == 1
        is_simple &= not (self.calibration or self.settings.is_switched)
        is_forced = self.always_answer or bool(self.adc_bits or self.aligning)
        self.is_batched = is_simple and (is_forced or self.is_plain)
        if is_forced and not is_simple:
            raise SettingError(
                "always_answer, adc_bits and HDAPA judge one uncalibrated frame of a fixed scan; "
                f"leave out frames, calibration, the switch and all but "
                f"{', '.join(sorted(_PLAIN_OPTIONS))}"
            )
        if self.always_answer and self.options["sources"] == "auto":
            raise SettingError("counting needs a test for each emitter; leave always_answer out")
        if self.aligning and not (
            self.array.is_line
            and self.array.subarrays > 1 == len(self.angle_deg)
            and not self.network
        ):
            raise SettingError(
                f"{self.aligning} finds one emitter on a line with two subarrays or more; leave it "
                f"out"
            )
        if self.network and self.settings.steers:
            raise SettingError("an analog matrix is a fixed scan; leave out track and paper")

    def _slots(self) -> int:
        """What the mode needs for `frames` frames. The recordings of all modes begin alike."""
        settings, scan = self.settings, self.plan.frames[0].slots
        if self.aligning:
            return slots_needed(self.array)
        if not settings.steers:
            return self.frames * scan
        if settings.mode == "paper":
            return self.frames * (scan + 1)
        return scan * (self.frames + -(-settings.lead_slots // scan)) + _HELD_SLOTS

    def recordings(self, rng: Any, trials: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """In parts of a bounded size: the antennas (T, slots, samples, N), and the true angles."""
        slots, length = self._slots(), self.plan.slot_samples
        step = max(_PART_VALUES // (slots * length * self.array.antennas), 1)
        for first in range(0, trials, step):
            draws = [self.draw(rng, slots * length) for _ in range(min(step, trials - first))]
            antennas, true_deg = map(np.array, zip(*draws))
            yield antennas.reshape(len(draws), slots, length, -1), true_deg

    def looks(self, antennas: np.ndarray) -> Looks:
        """The chains behind the scan and the ADCs, whitened. A trial's frames are joined."""
        plan, frame = self.plan, self.plan.frames[0]
        slots = antennas.reshape(len(antennas), -1, frame.slots, *antennas.shape[2:])[
            ..., plan.settle :, :
        ]
        if self.network:
            matrices = self.network.matrices
        else:
            matrices = np.array([block_diag(*weights[:, None]) for weights in frame.weights])
        chains = self.converted(slots @ matrices.conj().swapaxes(1, 2).astype(np.complex64))
        if self.network:
            chains = chains @ self.network.whitening.swapaxes(1, 2)
        chains = chains.transpose(4, 0, 2, 1, 3).reshape(
            chains.shape[4], len(slots), frame.slots, -1
        )
        looks = Looks.of_samples(frame, np.arange(len(slots)), chains)
        return replace(
            looks, covariances=_whitener(self.settings.space).equalise(frame, looks.covariances)
        )

    def measured(self, antennas: np.ndarray) -> list[Rows]:
        """Each trial's rows."""
        if not self.is_batched:
            given = {
                "phase_bits": self.phase_bits,
                "calibration": self.calibration,
                "analog": self.analog,
            }
            flat = antennas.reshape(len(antennas), -1, self.array.antennas)
            return [estimate(samples, self.array, **self.options, **given) for samples in flat]
        if self.aligning:
            slots = antennas[:, :, self.plan.settle :]
            found_deg = aligned_angles_deg(
                self.aligning, self.array, slots, self.phase_bits, self.converted
            )
            frames = np.flatnonzero(np.isfinite(found_deg))
            rows = dict.fromkeys(("sigma_deg", "snr_db"), frames * np.nan) | {
                "angle_deg": found_deg[frames]
            }
        else:
            frames, rows = self._scanned(self.looks(antennas))
        return [take(rows | {"sample": 0 * frames}, frames == n) for n in range(len(antennas))]

    def _scanned(self, looks: Looks) -> tuple[np.ndarray, Rows]:
        settings, space = self.settings, self.settings.space
        whitener, measure = _whitener(space), answer_always if self.always_answer else measure_apart
        problem = Problem(
            whitener.aperture(looks.frame),
            self.plan.snapshots,
            settings.false_alarm,
            settings.estimator,
        )
        with np.errstate(all="ignore"):
            found = measure(looks, problem, settings, whitener)
            points = space.folded(found.point)
            directions_deg = space.directions_deg(points)[: space.dimensions]
            rows = {
                "sigma_deg": space.spreads_deg(points, found.sigma)[0],
                "snr_db": 10 * np.log10(found.snr),
            }
        stated_deg = found.stated_deg if settings.estimator.states_angles else directions_deg
        return found.frame, rows | dict(zip(("angle_deg", "elevation_deg"), stated_deg))

    def outcome(self, rows: Rows, true_deg: np.ndarray) -> dict[str, Any]:
        """Of the last frame that gave rows. Each row is paired with one emitter.

        Rows that are nearer to each other than half the emitters' least separation count as one.
        With a row missing, the others may stand for two emitters, and so have no error.
        """
        last = rows["sample"] == rows["sample"].max(initial=0)
        found_deg, halves_deg = rows["angle_deg"][last], _separations_deg(true_deg).min(1) / 2
        errors_deg = wrap_deg(found_deg[:, None] - true_deg)
        paired = linear_sum_assignment(errors_deg**2)
        up_deg = rows.get("elevation_deg", 0 * rows["angle_deg"] + self.true_elevation_deg)[last]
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
        matched_deg = np.full(len(true_deg), np.nan)
        matched_deg[paired[1]] = true_deg[paired[1]] + errors_deg[paired]
        return first | {
            "each_true_deg": true_deg,
            "each_found_deg": matched_deg,
            "rows": len(found_deg),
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
            ("bound_deg", self.settings.array, self.plan.weights),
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
    trial, outcomes = Trial.of(settings), list[dict[str, Any]]()
    with silenced():
        for antennas, true_deg in trial.recordings(rng, trials):
            started_s, each = time.process_time(), trial.measured(antennas)
            taken = (
                {"seconds": (time.process_time() - started_s) / len(each)} if trial.timed else {}
            )
            outcomes += [trial.outcome(*pair) | taken for pair in zip(each, true_deg)]
    return {key: np.array([outcome[key] for outcome in outcomes]) for key in outcomes[0]}


def scores(columns: Columns) -> Columns:
    """What is averaged over the trials."""
    kept = "square_deg2", "wrong", "missing", "resolved", "seconds"
    counted = columns["rows"] == columns["each_true_deg"].shape[1]
    return {key: columns[key] for key in kept if key in columns} | {"counted": counted}


def summarise(settings: dict[str, Any], tallies: dict[str, Tally]) -> dict[str, Any]:
    figures: dict[str, Any] = {
        "rms_deg": confidence.root_mean(tallies["square_deg2"]),
        "wrong_lobes": confidence.share(tallies["wrong"]),
        "missing_rows": confidence.share(tallies["missing"]),
        "resolved": confidence.share(tallies["resolved"]),
        "counted": confidence.share(tallies["counted"]),
    }
    if "seconds" in tallies:
        figures["seconds"] = confidence.mean(tallies["seconds"])
    return figures | Trial.of(settings).bounds_deg()


def single_trials(columns: Columns) -> Columns:
    """(trials, emitters) each."""
    true_deg = columns["each_true_deg"]
    rows = np.broadcast_to(columns["rows"][:, None], true_deg.shape).astype(int)
    emitters = np.broadcast_to(np.arange(true_deg.shape[1]), true_deg.shape)
    return {
        "emitter": emitters,
        "true_deg": true_deg,
        "found_deg": columns["each_found_deg"],
        "rows": rows,
    }


def _covariances(rng: Any, trials: int, **settings: Any) -> Columns:
    trial = Trial.of(settings)
    parts = [
        (trial.looks(antennas).covariances, true)
        for antennas, true in trial.recordings(rng, trials)
    ]
    covariances, true_deg = map(np.concatenate, zip(*parts))
    return {"parts": covariances.astype(complex).view(float), "true_deg": true_deg}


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
    if (trial := Trial.of(point)).settings.steers or trial.aligning or settings.get("calibration"):
        raise SettingError("covariances are of the fixed scan; leave the mode and calibration out")
    (columns,) = run_trials(_covariances, [point], trials, seed, progress=False)
    return columns["parts"].view(complex), columns["true_deg"]
