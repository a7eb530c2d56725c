"""What a user can choose about direction finding."""

from dataclasses import dataclass

import numpy as np

from .. import checks
from ..errors import SettingError
from ..model.geometry import Array, wrap_rad
from ..model.plan import Plan, scan_plan

MODES = ("scan", "track", "paper")
METHODS = ("likelihood", "esprit", "root_music")
MAX_EMITTERS = 8


@dataclass(frozen=True)
class Settings:
    """docs/python.md describes each field."""

    array: Array
    snapshots: int = 64
    mode: str = "scan"
    sources: int | str = 1
    coherent: bool = False
    sector_deg: tuple[float, float] = (0.0, 180.0)
    false_alarm: float = 1e-3
    method: str = "likelihood"
    settle: int = 0
    rescan_slots: int = 0

    def __post_init__(self) -> None:
        checks.choice("mode", self.mode, MODES)
        checks.choice("method", self.method, METHODS)
        checks.number("false_alarm", self.false_alarm, 1e-12, 0.1)
        plan = self.scan_plan()
        checked = {
            "snapshots": plan.snapshots,
            "settle": plan.settle,
            "sector_deg": checks.sector("the sector", self.sector_deg),
            "rescan_slots": checks.integer("rescan_slots", self.rescan_slots, 0, 10_000),
        }
        if self.sources != "auto":
            name = f"sources (or 'auto'; {self.array.subarrays} chains set the limit)"
            checked["sources"] = checks.integer(name, self.sources, 1, self._limit)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.sources != 1 and (self.mode == "paper" or self.method != "likelihood"):
            raise SettingError(
                "paper mode and the subspace methods measure one emitter; set sources to 1, "
                "or use the likelihood method in scan or track mode"
            )

    @property
    def _limit(self) -> int:
        return min(self.array.subarrays - 1, MAX_EMITTERS)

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
        return 0 if self.mode == "paper" else 6

    def scan_plan(self) -> Plan:
        return scan_plan(self.array, self.snapshots, self.settle)

    @property
    def sector_rad(self) -> tuple[float, float]:
        """The sector's centre and half its width, as phases."""
        high, low = self.array.phase_rad(self.sector_deg)
        return float(high + low) / 2, float(high - low) / 2

    def into_sector(self, phases_rad: np.ndarray) -> np.ndarray:
        """Of the phases that look the same to the array, the one nearest the sector's centre."""
        centre_rad = self.sector_rad[0]
        return centre_rad + wrap_rad(phases_rad - centre_rad)
