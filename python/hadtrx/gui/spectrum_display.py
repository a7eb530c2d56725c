"""The polar spectrum."""

from dataclasses import dataclass
from typing import Any

from ..options import Options, described, takes
from . import colours
from .display import RANGE_DB, TITLE, Display, numbers
from .polar import Dial


@dataclass(frozen=True, kw_only=True, eq=False)
class SpectrumDisplayOptions(Options):
    title: str = TITLE(default="Spectrum")
    range_db: float = RANGE_DB()


@described
class spectrum_display(Display):
    """Shows power by direction on a dial, and each bearing with its 95% interval.

    Ports:
        spectrum: From `doa_sink`.
    """

    @takes(SpectrumDisplayOptions)
    def __init__(self, options: SpectrumDisplayOptions) -> None:
        super().__init__("spectrum_display", "spectrum", options.title)
        self._dial = Dial(self.plot, options.range_db)
        self.curve = self.plot.plot(pen=colours.BLUE)

    def take(self, fields: dict[str, Any]) -> None:
        spread = "interval_deg" if "interval_deg" in fields else "sigma_deg"
        self.shown = (
            numbers(fields, "axis_deg", "power_db"),
            numbers(fields, "angle_deg", spread, "emitter"),
            float(fields["heading_deg"]) if "heading_deg" in fields else None,
        )

    def draw(self, shown: Any) -> None:
        spectrum, bearings, heading_deg = shown
        self._dial.fit(spectrum[0], heading_deg)
        self.curve.setData(*self._dial.trace(*spectrum))
        self._dial.clear_marks()
        parts = []
        for angle_deg, interval_deg, emitter in sorted(zip(*bearings), reverse=True):
            self._dial.mark(angle_deg, interval_deg, colours.of_emitter(emitter))
            shown_deg = angle_deg if heading_deg is None else (heading_deg - angle_deg) % 360
            parts.append(
                (f"{shown_deg:.2f}° ± {max(interval_deg, 0.01):.2f}°", colours.of_emitter(emitter))
            )
        self.set_caption(*parts or [("no signal", colours.GREY)])
