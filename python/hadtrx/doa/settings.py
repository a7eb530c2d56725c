"""What a user can choose about direction finding."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import checks
from ..errors import SettingError
from ..model.geometry import Array, require_line, sector_of
from ..model.plan import Plan
from ..model.scans import scan_plan
from ..model.space import Space, space_of
from .one_chain import fewest_slots
from .rows import COLUMNS, ELEVATION_COLUMNS

MODES = ("scan", "track", "paper")
METHODS = ("likelihood", "esprit", "root_music")
MAX_EMITTERS = 8
_TRACK_LEAD_SLOTS = 6


@dataclass(frozen=True, eq=False)
class Settings:
    """`doa_sink` describes each field. `fixed_scan` is kept through later changes, as shifters
    that run on a timer cannot know of those.
    """

    array: Array
    snapshots: int = 64
    mode: str = "scan"
    sources: int | str = 1
    coherent: bool = False
    sector_deg: tuple[float, float] | None = None
    false_alarm: float = 1e-3
    method: str = "likelihood"
    settle: int = 0
    rescan_slots: int = 0
    elevation_deg: tuple[float, float] | None = None
    scan: str = "beams"
    weights: Any = None
    fixed_scan: Plan = field(default=None, repr=False)  # type: ignore[assignment]

    def __post_init__(self) -> None:
        array = self.array
        if not isinstance(array, Array):
            raise SettingError(f"array is {array!r}; give a hadtrx.Array")
        checks.choice("mode", self.mode, MODES)
        checks.choice("method", self.method, METHODS)
        checks.number("false_alarm", self.false_alarm, 1e-12, 0.1)
        checked: dict[str, Any] = {
            "sector_deg": sector_of(array, self.sector_deg),
            "elevation_deg": self._elevations(),
            "rescan_slots": checks.integer("rescan_slots", self.rescan_slots, 0, 10_000),
        }
        if self.sources != "auto":
            name = f"sources (or 'auto'; {array.subarrays} chains set the limit)"
            checked["sources"] = checks.integer(name, self.sources, 1, self._limit)
        space = space_of(array, checked["sector_deg"], checked["elevation_deg"])
        plan = self.fixed_scan or scan_plan(
            array, self.snapshots, self.settle, self.scan, self.weights
        )
        checked |= {"fixed_scan": plan, "snapshots": plan.snapshots, "settle": plan.settle}
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        slots = plan.frames[0].slots
        if not array.is_line or array.subarrays == 1 or self.most_emitters > 1:
            space.check_size(slots * array.subarrays)
        if array.subarrays == 1 and slots < (fewest := fewest_slots(space.dimensions)):
            raise SettingError(f"one chain needs {fewest} beams and has {slots}; give more weights")
        if self.needs_line:
            self._check_line()

    def _elevations(self) -> tuple[float, float] | None:
        if self.elevation_deg is None or not checks.as_list(self.elevation_deg):
            return None
        if not self.array.layout.sees_elevation:
            raise SettingError(
                "a line or a measured response cannot measure elevation; leave the elevation out"
            )
        return checks.sector("the elevations", self.elevation_deg, checks.elevation)

    def _check_line(self) -> None:
        names = {"esprit": "ESPRIT", "root_music": "root-MUSIC"}
        what = "paper mode" if self.mode == "paper" else names[self.method]
        require_line(self.array, what)
        if self.sources != 1:
            raise SettingError(
                "paper mode and the subspace methods measure one emitter; set sources to 1, "
                "or use the likelihood method in scan or track mode"
            )
        alike = self.array.subarray_size == 1 or (self.scan == "beams" and self.weights is None)
        if self.array.subarrays == 1 or not alike:
            raise SettingError(
                f"{what} needs several chains with like beams; use the likelihood method in scan "
                "or track mode"
            )

    @property
    def needs_line(self) -> bool:
        return self.mode == "paper" or self.method != "likelihood"

    @property
    def space(self) -> Space:
        return space_of(self.array, self.sector_deg, self.elevation_deg)

    @property
    def columns(self) -> dict[str, Any]:
        return COLUMNS | (ELEVATION_COLUMNS if self.elevation_deg else {})

    @property
    def _limit(self) -> int:
        return int(np.clip(self.array.subarrays - 1, 1, MAX_EMITTERS))

    @property
    def most_emitters(self) -> int:
        return self._limit if self.sources == "auto" else int(self.sources)

    @property
    def subspace_method(self) -> str:
        return "esprit" if self.method == "likelihood" else self.method

    @property
    def steers(self) -> bool:
        """Whether the mode needs feedback to the phase shifters."""
        return self.mode != "scan" and self.array.subarray_size > 1

    @property
    def lead_slots(self) -> int:
        """How long after a decision its plan takes effect, in a simulation."""
        return 0 if self.mode == "paper" else _TRACK_LEAD_SLOTS
