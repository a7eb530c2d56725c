"""A USRP as the array's receivers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..blocks.runtime.options import (
    VECTOR_OUT,
)
from ..blocks.runtime.ports import Ports
from ..blocks.runtime.steering import Steering
from ..model.wiring import CHANNEL_MAP, CONJUGATE
from ..options import described, takes
from .dc_blocker import DcBlocker
from .gpio import Lines
from .options import (
    ANTENNA,
    GAIN,
    GPIO_ENCODE,
    RADIO_DC,
    ReceivingOptions,
)
from .radio import Radio
from .radio_settings import RadioSettings
from .receiver import Receiver
from .usrp import Usrp


@dataclass(frozen=True, kw_only=True, eq=False)
class UsrpSourceOptions(ReceivingOptions):
    gain_db: float | Sequence[float] = GAIN()
    antenna: str | Sequence[str] = ANTENNA()
    gpio_encode: str | Callable[..., Any] = GPIO_ENCODE(default="slot")
    dc: str = RADIO_DC(field_default="keep")
    channel_map: Sequence[int] | None = CHANNEL_MAP(tab="Device")
    conjugate: bool = CONJUGATE(tab="Device")
    vector_out: bool = VECTOR_OUT()


@described
class usrp_source(Radio):
    """Receives with a multi-channel USRP, with common time, a timed tune and a shared LO.

    It has run only on the virtual USRP. Its output is blanked for the 0.1 s that a retune takes,
    and while a `usrp_sink` on the same device has its turn.

    Ports:
        plan: As for `analog_combiner`, with real shifters.
        calibration: Likewise.
        out: The N antennas, for an `analog_combiner`; or with real shifters, the K chains and their
            plans.
        probe: The last output, if there is a `probe_channel`.
    """

    @takes(UsrpSourceOptions)
    def __init__(self, options: UsrpSourceOptions) -> None:
        array, count, scan = options.geometry, options.channel_count, options.fixed_scan
        settings = RadioSettings(
            "rx", options, options.gain_db, options.antenna, options.probe_channel
        )
        steering = Steering(
            array, scan, options.phase_bits, options.calibration, True, options.fixed_beams
        )
        lines = Lines(options, scan) if options.shifters == "gpio" else None
        ports = Ports(count, False), Ports(count, options.vector_out)
        receiver = Receiver(
            steering,
            lines,
            options.gpio_ahead_slots,
            address=options.address,
            ports=ports,
            channel_map=options.channel_map,
            conjugate=options.conjugate,
            timeout_s=options.timeout_s,
            input_items=ports[0].buffer_items(2**17, 2**24),
        )
        if options.dc == "remove":
            receiver.blocker = DcBlocker(receiver.reporter)
        self._usrp = receiver.usrp = Usrp(settings, lines)
        if lines:
            lines.check_slot(scan, self._usrp.sample_rate_hz, self._usrp.queue_depth)
        outputs, has_probe = ports[1].signature, options.probe_channel >= 0
        super().__init__("usrp_source", [], [*outputs, np.complex64] if has_probe else outputs)
        if has_probe:
            self.connect((self._usrp.block, count), (self, len(outputs)))
        for channel in range(count):
            self.connect((self._usrp.block, channel), (receiver, channel))
        for port in range(len(outputs)):
            self.connect((receiver, port), (self, port))
        self.route_in(receiver, "plan", "calibration")
