"""The link's receiver, for Bob and Eve alike."""

from dataclasses import asdict, dataclass, replace

import numpy as np
import pmt
from gnuradio import blocks, filter

from ..link.coded import CODING, CodedFormat
from ..link.framing import FrameFormat, FrameOptions
from ..link.other_rate import RateProbe
from ..link.reassembly import Reassembly, Statistics
from ..link.sync import FrameSync
from ..options import described, option, takes
from .runtime.buffered import Buffered
from .runtime.composite import Composite
from .runtime.messages import to_pmt
from .runtime.pulse import root_raised_cosine


class _Reader(Buffered):
    """Its inputs are behind and ahead of the matched filter. It gives payload and symbols."""

    def __init__(self, frames: FrameFormat, coding: str, reference: bytes) -> None:
        outputs = [np.uint8, np.complex64]
        super().__init__(
            "dm_receiver", [np.complex64] * 2, outputs, optional_outputs=1, input_items=2**16
        )
        self._frames, self._reference, self._either = frames, reference, coding == "auto"
        self._coded = None if coding == "none" else CodedFormat(frames)
        self.send_messages("pdus", "statistics")
        self.reset()

    def reset(self) -> None:
        self.reassembly = Reassembly(self._reference, self.reporter)

    def begin(self) -> None:
        super().begin()
        self._sync = FrameSync(self._frames, self._coded, self._either)
        self._probe = RateProbe(self._frames.samples_per_symbol)

    def end(self) -> None:
        if not self.reassembly.statistics.frames_found:
            self._name_rate(self._probe.finish())

    def _name_rate(self, rate: int | None) -> None:
        self.reporter.warn(
            "other_rate",
            f"found no frame, as the sender has {rate} samples per symbol; set samples_per_symbol "
            "to that, or check the sample rate",
            bool(rate),
        )

    def refill(self, input_items: list[np.ndarray]) -> None:
        shows_symbols, payloads = self.gateway.detail().noutputs() > 1, []
        with np.errstate(all="ignore"):  # a frame cut off by silence decodes to nothing valid
            for symbols, body, loss_cause in self._sync.push(input_items[0], shows_symbols):
                self.emit(1, symbols)
                if body is None:
                    continue
                data, pdu = self.reassembly.take(self._frames.unpack(body), loss_cause)
                payloads.append(data)
                if pdu is not None and self.has_listeners("pdus"):
                    self.publish(
                        "pdus", pmt.cons(pmt.make_dict(), to_pmt(np.frombuffer(pdu, np.uint8)))
                    )
        if not self.reassembly.statistics.frames_found:
            self._name_rate(self._probe.push(input_items[1]))
        self.emit(0, np.frombuffer(b"".join(payloads), np.uint8))
        if payloads and self.has_listeners("statistics"):
            self.publish("statistics", asdict(self.reassembly.statistics))
        self.consumed(len(input_items[0]))


@dataclass(frozen=True, kw_only=True, eq=False)
class ReceiverOptions(FrameOptions):
    coding: str = CODING()
    reference: bytes | str = option(
        b"",
        "Reference payload",
        "The payload that is sent, once or over and over, to count bit errors against.",
    )
    eavesdropper: bool = option(
        False,
        "Eavesdropper",
        "Whether lost frames are the wanted result. They are then counted, and not logged.",
    )


@described
class dm_receiver(Composite):
    """Reads the frames of `dm_source` through offsets in timing, carrier and gain, DC and echoes.

    Ports:
        in: One antenna.
        bytes: Output 0, the payload of the intact frames. It may be left open.
        symbols: Output 1, for a constellation sink. Between frames they are those of the best
            timing alone, which shows what an eavesdropper gets. It may be left open.
        pdus: The payload as messages.
        statistics: The fields of `statistics`, as messages.
    """

    @takes(ReceiverOptions)
    def __init__(self, options: ReceiverOptions) -> None:
        frames, reference = FrameFormat(**options.values(FrameOptions)), options.reference
        super().__init__("dm_receiver", [np.complex64], [np.uint8, np.complex64])
        matched = filter.fir_filter_ccf(1, root_raised_cosine(frames.samples_per_symbol).tolist())
        self._reader = _Reader(
            frames,
            options.coding,
            reference.encode() if isinstance(reference, str) else bytes(reference),
        )
        self._reader.reporter.quiet = options.eavesdropper
        self.connect(self, matched, self._reader, self)
        self.connect(self, (self._reader, 1))
        # GNU Radio lets output 1 be used only if output 0 is.
        self.connect(self._reader, blocks.null_sink(1))
        self.connect((self._reader, 1), (self, 1))
        self.route_out(self._reader, "pdus", "statistics")

    def statistics(self) -> Statistics:
        """Counts `frames_found`, `frames_valid`, `bytes_received` and `bytes_missed`.

        With a `reference`, it also has `bits`, `bit_errors` and `bit_error_rate`, over the frames
        that were found.
        """
        return replace(self._reader.reassembly.statistics)
