"""The learner."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..doa.rows import join, take
from ..errors import DataError
from ..files.models import load_model, save_model
from ..files.storage import PathLike, check_writable
from ..learning.angle import Estimate, Rules
from ..learning.learner import Learner, LearningOptions
from ..options import UNLIMITED, described, option, takes
from .runtime.base import Block

# Taking measurements in is cheap and an estimate is not, so estimates are spaced this far apart.
_PERIOD_S = 0.03
_BUSY_PERIOD_S = 0.2  # at over 100,000 measurements per second, when the sink needs the interpreter
_MOST_QUEUED = 32


def _alike(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """Whether `one` is a table of numbers, with the columns of `other`."""
    columns = [v for v in one.values() if isinstance(v, np.ndarray) and v.dtype.kind in "biuf"]
    is_table = len(columns) == len(one) and len({column.shape for column in columns}) == 1
    return is_table and one.keys() == other.keys()


@dataclass(frozen=True, kw_only=True, eq=False)
class LearnerBlockOptions(LearningOptions):
    warmup: int = option(
        8,
        "Warm-up",
        "The measurements needed for the first estimate. The end of a stream always brings one.",
        unit="measurements",
        limits=(0, UNLIMITED),
        tab="Sets",
        shown="not load",
    )
    calibrated_only: bool = option(
        False,
        "Calibrated rows only",
        "Whether to ignore the rows that the sink does not mark as `calibrated`.",
    )
    load: PathLike = option(
        "", "Load model", "The path of a model to start from.", field_type="file_open"
    )
    save: PathLike = option(
        "",
        "Save model",
        'The path to write the model to, on "freeze", on "save" and when the flowgraph stops.',
        field_type="file_save",
    )


@described
class ml_learner(Block):
    """Learns one emitter's direction and how sure it is, by the method of `Learner`.

    Ports:
        measurements: From `doa_sink`.
        command: "train" starts a new training set, and "freeze" keeps it as it is. "reset" forgets
            all, and "save" writes the model.
        estimate: At most every 30 ms. It says when the target is `lost`, and is `tentative` after a
            silence until eight rows agree. When a finite stream ends, a last one is marked `final`.
    """

    @takes(LearnerBlockOptions)
    def __init__(self, options: LearnerBlockOptions) -> None:
        super().__init__("ml_learner")
        self._options = {name: getattr(options, name) for name in Rules._fields}
        model = load_model(options.load) if options.load else None
        given = options.values(LearningOptions)
        self._learner = Learner(**given, model=model, reporter=self.reporter)
        self._warmup = 0 if model else options.warmup
        self._save, self._calibrated_only = options.save, options.calibrated_only
        if options.save:
            check_writable(options.save)
        self._latest: Estimate | None = None
        self._due_s, self._unsent = 0.0, False
        self._sent = 0.0, 0
        self._queued: list[dict[str, Any]] = []
        self.take_messages("measurements", self._on_measurements)
        self.take_messages("command", self._on_command)
        self.send_messages("estimate")

    def estimate(self) -> Estimate | None:
        """The last estimate sent."""
        return self._latest

    def set_floor_deg(self, floor_deg: float) -> None:
        """Changes `floor_deg` while the flowgraph runs."""
        self._change(floor_deg=floor_deg)

    def set_state(self, state: str) -> None:
        """Changes `state` while the flowgraph runs."""
        self._change(state=state)

    def set_weights(self, angle_weights: str, variance_weights: str) -> None:
        """Changes `angle_weights` and `variance_weights` while the flowgraph runs."""
        self._change(angle_weights=angle_weights, variance_weights=variance_weights)

    def _change(self, **changes: Any) -> None:
        self._learner.configure(**self._options | changes)
        self._options |= changes

    def begin(self) -> None:
        if not self._learner.measurements and self._learner.model():
            self._send()

    def finish(self) -> None:
        self._send(final=True)

    def end(self) -> None:
        self._write_model()

    def _on_measurements(self, fields: dict[str, Any]) -> None:
        """Batches that have queued up are taken as one, or a busy host would fall ever behind."""
        if self._queued and not _alike(fields, self._queued[0]):
            self._take_queued()
        self._queued.append(fields)
        can_wait = len(self._queued) < _MOST_QUEUED and _alike(fields, fields)
        if not (can_wait and self.has_waiting("measurements")):
            self._take_queued()

    def _take_queued(self) -> None:
        batches, self._queued = self._queued, []
        rows = join(batches) if len(batches) > 1 else batches[0]
        if self._calibrated_only:
            if not (trusted := np.ravel(rows.get("calibrated", 0)).astype(bool)).any():
                return
            rows = rows if trusted.all() else take(rows, trusted)
        self._unsent |= self._learner.update(rows) > 0
        if self._latest and self._latest.lost != self._learner.lost:
            return self._send()  # at once, as it stops or frees a payload
        if not self._unsent or self._learner.measurements < self._warmup:
            return
        while (left_s := self._due_s - time.monotonic()) > 0:
            if self.has_waiting("measurements"):
                return  # the next batch sees to it
            self.pause(min(left_s, 0.005))
        self._send()

    def _on_command(self, fields: dict[str, Any]) -> None:
        command = checks.choice(
            "command", fields.get("command"), ("train", "freeze", "reset", "save")
        )
        if self._queued:
            self._take_queued()
        if command == "save" and not (self._save and self._learner.model()):
            raise DataError("there is nothing to save, or no `save` file; set it, and train first")
        if command != "save":
            getattr(self._learner, command)()
        if command in ("freeze", "save"):
            self._write_model()
        if command == "reset":
            self._latest, self._unsent = None, False

    def _write_model(self) -> None:
        if self._save and (model := self._learner.model()):
            save_model(self._save, model)

    def _send(self, final: bool = False) -> None:
        self._latest, self._unsent = self._learner.estimate(), False
        fields: dict[str, Any] = {"learner": self.gateway.alias(), "final": final}
        if self._latest:
            fields |= self._latest.to_fields() | {"training": self._learner.training}
            fields["tentative"] = self._learner.tentative
            if model := self._learner.shown_model():
                fields["histogram"] = np.array(model.histogram, np.int32)
                fields["histogram_span_deg"] = model.histogram_span_deg
                fields["histogram_sigma_deg"] = model.summary.variance_deg2**0.5
        if self._latest or final:
            self.publish("estimate", fields)
        now_s, count = time.monotonic(), self._learner.measurements
        busy = count - self._sent[1] > 1e5 * (now_s - self._sent[0])
        self._sent, self._due_s = (now_s, count), now_s + (_BUSY_PERIOD_S if busy else _PERIOD_S)
