"""What a user can choose about a radio."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from ..blocks.runtime.options import ARRAY, SUBARRAYS, ArrayOptions, ScannedOptions
from ..calibration.table import CALIBRATION, Calibration
from ..files.storage import PathLike
from ..model.dc import DC
from ..model.geometry import Array
from ..model.scans import SCAN, SETTLE, SNAPSHOTS, WEIGHTS
from ..model.shifter_wiring import ShifterWiringOptions
from ..model.shifters import FIXED_BEAMS, PHASE_BITS
from ..options import REQUIRED, Option, Options, option

_BY_GPIO = "shifters == 'gpio'"
_CLOCKS = {"internal": "Internal", "external": "External", "gpsdo": "GPSDO"}

CARRIER = Option(2.4e9, "Carrier", "The carrier.", unit="Hz", limits=(1, 1e12), drawn=True)
SAMPLE_RATE = Option(1e6, "Sample rate", "Of every channel.", unit="Hz", limits=(1, 1e10))
GAIN = Option(
    20.0,
    "Gain",
    "One for all channels, or a list with one for each.",
    unit="dB",
    field_type="raw",
)
ANTENNA = Option(
    "", "Antenna port", 'The antenna port: one for all channels, or one for each, as "RX1, RX2".'
)
TIMEOUT = Option(
    5.0,
    "Time-out",
    "A device that is absent or stalls for this long stops the flowgraph.",
    unit="s",
    limits=(0.5, 3600),
    tab="Device",
)
LO_SHARING = Option(
    "none",
    "Shared LO",
    '"none"; "twinrx" (to receive) or "n321", where channel 0 exports its LO; or "external".',
    choices={"none": "None", "twinrx": "TwinRX", "n321": "N321", "external": "External"},
    tab="Device",
)
GPIO_ENCODE = Option(
    "phases",
    "GPIO word",
    '"slot" sends the slot\'s number, to a receiving controller that holds `scan_weights`. '
    '"phases" sends `phase_bits` lines for each antenna, antenna 0 lowest. "serial" has a clock, '
    "a latch and then data lines, for shift registers. A function makes a word, or a sequence of "
    "them, from the (K, M) factors.",
    choices={"slot": "The slot's number", "phases": "Each antenna's phase", "serial": "Serial"},
    tab="Shifters",
    shown=_BY_GPIO,
)
RADIO_DC = replace(
    DC,
    default="remove",
    help='"remove" takes out the radio\'s DC, and so also a tone at exactly 0 Hz. "keep" does not.',
    tab="Device",
)
GPIO_MASK = Option(
    0xFFF,
    "GPIO lines",
    "The lines of that bank to use.",
    unit="mask",
    limits=(0, 2**32 - 1),
    tab="Shifters",
    shown=_BY_GPIO,
    field_default="0xFFF",
)


@dataclass(frozen=True, eq=False)
class UsrpOptions(ShifterWiringOptions, ArrayOptions):
    """For either direction."""

    subarrays: int | Array = SUBARRAYS(default=2)
    _: KW_ONLY
    array: Array | None = ARRAY(field_default="hadtrx.flowgraph_array(2, 2)")
    address: str = option(
        REQUIRED,
        "Device address",
        'The UHD device address, such as "addr=192.168.10.2". No device is searched for.',
        drawn=True,
    )
    frequency_hz: float = CARRIER()
    sample_rate_hz: float = SAMPLE_RATE()
    clock: str = option(
        "internal",
        "Clock",
        '"internal"; or "external" or "gpsdo", which several devices need.',
        choices=_CLOCKS,
    )
    pps: str = option(
        "",
        "PPS",
        "The time source; empty follows `clock`.",
        choices={"": "As the clock"} | _CLOCKS,
        tab="Device",
    )
    lo_sharing: str = LO_SHARING()
    subdev: str | Sequence[str] = option(
        "",
        "Subdev spec",
        'UHD\'s subdev spec, such as "A:0 B:0", or one for each device with commas between.',
        tab="Device",
    )
    channels: Sequence[int] = option(
        (), "Channels", "The device's channels to use; empty takes the first ones.", tab="Device"
    )
    lo_offset_hz: float = option(
        0.0,
        "LO offset",
        "Moves the LO, and with it DC, away from the carrier.",
        unit="Hz",
        limits=(-1e9, 1e9),
        tab="Device",
    )
    bandwidth_hz: float = option(
        0.0,
        "Bandwidth",
        "Of the analog filter; 0 leaves it as it is.",
        unit="Hz",
        limits=(0, 1e10),
        tab="Device",
    )
    stream_args: str = option("", "Stream arguments", 'For UHD, such as "spp=256".', tab="Device")
    timeout_s: float = TIMEOUT()
    shifters: str = option(
        "emulated",
        "Shifters",
        '"emulated" gives each of the N antennas a channel. "gpio" puts K channels behind real '
        "phase shifters.",
        choices={"emulated": "Emulated", "gpio": "External, by GPIO"},
        tab="Shifters",
        drawn=True,
    )
    phase_bits: int = PHASE_BITS(tab="Shifters", shown=_BY_GPIO)
    gpio_bank: str = option(
        "FP0",
        "GPIO bank",
        "The GPIO bank that drives the shifters.",
        tab="Shifters",
        shown=_BY_GPIO,
    )
    gpio_mask: int = GPIO_MASK()
    gpio_encode: str | Callable[..., Any] = GPIO_ENCODE()

    @property
    def channel_count(self) -> int:
        return self.geometry.subarrays if self.shifters == "gpio" else self.geometry.antennas


@dataclass(frozen=True, kw_only=True, eq=False)
class ReceivingOptions(UsrpOptions, ScannedOptions):
    snapshots: int = SNAPSHOTS(default=4096, tab="Shifters", shown=_BY_GPIO)
    settle: int = SETTLE(default=256, tab="Shifters", shown=_BY_GPIO)
    scan: str = SCAN(tab="Shifters", shown=_BY_GPIO)
    weights: Any = WEIGHTS(tab="Shifters", shown=_BY_GPIO)
    calibration: Calibration | PathLike | None = CALIBRATION(tab="Shifters", shown=_BY_GPIO)
    fixed_beams: bool = FIXED_BEAMS(shown=_BY_GPIO)
    gpio_ahead_slots: int = option(
        8,
        "Commands ahead",
        "How many shifter commands are queued. More than the device's queue holds would stall "
        "every Python block, so a B210 gets at most 2, and others 96 or a second's.",
        unit="slots",
        limits=(2, 1024),
        tab="Shifters",
        shown=_BY_GPIO,
    )
    dc: str = RADIO_DC()
    probe_channel: int = option(
        -1,
        "Probe channel",
        "A spare channel with a probe antenna, for `transmit_calibrator`. It gets an output of its "
        "own, which is never blanked; -1 is none.",
        limits=(-1, 4095),
        tab="Device",
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class TurnOptions(Options):
    send_s: float = option(
        0.4,
        "Send for",
        "The longest turn to send. A frame that has begun is finished.",
        unit="s",
        limits=(0.01, 3600),
        tab="Turns",
    )
    listen_s: float = option(
        0.1,
        "Listen for",
        "The receiver's turn after that. Behind real shifters it gets a whole frame at least.",
        unit="s",
        limits=(0.001, 3600),
        tab="Turns",
    )
