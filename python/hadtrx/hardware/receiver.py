"""The block behind gr-uhd's source: it runs the shifters, and blanks what must not be measured."""

import math
import threading
import time
from typing import Any

import numpy as np

from ..blocks.runtime.steering import Steering
from ..blocks.runtime.tags import TagReader, TagWriter
from ..calibration.table import Calibration
from ..errors import DataError
from ..model import streams
from ..model.agreement import ArrayClaim, is_placed
from ..model.context import BLANK, FREQUENCY, GAP, StreamContext
from ..model.plan import Plan
from ..model.plan_fields import plan_from_fields
from ..model.streams import Streams
from .dc_blocker import DcBlocker
from .gpio import Lines
from .stepper import Span, Stepper
from .watchdog import Watched

# With no samples for this long, and for the time of the longest packet, the stream has stopped.
# gr-uhd itself can pause for 0.35 s: its timeout, and then the scheduler's.
_STOPPED_S, _PACKET_SAMPLES = 0.35, 4096


class Receiver(Watched):
    tags_array = True
    blocker: DcBlocker | None = None

    def __init__(
        self,
        steering: Steering,
        lines: Lines | None,
        ahead_slots: int,
        **watched: Any,
    ) -> None:
        super().__init__("usrp_source", **watched)
        self._steering, self._lines, self._ahead_slots = steering, lines, ahead_slots
        self._writer = TagWriter(self, len(self._out.signature))
        self._reader = TagReader(
            self,
            StreamContext(self.reporter, {GAP: self._on_gap, FREQUENCY: self._on_frequency}),
            forward=self._writer,
        )
        self._tagged_hz = self._settled_hz = 0.0
        self._stepper: Stepper | None = None
        self._has_streamed = False
        self._restarted_at_s: float | None = None  # by the host's clock, until new samples come
        self._lock = threading.Lock()  # the stepper's thread reads the plans
        self.take_messages("plan", self._on_plan)
        self.take_messages("calibration", self._on_calibration)

    def array_claim(self) -> ArrayClaim:
        return ArrayClaim.of(
            self.reporter.name,
            self._steering.array,
            bool(self._lines),
            is_placed(self._steering.array),
        )

    def begin(self) -> None:
        self._steering.reset()
        self._reader.begin()
        self._restarted_at_s = time.monotonic() if self._has_streamed else None
        self.usrp.use.scanned_s = -math.inf if self._lines else None
        super().begin()

    def end(self) -> None:
        if self._stepper:
            self._stepper.stop()
        self._stepper = None
        super().end()

    def revive(self, stalled_s: float) -> bool:
        """The driver restarts a stream that overflowed just once, and behind any timed commands."""
        stopped_s = _STOPPED_S + _PACKET_SAMPLES / self.usrp.sample_rate_hz
        if stalled_s <= stopped_s or not self._has_streamed:  # a first start may be at any time
            return False
        self.reporter.warn(
            "stream_restarts",
            "the USRP's stream stopped, as it can after an overflow, so it is started again; "
            "lower the sample rate, or the host's load",
        )
        self._restarted_at_s = math.inf  # all that comes meanwhile is left over
        self._restarted_at_s = self.usrp.restart_stream()
        return True

    def _is_left_over(self) -> bool:
        """Whether these samples may be from before a restart.

        Such packets take gr-uhd's one `rx_time`, and the new ones follow them with no tag.
        """
        if self._restarted_at_s is None or self._reader.context.time is None:
            return False
        self.usrp.refresh_clock(wait=True)
        restarted_s = self.usrp.commands.now_s() - (time.monotonic() - self._restarted_at_s)
        if sum(self._reader.context.time[1:]) < restarted_s:
            self.usrp.ask_for_time_tag()
            return True
        self._restarted_at_s = None
        return False

    def _check_settable(self, plan: Plan, response: np.ndarray | None) -> None:
        if not self._lines:
            raise DataError("there are no shifters here; connect it to the analog_combiner")
        for weights in self._steering.shifters.as_applied(plan, response).weights:
            self._lines.words(weights.conj())

    def _on_plan(self, fields: dict[str, Any]) -> None:
        if "weights" in fields:
            self._check_settable(
                plan_from_fields(fields, self._steering.array), self._steering.response
            )
        with self._lock:
            self._steering.on_plan(fields)

    def _on_calibration(self, fields: dict[str, Any]) -> None:
        response = Calibration.from_fields(fields).for_array(self._steering.array, "receive")
        self._check_settable(self._steering.scan, response)
        with self._lock:
            self._steering.on_calibration(fields)

    def _on_gap(self, samples: int) -> None:
        if self._stepper:
            self._stepper.position += samples

    def _on_frequency(self, frequency_hz: float) -> None:
        self._tagged_hz = frequency_hz
        if self.blocker:
            self.blocker.forget()

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count = min(len(input_items[0]), len(output_items[0]))
        for start, stop in self._reader.spans(count):
            chains = self._out.streams(output_items, start, stop)
            self._wiring.apply(self._in.streams(input_items, start, stop), chains)
            unusable = self._unusable(self.read + start, stop - start)
            is_left_over = self._is_left_over()
            unusable += [(0, stop - start)] if is_left_over else []
            if self._lines and (self._stepper or not is_left_over):
                plans, unset = self._started(self._lines).advance(stop - start)
                unusable += unset
                for index, schedule, position in plans:
                    self._writer.write_plan(start + index, schedule, position)
            self._blank(chains, start, unusable)
        self.consumed(count)
        self._has_streamed = True
        return count

    def _unusable(self, first: int, count: int) -> list[Span]:
        """Among these samples, those taken during a tune or during the device's own bursts."""
        if self._reader.context.time is None:
            return []
        tagged, rate_hz = self._reader.context.time, self.usrp.sample_rate_hz
        first_s = tagged[1] + tagged[2] + (first - tagged[0]) / rate_hz
        spans_s = self.usrp.turns.occupied(self.usrp.use, first_s) + self._tuning_s(first_s)
        edges = np.clip((np.reshape(spans_s, (-1, 2)) - first_s) * rate_hz, 0, count)
        return [(int(start), math.ceil(stop)) for start, stop in edges]

    def _tuning_s(self, first_s: float) -> list[tuple[float, float]]:
        """gr-uhd tags the new frequency at once, though the tune itself comes later."""
        asked_s, settled_s = self.usrp.tuning_s
        if first_s >= settled_s:
            self._settled_hz = self._tagged_hz
            return []
        # The tag may stand on samples that were already on their way when the tune was asked for.
        return [(asked_s if self._tagged_hz == self._settled_hz else -math.inf, settled_s)]

    def _blank(self, chains: Streams, index: int, spans: list[Span]) -> None:
        """Zeroes and tags the spans, and takes the DC out of the rest."""
        done, count = 0, len(chains[0])
        for start, stop in [*sorted(spans), (count, count)]:
            start, stop = min(max(start, done), count), min(max(stop, done), count)
            if self.blocker and start > done:
                self.blocker.apply(streams.cut(chains, done, start))
            if stop > start:
                self._writer.write(index + start, BLANK, {"samples": stop - start})
                for chain in chains:
                    chain[start:stop] = 0
            done = stop

    def _started(self, lines: Lines) -> Stepper:
        if self._stepper is None:
            if self._reader.context.time is None:
                raise DataError(
                    "the stream does not start with `rx_time`; use a USRP that keeps time"
                )
            self.usrp.refresh_clock(wait=True)
            origin_s, shifters = sum(self._reader.context.time[1:]), self._steering.shifters
            self._stepper = Stepper(
                self.usrp,
                lines,
                shifters,
                self._lock,
                origin_s,
                self._ahead_slots,
                self.reporter,
                self.fail,
            )
        return self._stepper
