"""A USRP as the array's transmitters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..blocks.runtime.options import (
    VECTOR_IN,
)
from ..blocks.runtime.ports import Ports
from ..model.wiring import CHANNEL_MAP, CONJUGATE
from ..options import described, option, takes
from .gpio import Lines
from .options import (
    ANTENNA,
    GAIN,
    GPIO_ENCODE,
    LO_SHARING,
    TurnOptions,
    UsrpOptions,
)
from .radio import Radio
from .radio_settings import RadioSettings
from .sender import START_AHEAD_S, Sender
from .usrp import Usrp


@dataclass(frozen=True, kw_only=True, eq=False)
class UsrpSinkOptions(TurnOptions, UsrpOptions):
    gain_db: float | Sequence[float] = GAIN(default=0.0)
    antenna: str | Sequence[str] = ANTENNA()
    lo_sharing: str = LO_SHARING(choices={"none": "None", "n321": "N321", "external": "External"})
    gpio_encode: str | Callable[..., Any] = GPIO_ENCODE(
        choices={"phases": "Each antenna's phase", "serial": "Serial"}
    )
    channel_map: Sequence[int] | None = CHANNEL_MAP(
        help="Channel i sends input `channel_map[i]`; empty keeps the order.", tab="Device"
    )
    conjugate: bool = CONJUGATE(tab="Device")
    take_turns: bool = option(
        True,
        "Take turns",
        "False lets a source in the same band hear this sink, as in a loopback test.",
        tab="Turns",
    )
    vector_in: bool = VECTOR_IN()


@described
class usrp_sink(Radio):
    """Transmits with a multi-channel USRP, with common time, a timed tune and a timed start.

    It has run only on the virtual USRP. A stream that pauses leaves as timed bursts. Real shifters
    switch when the tagged sample goes on the air. It takes turns with a `usrp_source` on the same
    device, if their bands overlap or both set shifters.

    Ports:
        in: The N antennas from `analog_precoder`; or with real shifters, the K chains of
            `dm_source`.
    """

    @takes(UsrpSinkOptions)
    def __init__(self, options: UsrpSinkOptions) -> None:
        array, count = options.geometry, options.channel_count
        settings = RadioSettings("tx", options, options.gain_db, options.antenna)
        lines = Lines(options) if options.shifters == "gpio" else None
        ports = Ports(count, options.vector_in), Ports(count, False)
        # Samples that wait here were precoded for where Bob was, so the input holds few. The
        # output holds a burst's start, so that the device need not.
        start_samples = round(START_AHEAD_S * options.sample_rate_hz)
        ahead = max(ports[1].buffer_items(start_samples, 2**26), 2**15)
        sender = Sender(
            array,
            options.phase_bits,
            lines,
            (options.send_s, options.listen_s),
            address=options.address,
            ports=ports,
            channel_map=options.channel_map,
            conjugate=options.conjugate,
            timeout_s=options.timeout_s,
            input_items=min(ahead // 4, 2**17),
            output_items=ahead,
        )
        self._usrp = sender.usrp = Usrp(settings, lines)
        self._usrp.use.takes_turns = options.take_turns
        super().__init__("usrp_sink", ports[0].signature, [])
        for port in range(len(ports[0].signature)):
            self.connect((self, port), (sender, port))
        for channel in range(count):
            self.connect((sender, channel), (self._usrp.block, channel))
        self.msg_connect(self._usrp.block, "async_msgs", sender, "async_msgs")
