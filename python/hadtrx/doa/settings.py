"""What a user can choose about direction finding."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft

from .. import checks
from ..errors import SettingError
from ..model.dc import DC
from ..model.geometry import Array, laid_out, require_line, sector_of
from ..model.near_space import near_space
from ..model.plan import Plan
from ..model.scans import ScanOptions, scan_plan
from ..model.space import PhaseSpace, Space, space_of
from ..model.switched import is_switched
from ..options import Options, option
from .estimators.methods import METHODS, Method, method_of
from .manifold.aperture import Aperture
from .manifold.capacity import MAX_EMITTERS, most_independent_emitters
from .manifold.pattern import fewest_slots
from .pilot.sequence import SHORTEST_SLOT, Pilot
from .rows import COLUMNS, ELEVATION_COLUMNS, GROUP_COLUMNS, RANGE_COLUMNS

MAX_BANDS = 64
_MOST_PILOT_CELLS = 2**21  # of offsets and delays, which then take 130 MB
_TRACK_LEAD_SLOTS = 6


def number_or_auto(text: str) -> int | str:
    return text if text == "auto" else int(text)


@dataclass(frozen=True, kw_only=True, eq=False)
class FinderOptions(Options):
    mode: str = option(
        "scan",
        "Mode",
        '"scan" needs no feedback. "track" holds the beams on the emitters, and "paper" is '
        "I-HAD-ESPRIT as published. Those two need the sink's `plan` connected.",
        choices={"scan": "Scan", "track": "Track", "paper": "Paper"},
        drawn=True,
    )
    sources: int | str = option(
        1,
        "Emitters",
        "The most emitters to report, up to 8 and to the limit of the array and its scan; or "
        '"auto", which counts them.',
        unit="at most",
        argparse={"type": number_or_auto, "metavar": "N|auto"},
        shown="mode != 'paper'",
        drawn=True,
    )
    coherent: bool = option(
        False,
        "Coherent emitters",
        "Whether copies of one signal, such as reflections, count as emitters. Rows then "
        "gain `group`, and the textbook's methods use spatial smoothing.",
        shown="sources != 1",
    )
    sector_deg: tuple[float, float] | None = option(
        None,
        "Sector",
        "Two azimuths between which emitters are wanted; empty is all that the array can tell "
        "apart.",
        unit="°",
        flag="--sector",
    )
    elevation_deg: tuple[float, float] | None = option(
        None,
        "Elevations",
        "The lowest and the highest elevation to search; empty takes it as 0.",
        unit="°",
        flag="--elevation",
        shown="'array' in array",
    )
    nearest_wavelengths: float | None = option(
        None,
        "Nearest emitter",
        "How near to the array's centre an emitter may stand; None takes all waves as plane. Rows "
        "then gain `range_wavelengths`.",
        unit="λ",
        limits=(0.1, 1e12),
        tab="Estimator",
    )
    pilot: Any = option(
        None,
        "Pilot file",
        "One period of the complex samples that an emitter sends over and over, or the path of a "
        ".npy or raw file of them. Only that emitter is then measured, whatever its delay.",
        argparse={"metavar": "FILE"},
        tab="Pilot",
        field_type="file_open",
    )
    pilot_offset: float = option(
        0.001,
        "Carrier offset",
        "The most by which the pilot's carrier may be off.",
        unit="cycles per sample",
        limits=(0, 0.5),
        tab="Pilot",
    )
    false_alarm: float = option(
        1e-3,
        "False alarms",
        "The probability that a frame of noise gives a row.",
        unit="per frame",
        limits=(1e-12, 0.1),
        tab="Estimator",
    )
    method: str | Callable[..., Any] = option(
        "likelihood",
        "Method",
        '"likelihood"; or the textbook\'s "music", "capon" or "beam_scan", or on a uniform line '
        '"esprit" or "root_music". In scan mode it may be your own function '
        "`f(covariances, steering, sources)`, as the guide to your own methods describes.",
        choices={name: method.label for name, method in METHODS.items()},
        tab="Estimator",
        function_label="Own estimator",
    )
    pool_frames: int = option(
        1,
        "Pool",
        "Where single scans show nothing, up to so many in a row may together give one row, whose "
        "`frames` counts them. 16 reach about 6 dB deeper, and 256 about 12 dB.",
        unit="frames, at most",
        limits=(1, 2**20),
        tab="Estimator",
    )
    rescan_slots: int = option(
        0,
        "Rescan after",
        "The held slots between rescans while tracking; 0 is 6·M.",
        unit="slots",
        limits=(0, 10_000),
        tab="Estimator",
        shown="mode == 'track'",
    )
    dc: str = DC(tab="Estimator")
    heading_deg: float | None = option(
        None,
        "Heading",
        "The compass bearing of +x. Rows then gain `bearing_deg`.",
        unit="°",
        limits=(-360, 360),
        flag="--heading",
        tab="Estimator",
    )
    wideband: bool = option(
        False,
        "Wideband",
        "Whether to steer each frequency for itself. It needs the sample rate and the carrier.",
        tab="Frequencies",
    )
    bands: Sequence[tuple[float, float]] | str = option(
        (),
        "Bands",
        'Pairs of (offset_hz, width_hz); or "auto", which finds the occupied channels. Each band '
        "is "
        "measured alone, and rows gain `offset_hz`. In track mode, the beams follow the first.",
        field_type="raw",
        unit="Hz",
        flag="--band",
        argparse={
            "type": float,
            "nargs": 2,
            "action": "append",
            "default": None,
            "metavar": ("OFFSET_HZ", "WIDTH_HZ"),
        },
        tab="Frequencies",
    )
    # The command takes these two with the recording's flags.
    sample_rate_hz: float = option(
        0.0,
        "Sample rate",
        "For `wideband`, `bands` and counting lost samples; 0 takes the `rx_rate` tag's.",
        unit="Hz",
        limits=(0, 1e12),
        flag=None,
        tab="Frequencies",
    )
    frequency_hz: float = option(
        0.0,
        "Carrier",
        "The carrier; 0 takes the array's, or the `rx_freq` tag's.",
        unit="Hz",
        limits=(0, 1e13),
        flag=None,
        tab="Frequencies",
    )


@dataclass(frozen=True, eq=False)
class Settings(FinderOptions, ScanOptions):
    """The options, checked against each other and the array.

    `fixed_scan` is kept through later changes, as shifters that run on a timer cannot know of them.
    """

    array: Array
    fixed_scan: Plan = field(default=None, repr=False)  # type: ignore[assignment]

    def __post_init__(self) -> None:
        array = self.array
        if not isinstance(array, Array):
            raise SettingError(f"array is {array!r}; give a hadtrx.Array")
        super().__post_init__()
        if method_of(self.method).plugin and self.mode != "scan":
            raise SettingError(f"your own estimator cannot steer; use scan mode, not {self.mode}")
        checked: dict[str, Any] = {
            "sector_deg": sector_of(array, self.sector_deg),
            "elevation_deg": self._elevations(),
            "bands": self._bands(),
        }
        plan = self.fixed_scan or scan_plan(
            array, self.snapshots, self.settle, self.scan, self.weights
        )
        checked |= {"fixed_scan": plan, "snapshots": plan.snapshots, "settle": plan.settle}
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.nearest_wavelengths and (
            self.elevation_deg or self.needs_line or self.estimator.plugin or array.subarrays == 1
        ):
            raise SettingError(
                "a range cannot be measured with one chain, beside an elevation, or by this "
                "method; leave nearest_wavelengths out, or use the likelihood method with no "
                "elevations"
            )
        space = self.space
        if self.sources != "auto":
            object.__setattr__(
                self, "sources", checks.integer("sources (or 'auto')", self.sources, 1)
            )
            if self.most_emitters > 1 and self.most_emitters > (limit := self._limit)[0]:
                raise SettingError(
                    f"sources is {self.sources}, and the limit is {limit[0]} {limit[1]}; lower it"
                )
        if self.estimator.textbook and self.steers:
            raise SettingError(
                f"{self.estimator.label} cannot steer for these emitters; use scan mode, or the "
                "likelihood method"
            )
        slots = plan.frames[0].slots
        if not isinstance(space, PhaseSpace) or array.subarrays == 1 or self.most_emitters > 1:
            space.check_size(slots * array.subarrays)
        if (
            array.subarrays == 1
            and not self.is_switched
            and slots < (fewest := fewest_slots(space.dimensions))
        ):
            raise SettingError(f"one chain needs {fewest} beams and has {slots}; give more weights")
        if self.needs_line:
            self._check_line()
        self._check_frequencies()
        self._check_pilot()

    def _check_pilot(self) -> None:
        if self.pilot is None or (isinstance(self.pilot, str) and not self.pilot):
            return object.__setattr__(self, "pilot", None)
        if not isinstance(self.pilot, Pilot):
            object.__setattr__(self, "pilot", Pilot(self.pilot))
        if (
            self.steers
            or self.needs_spectra
            or self.is_switched
            or (self.sources, self.method) != (1, "likelihood")
        ):
            raise SettingError(
                "a pilot marks one emitter, for the likelihood method in scan mode; leave out "
                "sources, method, mode, bands and wideband, and a lone chain's switch"
            )
        checks.integer("snapshots, with a pilot,", self.snapshots, SHORTEST_SLOT)
        cells = self.pilot_offset * self.snapshots * self.pilot.period
        if cells > _MOST_PILOT_CELLS:
            raise SettingError(
                f"the search for this pilot is too large; lower pilot_offset to "
                f"{self.pilot_offset * _MOST_PILOT_CELLS / cells:.2g}, or use shorter slots or a "
                f"shorter pilot"
            )

    def differences(self, other: "Settings") -> set[str]:
        """The names of the fields that differ. The weights show in `fixed_scan`."""
        names = (field.name for field in fields(self) if field.name != "weights")
        return {name for name in names if getattr(self, name) != getattr(other, name)}

    def _bands(self) -> Any:
        if isinstance(self.bands, str) and self.bands:
            return checks.choice("bands, if it is no list,", self.bands, ["auto"])
        return tuple(map(self._band, checks.as_list(self.bands)))

    @property
    def given_bands(self) -> tuple[tuple[float, float], ...]:
        return () if isinstance(self.bands, str) else tuple(self.bands)

    @property
    def finds_bands(self) -> bool:
        return isinstance(self.bands, str)

    @property
    def is_switched(self) -> bool:
        """Whether one chain visits the antennas in turn, and a tone's phases join them."""
        return is_switched(self.array, self.fixed_scan)

    @cached_property
    def as_measured(self) -> "Settings":
        """For the estimators, which see such an array as a fully digital one."""
        if not self.is_switched:
            return self
        array = laid_out(self.array.layout, 1)
        return replace(self, array=array, sources=1, fixed_scan=scan_plan(array, self.snapshots))

    def _band(self, given: Any) -> tuple[float, float]:
        if len(values := checks.as_list(given)) != 2:
            raise SettingError(f"a band is {given!r}; give a list of (offset_hz, width_hz)")
        half_hz = self.sample_rate_hz / 2 or 1e12
        offset_hz = checks.number("a band's offset in Hz", values[0], -half_hz, half_hz)
        return offset_hz, checks.number("a band's width in Hz", values[1], 1e-6, 2e12)

    def _check_frequencies(self) -> None:
        checks.integer("the number of bands", len(self.given_bands), 0, MAX_BANDS)
        if self.steers and self.finds_bands:
            raise SettingError(
                'bands="auto" cannot steer the beams; use scan mode, or name the bands'
            )
        if self.is_switched and (self.steers or self.needs_spectra):
            raise SettingError(
                "one chain behind a switch follows one tone; use scan mode, with no bands or "
                "wideband"
            )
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
        for offset_hz, width_hz in self.given_bands if self.sample_rate_hz else ():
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
        what = "paper mode" if self.mode == "paper" else self.estimator.label
        if not self.estimator.needs_line:
            what += " with spatial smoothing"
        require_line(self.array, what)
        if self.mode == "paper" and self.sources != 1:
            raise SettingError(
                "paper mode measures one emitter; set sources to 1, or use scan or track mode"
            )
        alike = self.array.subarray_size == 1 or (self.scan == "beams" and self.weights is None)
        if self.array.subarrays == 1 or not alike:
            raise SettingError(
                f"{what} needs several chains with like beams; use the likelihood method in scan "
                "or track mode"
            )

    @property
    def needs_line(self) -> bool:
        return self.estimator.needs_line or self._smooths

    @property
    def _smooths(self) -> bool:
        return self.coherent and self.estimator.textbook not in ("", "beam_scan")

    @property
    def estimator(self) -> Method:
        if self.mode == "paper":
            return method_of(self.subspace_method)
        return method_of(self.method, self.sources != 1)

    @property
    def space(self) -> Space:
        return self.space_of(self.array)

    def space_of(self, array: Array) -> Space:
        """For the array as a calibration or a band's frequency has changed it."""
        if self.nearest_wavelengths:
            return near_space(array, self.sector_deg or array.sector_deg, self.nearest_wavelengths)
        return space_of(array, self.sector_deg, self.elevation_deg)

    @property
    def columns(self) -> dict[str, Any]:
        extra = ["offset_hz"] if self.bands else []
        if self.heading_deg is not None:
            extra.append("bearing_deg")
        elevations = ELEVATION_COLUMNS if self.elevation_deg else {}
        ranges = RANGE_COLUMNS if self.nearest_wavelengths else {}
        groups = GROUP_COLUMNS if self.coherent else {}
        return COLUMNS | elevations | dict.fromkeys(extra, np.float64) | groups | ranges

    @cached_property
    def _limit(self) -> tuple[int, str]:
        """The most emitters, and what sets that."""
        (chains, size), method = self.array.shape, self.estimator
        by_rank = int(np.clip(chains - 1, 1, MAX_EMITTERS))
        if self.coherent or self.wideband:
            return by_rank, f"for coherent or wide emitters on {chains} chain(s)"
        if method.needs_line or (method.textbook == "music" and size == 1):
            return by_rank, f"for {method.label} on {chains} chain(s)"
        aperture = Aperture(self.fixed_scan.frames[0].weights.conj(), self.space)
        return most_independent_emitters(aperture), "for this array and its scan"

    @property
    def most_emitters(self) -> int:
        return self._limit[0] if self.sources == "auto" else int(self.sources)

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
