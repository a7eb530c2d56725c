"""The direction finder."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..calibration.table import CALIBRATION, Calibration
from ..doa.challenge import Challenge
from ..doa.finder import Finder
from ..doa.frontend.health import report_health
from ..doa.settings import FinderOptions, Settings
from ..doa.stream import FinderStream
from ..errors import SettingError
from ..files.array_tables import as_pilot, as_weights
from ..files.calibrations import as_calibration
from ..files.keys import KEY_FILE, load_key
from ..files.storage import PathLike
from ..link.keys import PILOT_SAMPLES
from ..model.agreement import ArrayClaim
from ..model.geometry import Array
from ..model.scans import SETTLE, ScanOptions
from ..options import described, takes
from .runtime.base import Block
from .runtime.options import (
    VECTOR_IN,
    ScannedOptions,
)
from .runtime.ports import Ports
from .runtime.tags import TagReader

_SPECTRUM_PERIOD_S = 0.1
_HEALTH_PERIOD_S = 0.25
# A call takes nearly as long for a few samples as for many. After a small one the block rests for
# as long again, up to this, and so leaves the core to its source. A sink that steers is waited for.
_LONGEST_REST_S = 0.01
_PILOT_BATCH = 2**16  # a pilot takes long to measure, and its rows and replies must not wait
_LONG_SLOT = 512  # gets twice the buffer, as a call must bring hundreds of frames to be efficient


@dataclass(frozen=True, kw_only=True, eq=False)
class SinkOptions(FinderOptions, ScannedOptions):
    settle: int = SETTLE(
        help="The samples skipped at the start of each slot. It may exceed the plan's, to skip the "
        "ringing of a filter before the sink. That filter must not decimate."
    )
    calibration: Calibration | PathLike | None = CALIBRATION()
    key_file: PathLike = KEY_FILE(
        help="From `gr-hadtrx keygen`. Only a Bob whose `pilot_source` has the same key is then "
        "measured. Connect `link` to `dm_source`.",
        tab="Pilot",
    )
    vector_in: bool = VECTOR_IN()


@described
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
        link: With a key: the nonce, Bob's replies and any stranger, for `dm_source`.
    """

    @takes(SinkOptions)
    def __init__(self, options: SinkOptions) -> None:
        array, given = options.geometry, options.values(FinderOptions, ScanOptions)
        given |= {"weights": as_weights(options.weights, array), "pilot": as_pilot(options.pilot)}
        self._challenge = Challenge(load_key(options.key_file)) if options.key_file else None
        if self._challenge:
            if given["pilot"] is not None:
                raise SettingError("a key makes its own pilot; leave out `pilot` or `key_file`")
            given["pilot"] = np.ones(PILOT_SAMPLES)  # holds the place of the first nonce's
        settings = Settings(array, **given)
        self._ports = Ports(array.subarrays, options.vector_in)
        room = 2 if settings.snapshots >= _LONG_SLOT else 1
        items = self._ports.buffer_items(room * 2**20, 2**26)
        # The source fills the other half of the buffer meanwhile.
        self._batch_items = min(items // 2, _PILOT_BATCH if settings.pilot else items)
        super().__init__("doa_sink", self._ports.signature, input_items=items)
        self._stream = FinderStream(settings, as_calibration(options.calibration), self.reporter)
        self._reader = TagReader(self, self._stream.context)
        self.take_messages("calibration", self._on_calibration)
        self.send_messages("measurements", "plan", "spectrum", "link")

    @property
    def settings(self) -> Settings:
        return self._stream.settings

    @property
    def finder(self) -> Finder:
        return self._stream.finder

    def set_mode(self, mode: str) -> None:
        """Changes `mode` while the flowgraph runs."""
        self._stream.change(mode=mode)

    def set_sources(self, sources: int | str) -> None:
        """Changes `sources` while the flowgraph runs."""
        self._stream.change(sources=sources)

    def set_coherent(self, coherent: bool) -> None:
        """Changes `coherent` while the flowgraph runs."""
        self._stream.change(coherent=coherent)

    def set_sector_deg(self, sector_deg: tuple[float, float] | None) -> None:
        """Changes `sector_deg` while the flowgraph runs."""
        self._stream.change(sector_deg=sector_deg)

    def set_false_alarm(self, false_alarm: float) -> None:
        """Changes `false_alarm` while the flowgraph runs."""
        self._stream.change(false_alarm=false_alarm)

    def set_method(self, method: str | Callable[..., Any]) -> None:
        """Changes `method` while the flowgraph runs."""
        self._stream.change(method=method)

    def set_dc(self, dc: str) -> None:
        """Changes `dc` while the flowgraph runs."""
        self._stream.change(dc=dc)

    def set_bands(self, bands: Sequence[tuple[float, float]]) -> None:
        """Changes `bands` while the flowgraph runs."""
        self._stream.change(bands=bands)

    def set_heading_deg(self, heading_deg: float | None) -> None:
        """Changes `heading_deg` while the flowgraph runs."""
        self._stream.change(heading_deg=heading_deg)

    def set_pool_frames(self, pool_frames: int) -> None:
        """Changes `pool_frames` while the flowgraph runs."""
        self._stream.change(pool_frames=pool_frames)

    def set_elevation_deg(self, elevation_deg: tuple[float, float] | None) -> None:
        """Changes `elevation_deg` while the flowgraph runs."""
        self._stream.change(elevation_deg=elevation_deg)

    def set_wideband(self, wideband: bool) -> None:
        """Changes `wideband` while the flowgraph runs."""
        self._stream.change(wideband=wideband)

    def set_sample_rate_hz(self, sample_rate_hz: float) -> None:
        """Changes `sample_rate_hz` while the flowgraph runs."""
        self._stream.set_sample_rate_hz(sample_rate_hz)

    def set_frequency_hz(self, frequency_hz: float) -> None:
        """Changes `frequency_hz` while the flowgraph runs. An array in metres follows it."""
        self._stream.set_frequency_hz(frequency_hz)

    def set_array(self, array: Array | dict[str, Any]) -> None:
        """Changes the array's size or carrier while the flowgraph runs. K and M are fixed."""
        self._stream.set_array(array)

    def array_claim(self) -> ArrayClaim:
        return self._stream.array_claim()

    def reset(self) -> None:
        self._stream.restart()
        self._spectrum_due_s = self._health_due_s = 0.0

    def begin(self) -> None:
        self._reader.begin()
        if self.resumed:
            self._stream.resume()
        self._send_feedback()
        self._send_news()
        if self._challenge and not self.has_listeners("link"):
            self.reporter.warn(
                "no_feedback", "Bob answers only when called; connect `link` to dm_source"
            )
        if self.settings.steers and not self.has_listeners("plan"):
            self.reporter.warn(
                "no_feedback",
                f"{self.settings.mode} mode steers the beams; connect `plan` to whatever sets the "
                "shifters. Until then the frames are measured as they come",
            )

    def end(self) -> None:
        self._send_feedback(ending=True)

    def _on_calibration(self, fields: dict[str, Any]) -> None:
        self._stream.set_calibration(Calibration.from_fields(fields))

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count, now_s = min(len(input_items[0]), self._batch_items), time.monotonic()
        self._reader.read(count)
        rows = self._stream.push(self._ports.streams(input_items, 0, count))
        if now_s >= self._health_due_s and count >= 32:
            self._health_due_s = now_s + _HEALTH_PERIOD_S
            report_health(self._ports.streams(input_items, 0, 1024), self.reporter)
        self.consumed(count)
        self._send_feedback()
        if len(rows["sample"]):
            self.publish("measurements", rows | self._stream.map_columns(rows))
        self._send_news()
        if now_s >= self._spectrum_due_s:
            self._send_spectrum(now_s)
        if count < self._batch_items // 2 and not self.settings.steers:
            self.pause(min(time.monotonic() - now_s, _LONGEST_REST_S))
        return 0

    def _send_feedback(self, ending: bool = False) -> None:
        for fields in self._stream.feedback(ending):
            self.publish("plan", fields)

    def _send_news(self) -> None:
        for fields in (
            self._challenge.news(self.finder, time.monotonic()) if self._challenge else ()
        ):
            self.publish("link", fields)

    def _send_spectrum(self, now_s: float) -> None:
        if not self.has_listeners("spectrum"):
            self._spectrum_due_s = now_s + _SPECTRUM_PERIOD_S
        elif latest := self.finder.spectrum():
            self._spectrum_due_s = now_s + _SPECTRUM_PERIOD_S
            heading_deg = self.finder.settings.heading_deg
            heading = {} if heading_deg is None else {"heading_deg": float(heading_deg)}
            self.publish("spectrum", latest[0].to_fields() | latest[1] | heading)
