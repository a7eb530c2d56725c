"""The polar spectrum."""

from typing import Any

from . import colours
from .display import Display, numbers
from .polar import Dial


class spectrum_display(Display):
    """doa_sink's `spectrum`: power by direction, and each bearing with ±2σ."""

    def __init__(self, *, title: str = "Spectrum", range_db: float = 30.0) -> None:
        super().__init__("spectrum_display", "spectrum", title)
        self._dial = Dial(self.plot, range_db)
        self.curve = self.plot.plot(pen=colours.BLUE)

    def take(self, fields: dict[str, Any]) -> None:
        self.shown = (
            numbers(fields, "axis_deg", "power_db"),
            numbers(fields, "angle_deg", "sigma_deg", "emitter"),
        )

    def draw(self, shown: Any) -> None:
        spectrum, bearings = shown
        self._dial.fit(spectrum[0])
        self.curve.setData(*self._dial.trace(*spectrum))
        self._dial.clear_marks()
        parts = []
        for angle_deg, sigma_deg, emitter in sorted(zip(*bearings), reverse=True):
            self._dial.mark(angle_deg, 2 * sigma_deg, colours.of_emitter(emitter))
            parts.append((f"{angle_deg:.2f}° ± {2 * sigma_deg:.2f}°", colours.of_emitter(emitter)))
        self.set_caption(*parts or [("no signal", colours.GREY)])
