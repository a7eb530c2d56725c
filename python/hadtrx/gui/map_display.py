"""The spectrum over azimuth and elevation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import DataError
from ..options import Options, described, takes
from . import colours
from .display import RANGE_DB, TITLE, Display, numbers, pyqtgraph


@dataclass(frozen=True, kw_only=True, eq=False)
class MapDisplayOptions(Options):
    title: str = TITLE(default="Map")
    range_db: float = RANGE_DB(default=15.0, help="From the peak down to the darkest colour.")


@described
class map_display(Display):
    """Power by azimuth and elevation, with a cross on each bearing.

    Ports:
        spectrum: From a `doa_sink` that searches elevations.
    """

    @takes(MapDisplayOptions)
    def __init__(self, options: MapDisplayOptions) -> None:
        super().__init__("map_display", "spectrum", options.title)
        self._range_db = options.range_db
        self.label_axes("Azimuth (°)", "Elevation (°)")
        self.image = pyqtgraph.ImageItem(axisOrder="col-major")
        self.image.setLookupTable(pyqtgraph.colormap.get("viridis").getLookupTable())
        self.crosses = pyqtgraph.ScatterPlotItem(symbol="+", size=16, pen="w")
        self.plot.addItem(self.image)
        self.plot.addItem(self.crosses)

    def take(self, fields: dict[str, Any]) -> None:
        if "axis_deg" in fields and "map_db" not in fields:
            raise DataError("the spectrum has no elevations; give doa_sink its `elevation_deg`")
        keys = "axis_deg", "elevation_axis_deg", "map_db"
        across, up, power_db = (numbers(fields, key)[0] for key in keys)
        bearings = numbers(fields, "angle_deg", "elevation_deg", "emitter")
        self.shown = across, up, power_db.reshape(len(across), len(up)), bearings

    def draw(self, shown: Any) -> None:
        across, up, power_db, (angles_deg, elevations_deg, emitters) = shown
        self.image.setImage(power_db, levels=(-self._range_db, 0))
        # Each value belongs to the middle of its pixel.
        (x, width), (y, height) = (
            (axis[0] - (axis[1] - axis[0]) / 2, np.ptp(axis) + axis[1] - axis[0])
            for axis in (across, up)
        )
        self.image.setRect(x, y, width, height)
        self.plot.setRange(xRange=across[[0, -1]], yRange=up[[0, -1]], padding=0)
        shades = [colours.of_emitter(emitter) for emitter in emitters]
        self.crosses.setData(angles_deg, elevations_deg, brush=[*map(pyqtgraph.mkBrush, shades)])
        texts = (f"{a:.1f}°, {e:+.1f}°" for a, e in zip(angles_deg, elevations_deg))
        self.set_caption(*list(zip(texts, shades)) or [("no signal", colours.GREY)])
