"""What a user can choose about direction finding."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import scipy.fft

from .. import checks
from ..errors import SettingError
from ..model.dc import CHOICES
from ..model.geometry import Array, require_line, sector_of
from ..model.plan import Plan
from ..model.scans import scan_plan
from ..model.space import Space, space_of
from .estimators.methods import Method, method_of
from .manifold.pattern import fewest_slots
from .rows import COLUMNS, ELEVATION_COLUMNS

MODES = ("scan", "track", "paper")
MAX_EMITTERS, MAX_BANDS = 8, 64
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
    method: str | Callable[..., Any] = "likelihood"
    settle: int = 0
    rescan_slots: int = 0
    elevation_deg: tuple[float, float] | None = None
    scan: str = "beams"
    weights: Any = None
    dc: str = "keep"
    wideband: bool = False
    bands: Sequence[tuple[float, float]] = ()
    sample_rate_hz: float = 0.0
    frequency_hz: float = 0.0
    heading_deg: float | None = None
    fixed_scan: Plan = field(default=None, repr=False)  # type: ignore[assignment]
    pool_frames: int = 1

    def __post_init__(self) -> None:
        array = self.array
        if not isinstance(array, Array):
            raise SettingError(f"array is {array!r}; give a hadtrx.Array")
        checks.choice("mode", self.mode, MODES)
        if method_of(self.method).plugin and self.mode != "scan":
            raise SettingError(f"your own estimator cannot steer; use scan mode, not {self.mode}")
        checks.choice("dc", self.dc, CHOICES)
        if self.heading_deg is not None:
            checks.azimuth("the heading", self.heading_deg)
        checks.number("false_alarm", self.false_alarm, 1e-12, 0.1)
        checked: dict[str, Any] = {
            "sector_deg": sector_of(array, self.sector_deg),
            "elevation_deg": self._elevations(),
            "sample_rate_hz": checks.number("sample_rate_hz", self.sample_rate_hz, 0, 1e12),
            "frequency_hz": checks.number("frequency_hz", self.frequency_hz, 0, 1e13),
            "bands": tuple(map(self._band, checks.as_list(self.bands))),
            "rescan_slots": checks.integer("rescan_slots", self.rescan_slots, 0, 10_000),
            "pool_frames": checks.integer("pool_frames", self.pool_frames, 1, 2**20),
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
        self._check_frequencies()

    def differences(self, other: "Settings") -> set[str]:
        """The names of the fields that differ. The weights show in `fixed_scan`."""
        names = (field.name for field in fields(self) if field.name != "weights")
        return {name for name in names if getattr(self, name) != getattr(other, name)}

    def _band(self, given: Any) -> tuple[float, float]:
        if len(values := checks.as_list(given)) != 2:
            raise SettingError(f"a band is {given!r}; give a list of (offset_hz, width_hz)")
        half_hz = self.sample_rate_hz / 2 or 1e12
        offset_hz = checks.number("a band's offset in Hz", values[0], -half_hz, half_hz)
        return offset_hz, checks.number("a band's width in Hz", values[1], 1e-6, 2e12)

    def _check_frequencies(self) -> None:
        checks.integer("the number of bands", len(self.bands), 0, MAX_BANDS)
        if self.dc == "remove" and self.snapshots < 2:
            raise SettingError("DC cannot be removed from single snapshots; raise snapshots")
        if self.steers and self.mode == "paper" and len(self.bands) > 1:
            raise SettingError("paper mode follows only one band; use scan or track for several")
        if (
            self.carrier_hz
            and self.sample_rate_hz > self.carrier_hz
            and (self.bands or self.wideband)
        ):
            raise SettingError("the sample rate is above the carrier; give both in Hz")
        for offset_hz, width_hz in self.bands if self.sample_rate_hz else ():
            turns = scipy.fft.fftfreq(self.snapshots, 1 / self.sample_rate_hz)
            if np.abs(turns - offset_hz).min() > width_hz / 2:
                raise SettingError(
                    f"the band at {offset_hz:g} Hz is too narrow for {self.snapshots} snapshots; "
                    f"widen it, or raise snapshots to {int(self.sample_rate_hz / width_hz) + 1}"
                )

    @property
    def carrier_hz(self) -> float:
        """The array's own comes first, as a radio behind a mixer reports another."""
        return self.array.frequency_hz or self.frequency_hz

    @property
    def focuses(self) -> bool:
        return bool(self.wideband) and self.array.subarrays > 1

    @property
    def needs_spectra(self) -> bool:
        return bool(self.bands or self.wideband)

    @property
    def missing(self) -> str:
        """What must still be known before anything can be measured."""
        if (self.wideband or self.bands) and not self.sample_rate_hz:
            return "the sample rate is not known; give sample_rate_hz (--sample-rate)"
        if self.wideband and not self.carrier_hz:
            return "the carrier is not known; give frequency_hz (--frequency)"
        return ""

    @property
    def mirror_deg(self) -> float | None:
        """The azimuth of a line or an upright plane, unless the sector picks one side."""
        is_whole = self.sector_deg is None or np.ptp(self.sector_deg) >= 180
        return self.array.layout.mirror_deg if is_whole else None

    @property
    def lobe_advice(self) -> str:
        """What could tell two lobes apart. Only shifters on the scan of beams have another scan."""
        beams = self.array.subarray_size > 1 and self.scan == "beams" and self.weights is None
        has_spread = beams and self.array.subarrays > 1 and not self.needs_line
        spread = ', or use scan="spread" (--scan spread)' if has_spread else ""
        return f"calibrate, or narrow the sector{spread}"

    def _elevations(self) -> tuple[float, float] | None:
        if self.elevation_deg is None or not checks.as_list(self.elevation_deg):
            return None
        if not self.array.layout.sees_elevation:
            raise SettingError(
                "a line or a measured response cannot measure elevation; leave the elevation out"
            )
        return checks.sector("the elevations", self.elevation_deg, checks.elevation)

    def _check_line(self) -> None:
        what = "paper mode" if self.mode == "paper" else self.estimator.title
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
        return self.estimator.needs_line

    @property
    def estimator(self) -> Method:
        return method_of(self.subspace_method if self.mode == "paper" else self.method)

    @property
    def space(self) -> Space:
        return space_of(self.array, self.sector_deg, self.elevation_deg)

    @property
    def columns(self) -> dict[str, Any]:
        extra = ["offset_hz"] * bool(self.bands) + ["bearing_deg"] * (self.heading_deg is not None)
        elevations = ELEVATION_COLUMNS if self.elevation_deg else {}
        return COLUMNS | elevations | dict.fromkeys(extra, np.float64)

    @property
    def _limit(self) -> int:
        return int(np.clip(self.array.subarrays - 1, 1, MAX_EMITTERS))

    @property
    def most_emitters(self) -> int:
        return self._limit if self.sources == "auto" else int(self.sources)

    @property
    def subspace_method(self) -> str:
        return "root_music" if self.method == "root_music" else "esprit"

    @property
    def steers(self) -> bool:
        """Whether the mode needs feedback to the phase shifters."""
        return self.mode != "scan" and self.array.subarray_size > 1

    @property
    def lead_slots(self) -> int:
        """How long after a decision its plan takes effect, in a simulation."""
        return 0 if self.mode == "paper" else _TRACK_LEAD_SLOTS
