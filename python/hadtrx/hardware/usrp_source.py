"""A USRP as the array's receivers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import checks
from ..arguments import with_shared_arguments
from ..blocks.runtime.ports import Ports
from ..blocks.runtime.steering import Steering
from ..calibration.table import Calibration
from ..files.storage import PathLike
from ..model.dc import CHOICES
from ..model.geometry import Array, array_of
from .dc_blocker import DcBlocker
from .gpio import Encoder, Lines
from .radio import Radio
from .radio_settings import RadioSettings
from .receiver import Receiver
from .usrp import Usrp


@with_shared_arguments
class usrp_source(Radio):
    """Receives with a multi-channel USRP, with common time, a timed tune and a shared LO.

    It has run only on the virtual USRP. Its output is blanked for the 0.1 s that a retune takes,
    and while a `usrp_sink` on the same device has its turn.

    Ports:
        plan: As for `analog_combiner`, with real shifters.
        calibration: Likewise.
        out: The N antennas, for an `analog_combiner`; or with real shifters, the K chains and their
            plans. The probe comes last, if there is one.

    Args:
        frequency_hz: The carrier.
        sample_rate_hz: Of every channel.
        gain_db: One for all channels, or a list with one for each.
        channels: The device's channels to use; empty takes the first ones.
        gpio_ahead_slots: How many shifter commands are queued. More than the device's queue holds
            would stall every Python block, so a B210 gets at most 2, and others 96 or a second's.
        dc: "remove" takes out the radio's DC, and so also a tone at exactly 0 Hz. "keep" does not.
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
        gain_db: float | Sequence[float] = 20.0,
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
        snapshots: int = 4096,
        settle: int = 256,
        phase_bits: int = 0,
        calibration: Calibration | PathLike | None = None,
        scan: str = "beams",
        weights: Any = None,
        gpio_bank: str = "FP0",
        gpio_mask: int = 0xFFF,
        gpio_encode: str | Encoder = "slot",
        gpio_ahead_slots: int = 8,
        channel_map: Sequence[int] | None = None,
        conjugate: bool = False,
        dc: str = "remove",
        timeout_s: float = 5.0,
        probe_channel: int = -1,
        vector_out: bool = False,
    ) -> None:
        array = array_of(subarrays, subarray_size, spacing, array)
        gpio = checks.choice("shifters", shifters, ("emulated", "gpio")) == "gpio"
        count = array.subarrays if gpio else array.antennas
        settings = RadioSettings(
            "rx", count, address, frequency_hz, sample_rate_hz, gain_db, antenna, clock, pps,
            lo_sharing, subdev, channels, lo_offset_hz, bandwidth_hz, stream_args, probe_channel,
        )  # fmt: skip
        steering = Steering(array, snapshots, settle, phase_bits, calibration, True, scan, weights)
        wires = gpio_bank, gpio_mask, gpio_encode
        lines = Lines(array, phase_bits, *wires, steering.scan) if gpio else None
        ports = Ports(count, False), Ports(count, vector_out)
        ahead_slots = checks.integer("gpio_ahead_slots", gpio_ahead_slots, 2, 1024)
        receiver = Receiver(
            steering, lines, ahead_slots, address, ports, channel_map, conjugate, timeout_s,
            input_items=ports[0].buffer_items(2**17, 2**24),
        )  # fmt: skip
        if checks.choice("dc", dc, CHOICES) == "remove":
            receiver.blocker = DcBlocker(receiver.reporter)
        self._usrp = receiver.usrp = Usrp(settings, lines)
        outputs, has_probe = ports[1].signature, probe_channel >= 0
        super().__init__("usrp_source", [], outputs + [np.dtype(np.complex64)] * has_probe)
        if has_probe:
            self.connect((self._usrp.block, count), (self, len(outputs)))
        for channel in range(count):
            self.connect((self._usrp.block, channel), (receiver, channel))
        for port in range(len(outputs)):
            self.connect((receiver, port), (self, port))
        self.route_in(receiver, "plan", "calibration")
