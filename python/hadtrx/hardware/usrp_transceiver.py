"""One USRP as the array's receivers and transmitters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..blocks.runtime.composite import Composite
from ..blocks.runtime.options import (
    VECTOR_IN,
    VECTOR_OUT,
    ArrayOptions,
)
from ..errors import SettingError
from ..options import declared, described, option, options_of, takes
from .options import (
    ANTENNA,
    GAIN,
    GPIO_MASK,
    ReceivingOptions,
    TurnOptions,
    UsrpOptions,
)
from .usrp_sink import usrp_sink
from .usrp_source import usrp_source

# The two directions can only take turns if they agree on these.
_COMMON = ("address", "frequency_hz", "sample_rate_hz", "clock", "shifters", "take_turns")
_OWN_FIELDS = ("gain_db", "vector_in", "vector_out")  # each direction has its own argument


def _overrides(name: str, given: Any, block: type) -> dict[str, Any]:
    free = options_of(block).keys() - {*declared(ArrayOptions), *_COMMON, *_OWN_FIELDS}
    if not (isinstance(given or {}, dict) and (given or {}).keys() <= free):
        raise SettingError(f"{name} is {given!r}; give a dict of {', '.join(sorted(free))}")
    return given or {}


@dataclass(frozen=True, kw_only=True, eq=False)
class TransceiverOptions(TurnOptions, ReceivingOptions):
    rx_gain_db: float | Sequence[float] = GAIN(label="Receive gain")
    tx_gain_db: float | Sequence[float] = GAIN(default=0.0, label="Transmit gain")
    antenna: str | Sequence[str] = ANTENNA(
        label="Receiving port",
        help='The port to receive on. "TX/RX" shares the antennas with the transmitters.',
        tab="Device",
    )
    tx_antenna: str | Sequence[str] = ANTENNA(
        label="Transmitting port", help="The port to transmit on.", tab="Device"
    )
    tx_gpio_mask: int = GPIO_MASK(
        default=0,
        label="Transmit lines",
        help="The lines of separate transmitting shifters; 0 shares the receiver's.",
        field_default=None,
    )
    receive: dict[str, Any] | None = option(
        None,
        "For receiving alone",
        "Options of `usrp_source` that differ between the directions, as {'channel_map': [1, 0]}.",
        tab="Advanced",
        field_default="{}",
    )
    transmit: dict[str, Any] | None = option(
        None,
        "For transmitting alone",
        "Options of `usrp_sink`, likewise.",
        tab="Advanced",
        field_default="{}",
    )
    vector_in: bool = VECTOR_IN()
    vector_out: bool = VECTOR_OUT()


@described
class usrp_transceiver(Composite):
    """A `usrp_source` and a `usrp_sink` on one device, which take turns to scan and to send.

    It has run only on the virtual USRP. While it sends, its output is blanked.

    Ports:
        in: As for `usrp_sink`.
        plan: As for `usrp_source`.
        calibration: A receive calibration, likewise.
        out: As for `usrp_source`.
        probe: The last output, if there is a `probe_channel`.
    """

    @takes(TransceiverOptions)
    def __init__(self, options: TransceiverOptions) -> None:
        receiving: dict[str, Any] = options.values(ReceivingOptions) | {
            "gain_db": options.rx_gain_db,
            "antenna": options.antenna,
            "vector_out": options.vector_out,
        }
        sending: dict[str, Any] = options.values(UsrpOptions, TurnOptions) | {
            "gain_db": options.tx_gain_db,
            "antenna": options.tx_antenna,
            "gpio_mask": options.tx_gpio_mask or options.gpio_mask,
            "vector_in": options.vector_in,
        }
        if options.lo_sharing == "twinrx":  # which cannot transmit
            sending["lo_sharing"] = "none"
        receiving |= _overrides("receive", options.receive, usrp_source)
        sending |= _overrides("transmit", options.transmit, usrp_sink)
        self._source = source = usrp_source(**receiving)
        self._sink = sink = usrp_sink(**sending)
        super().__init__("usrp_transceiver", sink.port_types[0], source.port_types[1])
        for port in range(len(sink.port_types[0])):
            self.connect((self, port), (sink, port))
        for port in range(len(source.port_types[1])):
            self.connect((source, port), (self, port))
        self.route_in(source, "plan", "calibration")

    def set_frequency_hz(self, frequency_hz: float) -> None:
        """Changes `frequency_hz` while the flowgraph runs."""
        self._sink.set_frequency_hz(frequency_hz)
        self._source.set_frequency_hz(frequency_hz)

    def set_rx_gain_db(self, rx_gain_db: float | Sequence[float]) -> None:
        """Changes `rx_gain_db` while the flowgraph runs."""
        self._source.set_gain_db(rx_gain_db)

    def set_tx_gain_db(self, tx_gain_db: float | Sequence[float]) -> None:
        """Changes `tx_gain_db` while the flowgraph runs."""
        self._sink.set_gain_db(tx_gain_db)
