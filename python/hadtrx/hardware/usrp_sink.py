"""A USRP as the array's transmitters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from .. import checks
from ..blocks.composite import Composite
from ..blocks.ports import Ports
from ..blocks.tags import WEIGHTS, TagReader, TagWriter
from ..model.geometry import Array, quantise
from ..model.plan import antenna_values
from .gpio import Encoder, Lines
from .usrp import Usrp
from .watchdog import Watched

_START_AHEAD_S = 0.25


class _Sender(Watched):
    usrp: Usrp

    def __init__(self, array: Array, phase_bits: int, lines: Lines | None, *arguments: Any) -> None:
        super().__init__("usrp_sink", *arguments)
        self._array, self._phase_bits, self._lines = array, phase_bits, lines
        self._writer = TagWriter(self, 1)  # gr-uhd reads tags from its first input alone
        self._reader = TagReader(self, {WEIGHTS: self._on_weights})
        self._analog: np.ndarray | None = None

    def begin(self) -> None:
        super().begin()
        self._reader.begin()
        self._origin_s: float | None = None

    def _on_weights(self, fields: dict[str, Any]) -> None:
        self._analog = antenna_values("analog", fields.get("analog"), self._array)[0]

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count, rate_hz = min(len(input_items[0]), len(output_items[0])), self.usrp.sample_rate_hz
        if self._origin_s is None:
            start_s = self.usrp.now_s() + _START_AHEAD_S
            self._origin_s = start_s - self.read / rate_hz
            when = pmt.make_tuple(pmt.from_uint64(int(start_s)), pmt.from_double(start_s % 1))
            self._writer.write_plain(0, "tx_sob", pmt.PMT_T)
            self._writer.write_plain(0, "tx_time", when)
        for start, stop in self._reader.spans(count):
            if self._lines and self._analog is not None:
                due_s = self._origin_s + (self.read + start) / rate_hz
                word = self._lines.word(quantise(self._analog, self._phase_bits))
                self.usrp.write_gpio(self._lines, word, due_s)
                self._analog = None
                if self.usrp.now_s() > due_s:
                    self.reporter.warn(
                        "late_weights",
                        "the stream has fallen behind the clock, so the shifters switch at the "
                        "wrong time; set dm_source to continuous, or lower the sample rate",
                    )
            self._wiring.apply(
                self._in.streams(input_items, start, stop),
                self._out.streams(output_items, start, stop),
            )
        self.consumed(count)
        return count


class usrp_sink(Composite):
    """With `shifters` "emulated", every antenna has a channel, fed by an analog_precoder.

    With "gpio", it takes the K chains of dm_source, and sets external shifters at the instant when
    the tagged sample goes on the air. Channel i sends input `channel_map[i]`.
    """

    def __init__(
        self,
        subarrays: int = 2,
        subarray_size: int = 1,
        spacing: float = 0.5,
        *,
        address: str,
        frequency_hz: float = 2.4e9,
        sample_rate_hz: float = 1e6,
        gain_db: float = 0.0,
        antenna: str = "",
        clock: str = "internal",
        lo_sharing: str = "none",
        shifters: str = "emulated",
        phase_bits: int = 0,
        gpio_bank: str = "FP0",
        gpio_mask: int = 0xFFF,
        gpio_encode: str | Encoder = "phases",
        channel_map: Sequence[int] | None = None,
        conjugate: bool = False,
        timeout_s: float = 5.0,
        vector_in: bool = False,
    ) -> None:
        array = Array(subarrays, subarray_size, spacing)
        gpio = checks.choice("shifters", shifters, ("emulated", "gpio")) == "gpio"
        channels = array.subarrays if gpio else array.antennas
        if not callable(gpio_encode):
            checks.choice("gpio_encode", gpio_encode, ("phases",))
        lines = Lines(array, phase_bits, gpio_bank, gpio_mask, gpio_encode) if gpio else None
        ports = Ports(channels, vector_in), Ports(channels, False)
        sender = _Sender(
            array, phase_bits, lines, address, ports, channel_map, conjugate, timeout_s
        )
        self._usrp = sender.usrp = Usrp(
            "sink",
            address,
            channels,
            sample_rate_hz=sample_rate_hz,
            frequency_hz=frequency_hz,
            gain_db=gain_db,
            antenna=antenna,
            clock=clock,
            lo_sharing=lo_sharing,
            lines=lines,
        )
        super().__init__("usrp_sink", ports[0].signature, [])
        for port in range(len(ports[0].signature)):
            self.connect((self, port), (sender, port))
        for channel in range(channels):
            self.connect((sender, channel), (self._usrp.block, channel))

    def set_frequency_hz(self, frequency_hz: float) -> None:
        self._usrp.tune(frequency_hz)

    def set_gain_db(self, gain_db: float) -> None:
        self._usrp.set_gain_db(gain_db)
