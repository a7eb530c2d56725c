"""What the USRP source and sink offer alike."""

from collections.abc import Sequence
from typing import Any

from ..blocks.runtime.composite import Composite
from .usrp import Usrp


class Radio(Composite):
    _usrp: Usrp

    def uhd_block(self) -> Any:
        """The gr-uhd block, for settings that have no option here. Make them before the start."""
        return self._usrp.block

    def set_frequency_hz(self, frequency_hz: float) -> None:
        """Changes `frequency_hz` while the flowgraph runs."""
        self._usrp.tune(frequency_hz)

    def set_gain_db(self, gain_db: float | Sequence[float]) -> None:
        """One gain for all channels, or one for each."""
        self._usrp.set_gain_db(gain_db)
