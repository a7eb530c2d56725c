"""Hands bearings to mapping tools."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..doa.rows import Rows, take
from ..errors import DataError
from ..files.bearings import FRONT_OR_BACK, LATITUDES_DEG, LONGITUDES_DEG, WRITERS, Station
from ..files.storage import PathLike, check_writable, replacing
from ..options import REQUIRED, Options, described, option, takes
from .runtime.base import Block

_PERIOD_S = 0.2
_NEEDED = ("sample", "angle_deg", "bearing_deg", "interval_deg", "snr_db")


@dataclass(frozen=True, kw_only=True, eq=False)
class WriterOptions(Options):
    path: PathLike = option(
        REQUIRED, "File", "The file.", drawn=True, field_type="file_save", field_default="doa.xml"
    )
    format: str = option(
        "xml",
        "Format",
        '"kraken" for the Kraken app\'s CSV, or "xml" for DF Aggregator\'s.',
        choices={"xml": "DF Aggregator XML", "kraken": "Kraken app CSV"},
        drawn=True,
    )
    station: str = option("hadtrx", "Station", "The station's name.", drawn=True)
    latitude_deg: float = option(
        0.0,
        "Latitude",
        "North of the equator. While the position is 0, 0, the file has none.",
        unit="°",
        limits=LATITUDES_DEG,
    )
    longitude_deg: float = option(
        0.0, "Longitude", "East of Greenwich.", unit="°", limits=LONGITUDES_DEG
    )
    frequency_hz: float = option(
        0.0, "Carrier", "The carrier, which the tools show; 0 takes the sink's.", unit="Hz"
    )


@described
class bearing_writer(Block):
    """Keeps the latest bearings in a file that a mapping tool reads.

    The file is replaced whole, up to five times per second, so a reader never sees half of it. No
    network port is opened.

    Ports:
        measurements: From a `doa_sink` that has a `heading_deg`.
    """

    @takes(WriterOptions)
    def __init__(self, options: WriterOptions) -> None:
        self._write = WRITERS[options.format]
        self._station = Station(
            options.station, options.latitude_deg, options.longitude_deg, options.frequency_hz
        )
        check_writable(options.path)
        super().__init__("bearing_writer")
        self._path, self._due_s = options.path, 0.0
        self._latest: tuple[Rows, float] | None = None
        self.take_messages("measurements", self._on_measurements)

    def set_position(self, latitude_deg: float, longitude_deg: float) -> None:
        """Changes `latitude_deg` and `longitude_deg` while the flowgraph runs."""
        self._station = replace(
            self._station, latitude_deg=latitude_deg, longitude_deg=longitude_deg
        )

    def set_frequency_hz(self, frequency_hz: float) -> None:
        """Changes `frequency_hz` while the flowgraph runs."""
        self._station = replace(self._station, frequency_hz=frequency_hz)

    def _on_measurements(self, fields: dict[str, Any]) -> None:
        if not all(key in fields for key in _NEEDED):
            raise DataError("it has no bearings; connect a doa_sink, and give that its heading_deg")
        rows = {
            key: np.ravel(fields[key]).astype(float)
            for key in (*_NEEDED, "offset_hz", "frequency_hz", "mirror_deg")
            if key in fields
        }
        if (
            len({len(column) for column in rows.values()}) > 1
            or not np.isfinite([*rows.values()]).all()
        ):
            raise DataError("its columns must be finite and of one length; send it from doa_sink")
        if not len(rows["sample"]):
            return
        self._latest = take(rows, rows["sample"] == rows["sample"][-1]), time.time()
        while (left_s := self._due_s - time.monotonic()) > 0:
            if self.has_waiting("measurements"):
                return  # the next batch sees to it
            self.pause(min(left_s, 0.005))
        self.end()

    def end(self) -> None:
        if self._latest:
            (rows, time_s), self._latest = self._latest, None
            heading_deg = rows["bearing_deg"][0] + rows["angle_deg"][0]
            if not any(self._station.position):
                self.reporter.warn_once(
                    "no_position",
                    "the station's position is 0, 0, so the file has none, and no map can draw the "
                    "bearing; give latitude_deg and longitude_deg",
                )
            if not self._station.frequencies_hz(rows).all():
                self.reporter.warn_once(
                    "no_carrier", "the carrier is not known, and is written as 0; give frequency_hz"
                )
            if "mirror_deg" in rows:
                self.reporter.warn_once("front_or_back", FRONT_OR_BACK)
            text = self._write(
                rows, self._station, heading_deg, np.full(len(rows["sample"]), time_s)
            )
            with replacing(self._path) as file:
                file.write(text.encode())
            self._due_s = time.monotonic() + _PERIOD_S
