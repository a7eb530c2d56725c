"""The direction finder."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import checks
from ..arguments import with_shared_arguments
from ..calibration.table import Calibration, receive_response
from ..doa.finder import Finder
from ..doa.frontend.health import report_health
from ..doa.rows import Rows, join
from ..doa.settings import Settings
from ..doa.tracking.identity import Registry
from ..files.array_tables import as_weights
from ..files.calibrations import as_calibration
from ..files.storage import PathLike
from ..model.carrier import Carrier, moved_array
from ..model.geometry import Array, array_of
from ..model.plan import Plan
from ..model.scans import calibration_frame
from .runtime.base import Block
from .runtime.ports import Ports
from .runtime.steering import request_fields
from .runtime.tags import BLANK, FREQUENCY, GAP, GEOMETRY, PACKET, PLAN, RATE, TagReader, plan_in

_SPECTRUM_PERIOD_S = 0.1
_HEALTH_PERIOD_S = 0.25
_LONG_SLOT = 512  # gets twice the buffer, as a call must bring hundreds of frames to be efficient


@with_shared_arguments
class doa_sink(Block):
    """Measures the direction of each emitter in each frame, by the method of `estimate`.

    It believes the plan in the stream's tags, and never its own requests. Until there is a tag, it
    assumes the fixed scan from sample 0.

    Ports:
        in: The K chains.
        calibration: Messages from `calibrator`.
        measurements: Batches of rows with `angle_deg`, its 95% `interval_deg`, `snr_db` and more.
        spectrum: Power by direction, for the displays.
        plan: Requests to whatever sets the shifters, in track and paper mode.

    Args:
        mode: "scan" needs no feedback. "track" holds the beams on the emitters, and "paper" is
            I-HAD-ESPRIT as published. Those two need `plan` connected.
        sources: The most emitters to report, below K; or "auto", which counts them.
        coherent: Whether copies of one signal, such as reflections, count as emitters.
        sector_deg: Two azimuths between which emitters are wanted; None is all that the array can
            tell apart.
        elevation_deg: The lowest and the highest elevation to search; None takes it as 0.
        false_alarm: The probability that a frame of noise gives a row.
        method: "likelihood"; or on a uniform line "esprit" or "root_music", without refinement.
            In scan mode it may be your own function `f(covariances, steering, sources)`. That gets
            whitened covariances (frames, slots, K, K), and `steering(angles_deg)` for what the
            chains see, (..., slots, K). It returns azimuths (frames, sources), with NaN for none.
            With an elevation search, both angles go along a last axis.
        settle: The samples skipped at the start of each slot. It may exceed the plan's, to skip the
            ringing of a filter before the sink. That filter must not decimate.
        rescan_slots: The held slots between rescans while tracking; 0 is 6·M.
        dc: "remove" takes out any constant, and so also a tone at exactly 0 Hz. "keep" removes only
            what cannot be an emitter.
        wideband: Whether to steer each frequency for itself. It needs the sample rate and the
            carrier.
        bands: Pairs of (offset_hz, width_hz). Each band is measured alone, and rows gain
            `offset_hz`. In track mode, the beams follow the first.
        sample_rate_hz: For `wideband`, `bands` and counting lost samples; 0 takes the `rx_rate`
            tag's.
        frequency_hz: The carrier; 0 takes the array's, or the `rx_freq` tag's.
        heading_deg: The compass bearing of +x. Rows then gain `bearing_deg`.
        pool_frames: Where single scans show nothing, up to so many in a row may together give one
            row, whose `frames` counts them. 16 reach about 6 dB deeper, and 256 about 12 dB.
    """

    def __init__(
        self,
        subarrays: int | Array = 16,
        subarray_size: int = 1,
        spacing: float = 0.5,
        *,
        array: Array | None = None,
        snapshots: int = 64,
        mode: str = "scan",
        sources: int | str = 1,
        coherent: bool = False,
        sector_deg: tuple[float, float] | None = None,
        elevation_deg: tuple[float, float] | None = None,
        false_alarm: float = 1e-3,
        method: str | Callable[..., Any] = "likelihood",
        settle: int = 0,
        rescan_slots: int = 0,
        scan: str = "beams",
        weights: Any = None,
        calibration: Calibration | PathLike | None = None,
        dc: str = "keep",
        wideband: bool = False,
        bands: Sequence[tuple[float, float]] = (),
        sample_rate_hz: float = 0.0,
        frequency_hz: float = 0.0,
        heading_deg: float | None = None,
        pool_frames: int = 1,
        vector_in: bool = False,
    ) -> None:
        array = array_of(subarrays, subarray_size, spacing, array)
        self._settings = Settings(
            array,
            snapshots,
            mode,
            sources,
            coherent,
            sector_deg,
            false_alarm,
            method,
            settle,
            rescan_slots,
            elevation_deg,
            scan,
            as_weights(weights, array),
            dc,
            wideband,
            bands,
            sample_rate_hz,
            frequency_hz,
            heading_deg,
            pool_frames=pool_frames,
        )
        self._scan, self._calibration = self._settings.fixed_scan, as_calibration(calibration)
        receive_response(self._calibration, array)
        # Kept over a restart, or a learner's target could hand its id to another emitter.
        self._identities = Registry()
        self._ports = Ports(array.subarrays, vector_in)
        room = 1 + (self._settings.snapshots >= _LONG_SLOT)
        items = self._ports.buffer_items(room * 2**20, room * 2**25)
        super().__init__("doa_sink", self._ports.signature, input_items=items)
        handlers: dict[str, Any] = {
            PLAN: self._on_plan,
            GAP: self._on_gap,
            BLANK: self._on_blank,
            PACKET: lambda _: self.finder.start_packet(),
            FREQUENCY: self._on_frequency,
            GEOMETRY: self._on_geometry,
            RATE: self._on_rate,
        }
        self._reader = TagReader(self, handlers, sample_rate_hz)
        self._given = {"sample_rate_hz": sample_rate_hz, "frequency_hz": frequency_hz}
        self._carrier = Carrier(array, self.reporter)
        self.take_messages("calibration", self._on_calibration)
        self.send_messages("measurements", "plan", "spectrum")

    @property
    def settings(self) -> Settings:
        return self._settings

    def set_mode(self, mode: str) -> None:
        """Changes `mode` while the flowgraph runs."""
        self._change(mode=mode)

    def set_sources(self, sources: int | str) -> None:
        """Changes `sources` while the flowgraph runs."""
        self._change(sources=sources)

    def set_coherent(self, coherent: bool) -> None:
        """Changes `coherent` while the flowgraph runs."""
        self._change(coherent=coherent)

    def set_sector_deg(self, sector_deg: tuple[float, float] | None) -> None:
        """Changes `sector_deg` while the flowgraph runs."""
        self._change(sector_deg=sector_deg)

    def set_false_alarm(self, false_alarm: float) -> None:
        """Changes `false_alarm` while the flowgraph runs."""
        self._change(false_alarm=false_alarm)

    def set_method(self, method: str | Callable[..., Any]) -> None:
        """Changes `method` while the flowgraph runs."""
        self._change(method=method)

    def set_dc(self, dc: str) -> None:
        """Changes `dc` while the flowgraph runs."""
        self._change(dc=dc)

    def set_bands(self, bands: Sequence[tuple[float, float]]) -> None:
        """Changes `bands` while the flowgraph runs."""
        self._change(bands=bands)

    def set_heading_deg(self, heading_deg: float | None) -> None:
        """Changes `heading_deg` while the flowgraph runs."""
        self._change(heading_deg=heading_deg)

    def set_pool_frames(self, pool_frames: int) -> None:
        """Changes `pool_frames` while the flowgraph runs."""
        self._change(pool_frames=pool_frames)

    def set_elevation_deg(self, elevation_deg: tuple[float, float] | None) -> None:
        """Changes `elevation_deg` while the flowgraph runs."""
        self._change(elevation_deg=elevation_deg)

    def set_wideband(self, wideband: bool) -> None:
        """Changes `wideband` while the flowgraph runs."""
        self._change(wideband=wideband)

    def set_sample_rate_hz(self, sample_rate_hz: float) -> None:
        """Changes `sample_rate_hz` while the flowgraph runs."""
        self._change(sample_rate_hz=sample_rate_hz or self._settings.sample_rate_hz)
        self._given["sample_rate_hz"] = sample_rate_hz
        self._reader.set_rate(sample_rate_hz)

    def set_frequency_hz(self, frequency_hz: float) -> None:
        """Changes `frequency_hz` while the flowgraph runs. An array in metres follows it."""
        before_hz = self._given["frequency_hz"]
        self._change(frequency_hz=frequency_hz or self._settings.frequency_hz)
        self._given["frequency_hz"] = frequency_hz
        self._carrier.relabel(before_hz, frequency_hz)
        self.later(partial(self._on_retune, before_hz or None, frequency_hz or None))

    def set_array(self, array: Array | dict[str, Any]) -> None:
        """Changes the array's size or carrier while the flowgraph runs. K and M are fixed."""
        before = self._carrier.array
        self._carrier.array = after = moved_array(before, array, self.reporter)
        if after is not before:
            self._settings = replace(self._settings, array=after)
            self.later(partial(self._on_retune, before.frequency_hz, after.frequency_hz))

    def _change(self, **changes: Any) -> None:
        self._settings = replace(self._settings, **changes)
        self.later(lambda: self.finder.change(self._settings))

    def reset(self) -> None:
        self.finder = Finder(self._settings, self.reporter, self._calibration, self._identities)
        self._shift: int | None = 0  # our sample numbers less those of the shifters' block
        self._frequency_hz: float | None = None
        self._spectrum_due_s = self._health_due_s = 0.0

    def begin(self) -> None:
        self._reader.begin()
        self._hold_until, self._blank_until = -1, 0
        if self.resumed:  # unlock() has thrown away an unknown number of samples
            self.finder.lose(0)
            self.finder.change(self._settings, afresh=True)
            self._shift = None
            if self._settings.array.subarray_size > 1 and not self._reader.time:
                self._lose_track()
        self._send_feedback()
        if self._settings.steers and not self.has_listeners("plan"):
            self.reporter.warn(
                "no_feedback",
                f"{self._settings.mode} mode steers the beams; connect `plan` to whatever sets the "
                "shifters. Until then the frames are measured as they come",
            )

    def end(self) -> None:
        self._hold(-1)

    def _on_plan(self, fields: dict[str, Any]) -> None:
        try:
            plan, elapsed = plan_in(fields, self._settings.array, self._scan)
            sample = checks.integer("sample", fields.get("sample", self.finder.position), 0)
        except Exception:
            self._lose_track()
            raise
        if plan.settle < (settle := self._settings.settle) < plan.slot_samples:
            # A filter between the shifters and us smears each switch further.
            plan = replace(plan, snapshots=plan.slot_samples - settle, settle=settle)
        self.finder.apply_plan(plan, elapsed)
        self._shift = self.finder.position - sample

    def _lose_track(self) -> None:
        """What the shifters do is unknown, so measure nothing until a good plan tag."""
        self.finder.apply_plan(Plan((calibration_frame(self._settings.array),), 16))
        self._shift = None

    def _on_gap(self, samples: int) -> None:
        self.finder.lose(samples)
        if samples > 0:
            self.reporter.warn("gaps", f"{samples} samples were lost; realigned the plan")

    def _on_blank(self, samples: int) -> None:
        self._blank_until = self.finder.position + samples

    def _on_rate(self, rate_hz: float) -> None:
        self._take_tagged("sample_rate_hz", rate_hz)

    def _take_tagged(self, key: str, value: float) -> None:
        """What the user gave comes first, since a decimator does not correct the tags."""
        if not self._given[key] and value != getattr(self._settings, key):
            self._settings = replace(self._settings, **{key: value})  # type: ignore[arg-type]
            if self._settings.wideband or self._settings.bands:
                self.finder.change(self._settings)

    def _on_frequency(self, frequency_hz: float) -> None:
        self._take_tagged("frequency_hz", frequency_hz)
        self._carrier.tune(frequency_hz)
        before_hz, self._frequency_hz = self._frequency_hz, frequency_hz
        self._on_retune(before_hz, frequency_hz)

    def _on_geometry(self, fields: dict[str, Any]) -> None:
        self._carrier.move(fields.get("old_m"), fields.get("positions_m"))
        self._on_retune(None, None)

    def _on_retune(self, before_hz: float | None, frequency_hz: float | None) -> None:
        if self._carrier.array is not self.finder.settings.array:
            self._settings = replace(self._settings, array=self._carrier.array)
            self.finder.lose(0)  # the frame under way has two carriers
            self.finder.change(self._settings)
        if frequency_hz is None:
            return
        # Even tuning back leaves the chains with new phases.
        calibration = self._calibration
        elsewhere = calibration and not calibration.holds_at(frequency_hz)
        if before_hz not in (None, frequency_hz) or elsewhere:
            self.finder.calibration_valid = False
            if calibration:
                self.reporter.warn(
                    "uncalibrated",
                    f"tuned to {frequency_hz / 1e6:g} MHz since the calibration, which is "
                    f"{calibration.age_s / 3600:.1f} h old; results are uncalibrated until a new "
                    "one",
                )

    def _on_calibration(self, fields: dict[str, Any]) -> None:
        calibration = Calibration.from_fields(fields)
        self.finder.set_calibration(calibration)
        self.finder.calibration_valid = not self._frequency_hz or calibration.holds_at(
            self._frequency_hz
        )
        self._calibration = calibration

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count, now_s = len(input_items[0]), time.monotonic()
        tables = []
        for start, stop in self._reader.spans(count):
            if (blank := min(self._blank_until - self.finder.position, stop - start)) > 0:
                tables.append(self.finder.skip(blank))
            tables.append(
                self.finder.push(self._ports.streams(input_items, start + max(blank, 0), stop))
            )
        rows = join(tables)
        if now_s >= self._health_due_s and count >= 32:
            self._health_due_s = now_s + _HEALTH_PERIOD_S
            report_health(self._ports.streams(input_items, 0, 1024), self.reporter)
        if self._shift is None and not self._reader.time and self._settings.array.subarray_size > 1:
            self.reporter.warn("no_plan", "the shifters' plan is unknown; waiting for a plan tag")
        self.consumed(count)
        self._send_feedback()
        if len(rows["sample"]):
            self.publish("measurements", rows | self._for_a_map(rows))
        if now_s >= self._spectrum_due_s:
            self._send_spectrum(now_s)
        return 0

    def _for_a_map(self, rows: Rows) -> Rows:
        if "bearing_deg" not in rows:
            return {}
        settings, count = self._settings, len(rows["sample"])
        known = {"frequency_hz": settings.carrier_hz or None, "mirror_deg": settings.mirror_deg}
        return {key: np.full(count, float(x)) for key, x in known.items() if x is not None}

    def _send_feedback(self) -> None:
        finder, shift = self.finder, self._shift
        while finder.requests:
            request = finder.requests.pop(0)
            at = 0 if shift is None else max(request.at - shift, 0)
            self.publish("plan", request_fields(replace(request, at=at)))
        steers = finder.settings.steers
        self._hold(max(finder.decided_until - shift, 0) if steers and shift is not None else -1)

    def _hold(self, until: int) -> None:
        if until != self._hold_until:
            self._hold_until = until
            self.publish("plan", {"hold_until": until})

    def _send_spectrum(self, now_s: float) -> None:
        if not self.has_listeners("spectrum"):
            self._spectrum_due_s = now_s + _SPECTRUM_PERIOD_S
        elif latest := self.finder.spectrum():
            self._spectrum_due_s = now_s + _SPECTRUM_PERIOD_S
            heading_deg = self.finder.settings.heading_deg
            heading = {} if heading_deg is None else {"heading_deg": float(heading_deg)}
            self.publish("spectrum", latest[0].to_fields() | latest[1] | heading)
