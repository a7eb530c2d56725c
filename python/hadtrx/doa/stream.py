"""A `Finder` on a tagged stream: it follows the plans, gaps and retunes that the tags report."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import checks
from ..calibration.table import Calibration, receive_response
from ..log import Reporter
from ..model import streams
from ..model.agreement import ArrayClaim
from ..model.carrier import Carrier, moved_array
from ..model.context import BLANK, FREQUENCY, GAP, GEOMETRY, PACKET, PLAN, RATE, StreamContext
from ..model.geometry import Array
from ..model.plan import Plan
from ..model.plan_fields import plan_in, request_fields
from ..model.scans import calibration_frame
from ..model.streams import Streams
from .finder import Finder
from .rows import Rows, join
from .settings import Settings
from .tracking.identity import Registry

_UNKNOWN_SLOT_SAMPLES = 16  # of the plan that stands for an unknown one; any length would do


class FinderStream:
    """Note tags in `context`, and `push` the samples. Setters may come from any thread."""

    def __init__(
        self, settings: Settings, calibration: Calibration | None, reporter: Reporter
    ) -> None:
        receive_response(calibration, settings.array)
        self.settings, self._calibration, self._reporter = settings, calibration, reporter
        # Kept over a restart, or a learner's target could hand its id to another emitter.
        self._identities = Registry()
        self._given = {key: getattr(settings, key) for key in ("sample_rate_hz", "frequency_hz")}
        self._carrier = Carrier(settings.array, reporter)
        self._changes: deque[Callable[[], None]] = deque()  # that wait for the next samples
        handlers: dict[str, Callable[[Any], None]] = {
            PLAN: self._on_plan,
            GAP: self._on_gap,
            BLANK: lambda _: None,  # the context keeps it
            PACKET: lambda _: self.finder.start_packet(),
            FREQUENCY: self._on_frequency,
            GEOMETRY: self._on_geometry,
            RATE: partial(self._take_tagged, "sample_rate_hz"),
        }
        self.context = StreamContext(reporter, handlers, settings.sample_rate_hz)

    def array_claim(self) -> ArrayClaim:
        """A calibration at several angles corrects the positions, so any may then be given."""
        by_angle = self._calibration is not None and self._calibration.responses is not None
        return ArrayClaim.of(self._reporter.name, self.settings.array, True, not by_angle)

    def restart(self) -> None:
        self.finder = Finder(self.settings, self._reporter, self._calibration, self._identities)
        self._shift: int | None = 0  # our sample numbers less those of the shifters' block
        self._hold_until = -1

    def resume(self) -> None:
        """An unknown number of samples is gone."""
        self.finder.lose(0)
        self.finder.change(self.settings, afresh=True)
        self._shift = None
        if self._is_plan_unknown():
            self._lose_track()

    def push(self, chains: Streams) -> Rows:
        """The rows of the frames that these samples complete."""
        while self._changes:
            self._changes.popleft()()
        tables = []
        for start, stop in self.context.spans(len(chains[0])):
            if blank := self.context.blanked(stop - start):
                tables.append(self.finder.skip(blank))
            tables.append(self.finder.push(streams.cut(chains, start + blank, stop)))
        self._reporter.warn(
            "no_plan",
            "the shifters' plan is unknown; waiting for a plan tag",
            self._is_plan_unknown(),
        )
        return join(tables)

    def feedback(self, ending: bool = False) -> Iterator[dict[str, Any]]:
        """The messages that are due to the shifters, in their own sample numbers."""
        finder, shift, until = self.finder, self._shift, -1
        while finder.requests and not ending:
            request = finder.requests.pop(0)
            at = 0 if shift is None else max(request.at - shift, 0)
            yield request_fields(replace(request, at=at))
        if finder.settings.steers and shift is not None and not ending:
            until = max(finder.decided_until - shift, 0)
        if until != self._hold_until:
            self._hold_until = until
            yield {"hold_until": until}

    def map_columns(self, rows: Rows) -> Rows:
        """What a map needs beside the bearings."""
        if "bearing_deg" not in rows:
            return {}
        settings, count = self.settings, len(rows["sample"])
        known = {"frequency_hz": settings.carrier_hz or None, "mirror_deg": settings.mirror_deg}
        return {key: np.full(count, float(x)) for key, x in known.items() if x is not None}

    def change(self, **changes: Any) -> None:
        self.settings = replace(self.settings, **changes)
        self._changes.append(lambda: self.finder.change(self.settings))

    def set_sample_rate_hz(self, sample_rate_hz: float) -> None:
        self.change(sample_rate_hz=sample_rate_hz or self.settings.sample_rate_hz)
        self._given["sample_rate_hz"] = sample_rate_hz
        self.context.set_rate(sample_rate_hz)

    def set_frequency_hz(self, frequency_hz: float) -> None:
        before_hz = self._given["frequency_hz"]
        self.change(frequency_hz=frequency_hz or self.settings.frequency_hz)
        self._given["frequency_hz"] = frequency_hz
        self._carrier.relabel(before_hz, frequency_hz)
        self._changes.append(partial(self._on_retune, before_hz or None, frequency_hz or None))

    def set_array(self, array: Array | dict[str, Any]) -> None:
        before = self._carrier.array
        self._carrier.array = after = moved_array(before, array, self._reporter)
        if after is not before:
            self.settings = replace(self.settings, array=after)
            self._changes.append(partial(self._on_retune, before.frequency_hz, after.frequency_hz))

    def set_calibration(self, calibration: Calibration) -> None:
        self.finder.set_calibration(calibration)
        tuned_hz = self.context.frequency_hz
        self.finder.calibration_valid = not tuned_hz or calibration.holds_at(tuned_hz)
        self._calibration = calibration

    def _is_plan_unknown(self) -> bool:
        """A radio's `rx_time` counts the samples that were lost, and so keeps the plan."""
        has_shifters = self.settings.array.subarray_size > 1
        return has_shifters and self._shift is None and not self.context.time

    def _on_plan(self, fields: dict[str, Any]) -> None:
        try:
            plan, elapsed = plan_in(fields, self.settings.array, self.settings.fixed_scan)
            sample = checks.integer("sample", fields.get("sample", self.finder.position), 0)
        except Exception:
            self._lose_track()
            raise
        if plan.settle < (settle := self.settings.settle) < plan.slot_samples:
            # A filter between the shifters and us smears each switch further.
            plan = replace(plan, snapshots=plan.slot_samples - settle, settle=settle)
        self.finder.apply_plan(plan, elapsed)
        self._shift = self.finder.position - sample

    def _lose_track(self) -> None:
        """What the shifters do is unknown, so measure nothing until a good plan tag."""
        unmeasured = calibration_frame(self.settings.array)
        self.finder.apply_plan(Plan((unmeasured,), _UNKNOWN_SLOT_SAMPLES))
        self._shift = None

    def _on_gap(self, samples: int) -> None:
        self.finder.lose(samples)
        if samples > 0:
            self._reporter.warn("gaps", f"{samples} samples were lost; realigned the plan")

    def _take_tagged(self, key: str, value: float) -> None:
        """What the user gave comes first, since a decimator does not correct the tags."""
        if not self._given[key] and value != getattr(self.settings, key):
            self.settings = replace(self.settings, **{key: value})  # type: ignore[arg-type]
            if self.settings.needs_spectra:
                self.finder.change(self.settings)

    def _on_frequency(self, frequency_hz: float) -> None:
        self._take_tagged("frequency_hz", frequency_hz)
        self._carrier.tune(frequency_hz)
        self._on_retune(self.context.frequency_hz, frequency_hz)

    def _on_geometry(self, fields: dict[str, Any]) -> None:
        self._carrier.move(fields.get("old_m"), fields.get("positions_m"))
        self._on_retune(None, None)

    def _on_retune(self, before_hz: float | None, frequency_hz: float | None) -> None:
        if self._carrier.array is not self.finder.settings.array:
            self.settings = replace(self.settings, array=self._carrier.array)
            self.finder.lose(0)  # the frame under way has two carriers
            self.finder.change(self.settings)
        if frequency_hz is None:
            return
        # Even tuning back leaves the chains with new phases.
        calibration = self._calibration
        elsewhere = calibration and not calibration.holds_at(frequency_hz)
        if before_hz not in (None, frequency_hz) or elsewhere:
            self.finder.calibration_valid = False
            if calibration:
                self._reporter.warn(
                    "uncalibrated",
                    f"tuned to {frequency_hz / 1e6:g} MHz since the calibration, which is "
                    f"{calibration.age_s / 3600:.1f} h old; results are uncalibrated until a new "
                    "one",
                )
