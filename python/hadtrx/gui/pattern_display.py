"""The transmit patterns."""

from dataclasses import dataclass
from typing import Any

from ..options import Options, described, takes
from . import colours
from .display import RANGE_DB, TITLE, Display, numbers
from .polar import Dial

_ASSUMED = {
    "guard_share": "guard {:.0%}",
    "nearest_wavelengths": "from {:g} λ",
    "reflection_db": "reflection {:g} dB",
    "image_db": "image {:g} dB",
    "coupling_db": "coupling {:g} dB",
}


def _assumed(fields: dict[str, Any]) -> list[str]:
    texts = [
        text.format(numbers(fields, key)[0][0]) for key, text in _ASSUMED.items() if key in fields
    ]
    return texts + (["two antennas"] if fields.get("listeners") == 2 else [])


@dataclass(frozen=True, kw_only=True, eq=False)
class PatternDisplayOptions(Options):
    title: str = TITLE(default="Transmit patterns")
    range_db: float = RANGE_DB(default=50.0)


@described
class pattern_display(Display):
    """Shows where the message and the artificial noise go, and which directions are exposed.

    Ports:
        design: From `dm_source`.
    """

    @takes(PatternDisplayOptions)
    def __init__(self, options: PatternDisplayOptions) -> None:
        super().__init__("pattern_display", "design", options.title)
        self._dial = Dial(self.plot, options.range_db)
        self.noise_curve = self.plot.plot(pen=colours.ORANGE)
        self.message_curve = self.plot.plot(pen=colours.BLUE)

    def take(self, fields: dict[str, Any]) -> None:
        patterns = numbers(fields, "axis_deg", "message_db", "noise_db")
        exposure = None
        if "exposed_deg" in fields:
            sectors_deg = numbers(fields, "exposed_deg")[0].reshape(-1, 2)
            exposure = sectors_deg, numbers(fields, "worst_listener_db")[0][0], _assumed(fields)
        self.shown = (
            patterns,
            *(numbers(fields, key)[0] for key in ("bob_deg", "eves_deg")),
            exposure,
        )

    def draw(self, shown: Any) -> None:
        (axis_deg, message_db, noise_db), bobs_deg, eves_deg, exposure = shown
        self._dial.fit(axis_deg)
        top_db = max(message_db.max(), noise_db.max())
        self.message_curve.setData(*self._dial.trace(axis_deg, message_db - top_db))
        self.noise_curve.setData(*self._dial.trace(axis_deg, noise_db - top_db))
        self._dial.clear_marks()
        parts = [("message", colours.BLUE), ("noise", colours.ORANGE)]
        for name, angles_deg, colour in (
            ("Bob", bobs_deg, colours.GREEN),
            ("Eve", eves_deg, colours.RED),
        ):
            for angle_deg in angles_deg:
                self._dial.mark(angle_deg, 0, colour)
                parts.append((f"{name} {angle_deg:.1f}°", colour))
        if exposure:
            for low_deg, high_deg in exposure[0]:
                self._dial.shade(low_deg, high_deg, colours.RED)
            colour = colours.RED if exposure[1] > 0 else colours.GREY
            parts.append((f"worst listener {exposure[1]:+.0f} dB", colour))
            parts += [(text, colours.GREY) for text in exposure[2]]
        self.set_caption(*parts)
