"""What a user can choose about a USRP."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .. import checks
from ..errors import SettingError

CLOCKS = ("internal", "external", "gpsdo")
LO_SHARING = ("none", "twinrx", "n321", "external")


def each_channel(name: str, value: Any, count: int) -> list:
    return checks.one_each(name, value, count, "a channel")


@dataclass(eq=False)
class RadioSettings:
    """`side` is "rx" or "tx", and `count` the number of channels. `usrp_source` has the rest."""

    side: str
    count: int
    address: str
    frequency_hz: float
    sample_rate_hz: float
    gain_db: float | Sequence[float]
    antenna: str | Sequence[str]
    clock: str
    pps: str
    lo_sharing: str
    subdev: str | Sequence[str]
    channels: Sequence[int]
    lo_offset_hz: float
    bandwidth_hz: float
    stream_args: str
    probe_channel: int = -1  # once it is checked, it is the last of the `channels`

    def __post_init__(self) -> None:
        if not (isinstance(self.address, str) and self.address.strip()):
            raise SettingError("the USRP's address is empty; give one, such as addr=192.168.10.2")
        checks.choice("clock", self.clock, CLOCKS)
        self.pps = checks.choice("pps", self.pps or self.clock, CLOCKS)
        ways = [way for way in LO_SHARING if self.side == "rx" or way != "twinrx"]
        checks.choice("lo_sharing", self.lo_sharing, ways)
        checks.number("sample_rate_hz", self.sample_rate_hz, 1, 1e10)
        checks.number("frequency_hz", self.frequency_hz, 1, 1e12)
        checks.number("lo_offset_hz", self.lo_offset_hz, -1e9, 1e9)
        checks.number("bandwidth_hz", self.bandwidth_hz, 0, 1e10)
        self.gains_db(self.gain_db)
        self.antenna = each_channel("antenna", _names("antenna", self.antenna), self.count)
        self.subdev = _names("subdev", self.subdev)
        if not isinstance(self.stream_args, str):
            raise SettingError(f"stream_args is {self.stream_args!r}; give text, such as spp=256")
        given = checks.as_list(self.channels) or range(self.count)
        self.channels = [checks.integer("an entry of channels", n, 0, 4095) for n in given]
        if not len(self.channels) == len(set(self.channels)) == self.count:
            raise SettingError(
                f"channels is {self.channels}; name {self.count} different ones, or none"
            )
        if checks.integer("probe_channel", self.probe_channel, -1, 4095) in self.channels:
            raise SettingError(
                f"probe_channel {self.probe_channel} is one of the array's; give a spare one"
            )
        if self.probe_channel >= 0:
            self.channels.append(self.probe_channel)
            self.antenna.append(self.antenna[-1])

    def gains_db(self, given: Any) -> list[float]:
        """A probe has the gain of the array's last channel."""
        gains = [checks.decibels("gain_db", x) for x in each_channel("gain_db", given, self.count)]
        return gains + gains[-1:] * (self.probe_channel >= 0)


def _names(name: str, value: Any) -> list[str]:
    """From a list, or from text with commas as Companion gives it."""
    names = value.split(",") if isinstance(value, str) else checks.as_list(value)
    if not all(isinstance(item, str) for item in names):
        raise SettingError(f"{name} is {value!r}; give one name, or several with commas between")
    return [item.strip() for item in names]
