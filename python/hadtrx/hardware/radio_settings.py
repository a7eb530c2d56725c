"""A USRP's options for one direction, channel by channel."""

from collections.abc import Sequence
from typing import Any

from .. import checks
from ..errors import SettingError
from .options import UsrpOptions


def each_channel(name: str, value: Any, count: int) -> list:
    return checks.one_each(name, value, count, "a channel")


class RadioSettings:
    """`side` is "rx" or "tx". A probe is the last of the `channels`."""

    def __init__(
        self,
        side: str,
        options: UsrpOptions,
        gain_db: float | Sequence[float],
        antenna: str | Sequence[str],
        probe_channel: int = -1,
    ) -> None:
        if not (isinstance(options.address, str) and options.address.strip()):
            raise SettingError("the USRP's address is empty; give one, such as addr=192.168.10.2")
        if not isinstance(options.stream_args, str):
            raise SettingError(
                f"stream_args is {options.stream_args!r}; give text, such as spp=256"
            )
        self.side, self.options, self.gain_db = side, options, gain_db
        self._count, self._has_probe = options.channel_count, probe_channel >= 0
        self.gains_db(gain_db)
        self.antenna = each_channel("antenna", _names("antenna", antenna), self._count)
        self.subdev, self.pps = _names("subdev", options.subdev), options.pps or options.clock
        given = checks.as_list(options.channels) or range(self._count)
        self.channels = [checks.integer("an entry of channels", n, 0, 4095) for n in given]
        if not len(self.channels) == len(set(self.channels)) == self._count:
            raise SettingError(
                f"channels is {self.channels}; name {self._count} different ones, or none"
            )
        if probe_channel in self.channels:
            raise SettingError(
                f"probe_channel {probe_channel} is one of the array's; give a spare one"
            )
        if self._has_probe:
            self.channels.append(probe_channel)
            self.antenna.append(self.antenna[-1])

    def gains_db(self, given: Any) -> list[float]:
        """A probe has the gain of the array's last channel."""
        gains = [checks.decibels("gain_db", x) for x in each_channel("gain_db", given, self._count)]
        return gains + gains[-1:] if self._has_probe else gains


def _names(name: str, value: Any) -> list[str]:
    """From a list, or from text with commas as Companion gives it."""
    names = value.split(",") if isinstance(value, str) else checks.as_list(value)
    if not all(isinstance(item, str) for item in names):
        raise SettingError(f"{name} is {value!r}; give one name, or several with commas between")
    return [item.strip() for item in names]
