"""A USRP as the array's transmitters."""

from collections.abc import Sequence

from .. import checks
from ..arguments import with_shared_arguments
from ..blocks.runtime.ports import Ports
from ..model.geometry import Array, array_of
from .gpio import Encoder, Lines
from .radio import Radio
from .radio_settings import RadioSettings
from .sender import START_AHEAD_S, Sender
from .usrp import Usrp


@with_shared_arguments
class usrp_sink(Radio):
    """Transmits with a multi-channel USRP, with common time, a timed tune and a timed start.

    It has run only on the virtual USRP. A stream that pauses leaves as timed bursts. Real shifters
    switch when the tagged sample goes on the air. It takes turns with a `usrp_source` on the same
    device, if their bands overlap or both set shifters.

    Ports:
        in: The N antennas from `analog_precoder`; or with real shifters, the K chains of
            `dm_source`.

    Args:
        frequency_hz: The carrier.
        sample_rate_hz: Of every channel.
        gain_db: One for all channels, or a list with one for each.
        channels: The device's channels to use; empty takes the first ones.
        channel_map: Channel i sends input `channel_map[i]`; None keeps the order.
        take_turns: False lets a source in the same band hear this sink, as in a loopback test.
    """

    def __init__(
        self,
        subarrays: int | Array = 2,
        subarray_size: int = 1,
        spacing: float = 0.5,
        *,
        array: Array | None = None,
        address: str,
        frequency_hz: float = 2.4e9,
        sample_rate_hz: float = 1e6,
        gain_db: float | Sequence[float] = 0.0,
        antenna: str | Sequence[str] = "",
        clock: str = "internal",
        lo_sharing: str = "none",
        pps: str = "",
        subdev: str | Sequence[str] = "",
        channels: Sequence[int] = (),
        lo_offset_hz: float = 0.0,
        bandwidth_hz: float = 0.0,
        stream_args: str = "",
        shifters: str = "emulated",
        phase_bits: int = 0,
        gpio_bank: str = "FP0",
        gpio_mask: int = 0xFFF,
        gpio_encode: str | Encoder = "phases",
        channel_map: Sequence[int] | None = None,
        conjugate: bool = False,
        timeout_s: float = 5.0,
        take_turns: bool = True,
        send_s: float = 0.4,
        listen_s: float = 0.1,
        vector_in: bool = False,
    ) -> None:
        array = array_of(subarrays, subarray_size, spacing, array)
        gpio = checks.choice("shifters", shifters, ("emulated", "gpio")) == "gpio"
        count = array.subarrays if gpio else array.antennas
        settings = RadioSettings(
            "tx", count, address, frequency_hz, sample_rate_hz, gain_db, antenna, clock, pps,
            lo_sharing, subdev, channels, lo_offset_hz, bandwidth_hz, stream_args,
        )  # fmt: skip
        if not callable(gpio_encode):
            checks.choice("gpio_encode", gpio_encode, ("phases",))
        lines = Lines(array, phase_bits, gpio_bank, gpio_mask, gpio_encode) if gpio else None
        ports = Ports(count, vector_in), Ports(count, False)
        # Samples that wait here were precoded for where Bob was, so the input holds few. The
        # output holds a burst's start, so that the device need not.
        ahead = max(ports[1].buffer_items(round(START_AHEAD_S * sample_rate_hz), 2**26), 2**15)
        sender = Sender(
            array, phase_bits, lines, (send_s, listen_s), address, ports, channel_map, conjugate,
            timeout_s, input_items=min(ahead // 4, 2**17), output_items=ahead,
        )  # fmt: skip
        self._usrp = sender.usrp = Usrp(settings, lines)
        self._usrp.use.takes_turns = bool(take_turns)
        super().__init__("usrp_sink", ports[0].signature, [])
        for port in range(len(ports[0].signature)):
            self.connect((self, port), (sender, port))
        for channel in range(count):
            self.connect((sender, channel), (self._usrp.block, channel))
        self.msg_connect(self._usrp.block, "async_msgs", sender, "async_msgs")
