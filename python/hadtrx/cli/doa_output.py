"""Where `gr-hadtrx doa` puts its rows."""

import time
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TextIO

import numpy as np

from ..doa.manifold.spectrum import Spectrum
from ..doa.rows import Rows, join, no_measurements, take
from ..doa.settings import Settings
from ..errors import SettingError
from ..files.bearings import FRONT_OR_BACK, WRITERS, Station
from ..files.poses import Heading, Steps
from ..files.samples import Recording
from ..files.tables import TableWriter
from ..log import logger
from ..model.geometry import wrap_deg

_PLOTTED_ROWS, _RUN_ROWS = 4096, 8  # rows are kept in runs, so that each emitter has some
_POOR_FIT, _NOTABLE_TURN_DEG = 0.8, 1.0
_FIRST_PLAUSIBLE_TIME_S = 1e9  # a radio's clock usually starts from 0, and not in 1970


class _BearingWriter:
    """The XML has room for one bearing, which is the last frame's strongest."""

    def __init__(
        self,
        stream: TextIO,
        arguments: Namespace,
        settings: Settings,
        recording: Recording,
        headings: Steps,
    ) -> None:
        poses = recording.poses
        self._positions = Steps(
            [(0, arguments.position)] if arguments.position else poses.positions_deg
        )
        if settings.heading_deg is None or not (arguments.station and self._positions):
            raise SettingError(
                f"--format {arguments.format} needs --heading, --station and --position; give them"
            )
        if not settings.carrier_hz:
            raise SettingError(f"--format {arguments.format} names the carrier; give --frequency")
        self._station = Station(arguments.station, *self._positions[0][1], settings.carrier_hz)  # type: ignore[call-arg]
        self._stream = stream
        self._style = arguments.format
        self._headings, self._mirror_deg = headings, settings.mirror_deg
        if self._mirror_deg is not None:
            logger.warning(FRONT_OR_BACK)
        is_dated = poses.clock and poses.clock[0][1][1] > _FIRST_PLAUSIBLE_TIME_S
        self._clock = poses.clock if is_dated else Steps([(0, (0, time.time()))])
        self._rate_hz, self._last = recording.sample_rate_hz or np.inf, ""
        gaps = [(event.sample, event.value) for event in recording.events if event.kind == "gap"]
        self._gaps = np.reshape([(-1, 0), *gaps], (-1, 2)).T

    def write(self, rows: Rows) -> None:
        if not len(rows["sample"]):
            return
        if self._style == "xml":
            rows = take(rows, rows["sample"] == rows["sample"][-1])
        if self._mirror_deg is not None:
            rows = rows | {"mirror_deg": np.full(len(rows["sample"]), self._mirror_deg)}
        dated, dates_s = self._clock.at(rows["sample"]).T
        times_s = dates_s + (self._elapsed(rows["sample"]) - self._elapsed(dated)) / self._rate_hz
        axes_deg, turns = self._headings.at(rows["sample"]).T
        rows = rows | {"angle_deg": turns * rows["angle_deg"]}
        poses = np.column_stack([axes_deg, self._positions.at(rows["sample"])])
        self._last = ""
        for own in np.split(
            np.arange(len(poses)), 1 + np.flatnonzero(np.diff(poses, axis=0).any(1))
        ):
            heading_deg, latitude_deg, longitude_deg = poses[own[0]].tolist()
            station = replace(self._station, latitude_deg=latitude_deg, longitude_deg=longitude_deg)
            self._last += WRITERS[self._style](take(rows, own), station, heading_deg, times_s[own])
        if self._style != "xml":
            self.finish()

    def _elapsed(self, samples: np.ndarray) -> np.ndarray:
        """With those that were lost."""
        return (
            samples + self._gaps[1].cumsum()[np.searchsorted(self._gaps[0], samples, "right") - 1]
        )

    def finish(self) -> None:
        self._stream.write(self._last)
        self._stream.flush()
        self._last = ""


class Output:
    """Writes the rows, and keeps an even selection of them for the plot."""

    def __init__(
        self,
        stream: TextIO,
        arguments: Namespace,
        settings: Settings,
        recording: Recording,
        stop: Callable[[], None],
    ) -> None:
        self._summarises, self._lobe_advice = arguments.summary, settings.lobe_advice
        columns = [k for k in settings.columns if k != "frames"]
        columns += ["frames"] * (arguments.summary or settings.pool_frames > 1)
        self._headings = recording.poses.headings
        if arguments.heading_deg is not None:
            self._headings = Steps([(0, Heading(arguments.heading_deg))])
        self._writer: _BearingWriter | TableWriter = (
            _BearingWriter(stream, arguments, settings, recording, self._headings)
            if arguments.format in WRITERS
            else TableWriter(stream, arguments.format, columns)
        )
        self.failure: OSError | None = None
        self.rows = no_measurements(settings.columns)
        self.spectrum: dict[str, Any] | None = None
        self._count = self._distorted = 0
        self._stride, self._stop = 1, stop

    def _with_bearings(self, rows: Rows) -> Rows:
        """A row holds from its first sample to its last, so any turn meanwhile is error."""
        if not self._headings:
            return rows
        axes_deg, turns = self._headings.at(rows["sample"]).T
        ends = 2 * rows["centre_sample"] - rows["sample"]
        starts, turned_deg = [start for start, _ in self._headings], np.zeros(len(ends))
        firsts, stops = np.searchsorted(starts, [rows["sample"] + 1, ends])
        for row in np.flatnonzero(stops > firsts):
            later_deg = [own.axis_deg for _, own in self._headings[firsts[row] : stops[row]]]
            turned_deg[row] = np.abs(wrap_deg(later_deg - axes_deg[row])).max()
        if self._summarises and (turned_deg > _NOTABLE_TURN_DEG).any():
            logger.warning("the array turned, so the interval is wide; leave out --summary")
        return rows | {
            "bearing_deg": (axes_deg - turns * rows["angle_deg"]) % 360,
            "interval_deg": np.minimum(rows["interval_deg"] + turned_deg, 180),
        }

    def take_rows(self, rows: Rows) -> None:
        rows = self._with_bearings(rows)
        numbers = self._count + np.arange(len(rows["fit"]))
        self._count += len(numbers)
        self._distorted += int((rows["fit"] < _POOR_FIT).sum())
        self.rows = join([self.rows, take(rows, numbers // _RUN_ROWS % self._stride == 0)])
        if len(self.rows["fit"]) > _PLOTTED_ROWS:
            self.rows = take(self.rows, np.arange(len(self.rows["fit"])) // _RUN_ROWS % 2 == 0)
            self._stride *= 2
        try:
            if not self.failure and not self._summarises:
                self._writer.write(rows)
        except OSError as error:
            self.failure = error
            self._stop()

    def take_spectrum(self, fields: Any) -> None:
        if self.spectrum is None or len(fields["angle_deg"]):
            self.spectrum = fields

    def take_summary(self, spectrum: Spectrum | None, rows: Rows) -> None:
        self.spectrum = spectrum.to_fields() | rows if spectrum else None
        self._count, self._distorted = len(rows["fit"]), int((rows["fit"] < _POOR_FIT).sum())
        self._writer.write(self._with_bearings(rows))

    def conclude(self, counts: dict[str, int]) -> None:
        if self.failure:
            raise self.failure
        self._writer.finish()
        if (doubtful := counts.get("ambiguous_frames")) and not (self._summarises and self._count):
            judged = counts.get("measured_frames", 0) + counts["empty_frames"]
            logger.warning(
                "%d of %d frames have a signal but no certain direction, and so no row; %s",
                *(doubtful, judged if self._summarises else counts["frames"], self._lobe_advice),
            )
        elif not self._count:
            where = " within the sector" if counts.get("outside_frames") else ""
            advice = "" if where or self._summarises else "; --summary looks deeper"
            logger.warning(
                "no signal found%s in %d frames%s", where, counts.get("frames", 0), advice
            )
        warned = counts.get("poor_fit") or counts.get("calibration_lost")
        if self._distorted > self._count / 2 and not warned:
            logger.warning(
                "most frames are no clean plane wave (see `fit`); check the channels and the "
                "calibration"
            )
