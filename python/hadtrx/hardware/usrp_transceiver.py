"""One USRP as the array's receivers and transmitters."""

import inspect
from collections.abc import Sequence
from typing import Any

from ..arguments import with_shared_arguments
from ..blocks.runtime.composite import Composite
from ..errors import SettingError
from ..model.geometry import Array, array_of
from .usrp_sink import usrp_sink
from .usrp_source import usrp_source


def _with_more(name: str, more: Any, block: type, options: dict[str, Any]) -> dict[str, Any]:
    free = set(inspect.signature(block).parameters) - {"subarrays", "subarray_size", "spacing"}
    if not (isinstance(more, dict) and more.keys() <= (free := free - options.keys())):
        raise SettingError(f"{name} is {more!r}; give a dict of {', '.join(sorted(free))}")
    return options | more


@with_shared_arguments
class usrp_transceiver(Composite):
    """A `usrp_source` and a `usrp_sink` on one device, which take turns to scan and to send.

    It has run only on the virtual USRP. While it sends, its output is blanked.

    Ports:
        in: As for `usrp_sink`.
        plan: As for `usrp_source`.
        calibration: A receive calibration, likewise.
        out: As for `usrp_source`, and then the probe if there is one.

    Args:
        frequency_hz: The carrier, in both directions.
        sample_rate_hz: Of every channel.
        rx_gain_db: One for all channels, or a list with one for each.
        tx_gain_db: Likewise.
        antenna: The port to receive on. "TX/RX" shares the antennas with the transmitters.
        tx_gpio_mask: The lines of separate transmitting shifters; 0 shares the receiver's.
        receive: Any other options of `usrp_source`, as a dict.
        transmit: Any other options of `usrp_sink`.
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
        rx_gain_db: float | Sequence[float] = 20.0,
        tx_gain_db: float | Sequence[float] = 0.0,
        antenna: str | Sequence[str] = "",
        clock: str = "internal",
        send_s: float = 0.4,
        listen_s: float = 0.1,
        probe_channel: int = -1,
        shifters: str = "emulated",
        snapshots: int = 4096,
        settle: int = 256,
        scan: str = "beams",
        phase_bits: int = 0,
        gpio_mask: int = 0xFFF,
        tx_gpio_mask: int = 0,
        receive: dict[str, Any] | None = None,
        transmit: dict[str, Any] | None = None,
        vector_in: bool = False,
        vector_out: bool = False,
    ) -> None:
        both: dict[str, Any] = {
            "array": array_of(subarrays, subarray_size, spacing, array),
            "address": address,
            "frequency_hz": frequency_hz,
            "sample_rate_hz": sample_rate_hz,
            "clock": clock,
            "shifters": shifters,
            "phase_bits": phase_bits,
        }
        receiving = both | {
            "gain_db": rx_gain_db,
            "antenna": antenna,
            "probe_channel": probe_channel,
            "snapshots": snapshots,
            "settle": settle,
            "scan": scan,
            "gpio_mask": gpio_mask,
            "vector_out": vector_out,
        }
        sending = both | {
            "gain_db": tx_gain_db,
            "send_s": send_s,
            "listen_s": listen_s,
            "take_turns": True,
            "gpio_mask": tx_gpio_mask or gpio_mask,
            "vector_in": vector_in,
        }
        receiving = _with_more("receive", receive or {}, usrp_source, receiving)
        sending = _with_more("transmit", transmit or {}, usrp_sink, sending)
        receiving.setdefault("gpio_encode", "phases")  # a table of the scan holds no other beam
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
