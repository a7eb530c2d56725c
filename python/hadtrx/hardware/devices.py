"""What the known USRPs can do, after UHD 4.3. Where they cannot, UHD often goes on in silence."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..errors import SettingError
from .gpio import Lines
from .radio_settings import RadioSettings

USUAL_QUEUE_DEPTH = 96  # an RFNoC radio has room for about 102, and the driver needs a few
_UBX_LOW_BAND_HZ, _UBX_LOW_BAND_CLOCK_HZ = 1e9, 20e6


@dataclass(frozen=True)
class Device:
    name: str
    lo_sharing: tuple[str, ...]
    gpio_lines: int = 12
    timed_tune: bool = True
    most_channels: int = 4096
    most_rate_hz: float = float("inf")  # with several channels
    external_lo_in_address: bool = False
    lo_name: str = "all"  # of the stage that can come from outside
    queue_depth: int = USUAL_QUEUE_DEPTH  # timed commands that may wait
    symmetric: bool = False  # it streams as many channels in one direction as in the other

    def refuse(self, problem: str) -> SettingError:
        return SettingError(f"the {self.name} {problem}")

    def check_beside(self, settings: RadioSettings, others: Iterable[RadioSettings]) -> None:
        for other in others if self.symmetric else ():
            if other.side != settings.side and len(other.channels) != len(settings.channels):
                raise self.refuse(
                    "cannot stream two channels one way and one the other; use as many for "
                    "usrp_source as for usrp_sink"
                )

    def check(self, settings: RadioSettings, lines: Lines | None) -> None:
        if max(settings.channels) >= self.most_channels:
            raise self.refuse(
                f"has {self.most_channels} channels, and two of them cannot form one device; "
                "use fewer `channels`, or external shifters"
            )
        if len(settings.channels) > 1 and settings.options.sample_rate_hz > self.most_rate_hz:
            raise self.refuse(
                f"gives several channels at most {self.most_rate_hz / 1e6:g} MS/s; lower "
                "sample_rate_hz"
            )
        if settings.options.lo_sharing not in self.lo_sharing:
            raise self.refuse(
                f"cannot have lo_sharing={settings.options.lo_sharing!r}; choose "
                + " or ".join(self.lo_sharing)
            )
        argument = f"{settings.side}_lo_source=external"
        in_address = argument in settings.options.address.replace(" ", "")
        if self.external_lo_in_address and in_address != (
            settings.options.lo_sharing == "external"
        ):
            if "external" not in self.lo_sharing:
                raise self.refuse(f"has no input for an LO; take {argument} out of the address")
            raise self.refuse(
                f"takes an external LO only as it opens; give both lo_sharing='external' and "
                f"{argument} in the address, or neither"
            )
        if lines and not self.gpio_lines:
            raise self.refuse(
                "needs set_gpio_src for its GPIO pins, which gr-uhd lacks; set shifters to "
                "emulated, or drive them yourself"
            )
        if lines and lines.mask >> self.gpio_lines:
            raise self.refuse(
                f"has {self.gpio_lines} GPIO lines and gpio_mask is {lines.mask:#x}; keep it "
                f"within {2**self.gpio_lines - 1:#x}"
            )

    def check_range(self, name: str, value: float, allowed: Any) -> None:
        if not allowed.start() <= value <= allowed.stop():
            raise self.refuse(
                f"cannot have {name}={value:g}; give {allowed.start():g} to {allowed.stop():g}"
            )

    def check_antennas(
        self, antennas: list[str], front_ends: list[str], allowed: list[str]
    ) -> None:
        for antenna in filter(None, antennas):
            if antenna not in allowed:
                raise self.refuse(f"has no antenna {antenna!r}; choose from {', '.join(allowed)}")
        for first in range(0, len(antennas) - 1, 2) if self is TWINRX else ():
            one_board = front_ends[first] != front_ends[first + 1]
            if one_board and antennas[first] == antennas[first + 1] != "":
                raise self.refuse(
                    f"would feed channels {first} and {first + 1} from the one connector "
                    f"{antennas[first]}; give an `antenna` for each channel, or none"
                )


TWINRX = Device("X3x0 with TwinRX", ("none", "twinrx", "external"), most_rate_hz=100e6)
_X3X0 = Device("X3x0 with this daughterboard", ("none",))
_BY_MBOARD_ID = {
    "x300": _X3X0,
    "x310": _X3X0,
    "n300": Device("N300", ("none",), external_lo_in_address=True),  # it has no LO inputs
    "n310": Device("N310", ("none", "external"), external_lo_in_address=True, lo_name="rfic"),
    "n320": Device("N320 or N321", ("none", "n321", "external")),  # both report this id
    "x410": Device("X410", ("none",), gpio_lines=0, timed_tune=False),
    "b210": Device(
        "B210",
        ("none",),
        gpio_lines=8,
        most_channels=2,
        most_rate_hz=30.72e6,
        queue_depth=2,
        symmetric=True,
    ),
}


def phase_advice(front_end: str, address: str, lo_hz: float) -> str:
    """Why the channels' phases will not repeat after this timed tune, if they could."""
    given = re.search(r"dboard_clock_rate\s*=\s*(\d+\.?\d*(e\+?\d+)?)", address, re.IGNORECASE)
    if "UBX" not in front_end or lo_hz >= _UBX_LOW_BAND_HZ:
        return ""
    if given and float(given[1]) == _UBX_LOW_BAND_CLOCK_HZ:
        return ""
    return (
        "under 1 GHz, a UBX gets new phases with each start and tune, which voids a calibration; "
        "add dboard_clock_rate=20e6 to the address"
    )


def identify(mboard_id: str, front_end: str) -> Device | None:
    """From what `get_usrp_info` says. Nothing is checked for an unknown device."""
    return TWINRX if "TwinRX" in front_end else _BY_MBOARD_ID.get(mboard_id.lower())
