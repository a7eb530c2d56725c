"""Bearings for mapping tools: the Kraken app's CSV, and DF Aggregator's XML.

Both give the array's heading and an angle from it. The CSV's angle runs clockwise. The XML's runs
the other way, as ours does, and DF Aggregator calls such a receiver "inverted", its default.
"""

import re
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np

from .. import checks
from ..doa.rows import Rows, take
from ..errors import SettingError
from ..model.geometry import wrap_deg

BEARING_FORMATS = ("kraken", "xml")
FRONT_OR_BACK = (
    "this array cannot tell front from back, so the map's confidence is halved; if emitters can "
    "only be on one side, give a sector of under 180°"
)
_HALF_CONFIDENT_DEG = 10.0  # a row with this interval has a confidence of 0.5
_NARROWEST_LOBE_DEG, _LOBE_DEPTH_DB = 3.0, 30.0
LATITUDES_DEG, LONGITUDES_DEG = (-90, 90), (-180, 180)


@dataclass(frozen=True)
class Station:
    name: str
    latitude_deg: float
    longitude_deg: float
    frequency_hz: float

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise SettingError("the station has no name; give one")
        checks.number("the latitude", self.latitude_deg, *LATITUDES_DEG)
        checks.number("the longitude", self.longitude_deg, *LONGITUDES_DEG)
        checks.number("frequency_hz", self.frequency_hz, 0, 1e13)

    @property
    def position(self) -> tuple[str, str]:
        """Empty at 0°, 0°, which stands for no position; a map must draw nothing from there."""
        if not (self.latitude_deg or self.longitude_deg):
            return "", ""
        return f"{self.latitude_deg:.7f}", f"{self.longitude_deg:.7f}"

    def frequencies_hz(self, rows: Rows) -> np.ndarray:
        """Of each row's band; 0 if the carrier is not known."""
        carriers_hz = self.frequency_hz or rows.get("frequency_hz", 0.0)
        return (carriers_hz + rows.get("offset_hz", 0 * rows["snr_db"])) * (carriers_hz > 0)

    @property
    def printable_name(self) -> str:
        return "".join(letter if letter.isprintable() else " " for letter in self.name)


def _confidence(rows: Rows) -> np.ndarray:
    """Halved for rows with a `mirror_deg`, as the emitter may as well be behind the array."""
    return (0.5 if "mirror_deg" in rows else 1) / (1 + rows["interval_deg"] / _HALF_CONFIDENT_DEG)


def kraken_lines(rows: Rows, station: Station, heading_deg: float, times_s: np.ndarray) -> str:
    """A line a row. In place of a spectrum, each has a lobe as wide as its interval."""
    # The app knows no quoting, and a spreadsheet must not take the name for a formula.
    name = re.sub(
        r"^\s*(?=[-=+@])", "'", station.printable_name.replace(",", ";").replace('"', "'")
    )
    heading, lines = f"{heading_deg % 360:.2f}", []
    for row, (confidence, frequency_hz) in enumerate(
        zip(_confidence(rows), station.frequencies_hz(rows))
    ):
        angle_deg = rows["angle_deg"][row]
        width_deg = max(rows["interval_deg"][row], _NARROWEST_LOBE_DEG)
        behind_deg = 2 * rows.get("mirror_deg", rows["angle_deg"])[row] - angle_deg
        off_deg = np.abs(wrap_deg(np.arange(360) - [[angle_deg], [behind_deg]])).min(0)
        lobe_db = np.maximum(_LOBE_DEPTH_DB - 3 * (off_deg / width_deg) ** 2, 0)
        fields = [
            f"{times_s[row] * 1000:.0f}",
            f"{round(-angle_deg, 2) % 360:.2f}",
            f"{confidence:.2f}",
        ]
        fields += [f"{rows['snr_db'][row]:.1f}", f"{frequency_hz:.0f}", "Custom", "0", name]
        fields += [*station.position, heading, heading]
        fields += ["GPS", *"RRRR", *(f"{level:.2f}" for level in lobe_db - lobe_db.min())]
        lines.append(", ".join(fields) + "\n")
    return "".join(lines)


def aggregator_xml(rows: Rows, station: Station, heading_deg: float, times_s: np.ndarray) -> str:
    """One document, of the strongest of these rows."""
    rows = take(rows, rows["snr_db"].argmax(keepdims=True))
    time_ms = f"{times_s[0] * 1000:.0f}"
    location = dict(zip(("LATITUDE", "LONGITUDE"), station.position))
    fields = {
        "STATION_ID": station.printable_name,
        "TIME": time_ms,
        "GPS_TIME": time_ms,
        "FREQUENCY": float(station.frequencies_hz(rows)[0]) / 1e6,
        "LOCATION": location | {"HEADING": round(heading_deg % 360, 2), "SPEED": 0},
        "DOA": f"{round(rows['angle_deg'][0], 2) % 360:.2f}",
        "PWR": f"{rows['snr_db'][0] + 100:.1f}",
        "CONF": int(100 * _confidence(rows)[0]),
        "LATENCY": 0,
        "PROCESSING_TIME": 0,
        "ADC_OVERDRIVE": 0,
        "NUM_CORRELATED_SOURCES": 1,
        "SNR_DB": f"{rows['snr_db'][0]:.1f}",
    }

    def element(tag: str, content: object) -> ElementTree.Element:
        node = ElementTree.Element(tag)
        if isinstance(content, dict):
            node.extend([element(*item) for item in content.items()])
        else:
            node.text = str(content)
        return node

    return ElementTree.tostring(element("DATA", fields)).decode() + "\n"


WRITERS = {"kraken": kraken_lines, "xml": aggregator_xml}
