"""What all the blocks that have one device open must agree on."""

from weakref import WeakSet, WeakValueDictionary

from ..errors import SettingError
from .commands import Commands
from .radio_settings import RadioSettings
from .turns import Turns

_by_name: WeakValueDictionary[str, "SharedDevice"] = WeakValueDictionary()


class SharedDevice:
    def __init__(self, boards: int) -> None:
        self.boards, self.commands, self.turns = boards, Commands(), Turns()
        self.users: WeakSet[RadioSettings] = WeakSet()
        self.time_source: str | None = None  # that its clock was set by

    @classmethod
    def of(cls, address: str, serials: set[str], boards: int) -> "SharedDevice":
        """A device is known by its boards' serial numbers, as an address has many spellings.

        gr-uhd tells only those of the channels in use, so the address's own pairs count too.
        """
        names = [*filter(None, serials), ",".join(sorted(address.replace(" ", "").split(",")))]
        shared = next(filter(None, map(_by_name.get, names)), None) or cls(boards)
        if shared.boards != boards:
            raise SettingError(
                f"the USRP at {address!r} is already open in a group of {shared.boards}, whose "
                "clock it must keep; give usrp_source and usrp_sink the same devices, and choose "
                "with `channels`"
            )
        _by_name.update(dict.fromkeys(names, shared))
        return shared
