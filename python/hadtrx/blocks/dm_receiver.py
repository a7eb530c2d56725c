"""The link's receiver, for Bob and Eve alike."""

from dataclasses import asdict, dataclass, replace

import numpy as np
import pmt
from gnuradio import blocks, filter

from ..files.keys import KEY_FILE, load_key
from ..files.storage import PathLike
from ..link.coded import CALL, CODING, CodedFormat
from ..link.framing import FrameFormat, FrameOptions
from ..link.keys import Key
from ..link.other_rate import RateProbe
from ..link.reassembly import Delivery, Reassembly, Statistics
from ..link.sync import FrameSync, Heard
from ..options import described, option, takes
from .runtime.buffered import Buffered
from .runtime.composite import Composite
from .runtime.messages import to_pmt
from .runtime.metadata import deserialised
from .runtime.pulse import root_raised_cosine

_MISSING = pmt.intern("hadtrx_missing")
# A radio brings a few samples at a time. Waiting for more leaves Python's lock to the other blocks.
_WORTHWHILE_SAMPLES, _REST_S = 2**14, 0.025


class _Reader(Buffered):
    """Its inputs are behind and ahead of the matched filter. It gives payload and symbols."""

    def __init__(self, frames: FrameFormat, coding: str, reference: bytes, key: Key | None) -> None:
        outputs = [np.uint8, np.complex64]
        super().__init__(
            "dm_receiver", [np.complex64] * 2, outputs, optional_outputs=1, input_items=2**18
        )
        self._frames, self._reference, self._key = frames, reference, key
        self._either = coding == "auto" and not key
        self._coded = None if coding == "none" and not key else CodedFormat(frames)
        self.send_messages("pdus", "statistics", "missing", "reply")
        self.reset()

    def reset(self) -> None:
        self.reassembly = Reassembly(self._reference, self.reporter, self._key)

    def begin(self) -> None:
        super().begin()
        self._sync = FrameSync(self._frames, self._coded, self._either)
        self._probe = RateProbe(self._frames.samples_per_symbol)

    def end(self) -> None:
        if not self.reassembly.statistics.frames_found:
            self._name_rate(self._probe.finish())
        self.reassembly.report_end()

    def _name_rate(self, rate: int | None) -> None:
        self.reporter.warn(
            "other_rate",
            f"found no frame, as the sender has {rate} samples per symbol; set samples_per_symbol "
            "to that, or check the sample rate",
            bool(rate),
        )

    def refill(self, input_items: list[np.ndarray]) -> None:
        shows_symbols, deliveries, frames = self.gateway.detail().noutputs() > 1, [], 0
        with np.errstate(all="ignore"):  # a frame cut off by silence decodes to nothing valid
            for heard in self._sync.push(input_items[0], shows_symbols):
                frames += heard.body is not None
                deliveries += self._take(heard)
        if not self.reassembly.statistics.frames_found:
            self._name_rate(self._probe.push(input_items[1]))
        self._hand_on(deliveries)
        if frames and self.has_listeners("statistics"):
            self.publish("statistics", asdict(self.reassembly.statistics))
        if frames and (inbox := self.reassembly.inbox) and inbox.call:
            self.publish("reply", {"nonce": inbox.call.nonce, "ack": inbox.ack().packed()})
        self.consumed(len(input_items[0]))
        if len(input_items[0]) < _WORTHWHILE_SAMPLES and not deliveries:
            self.pause(_REST_S)

    def _take(self, heard: Heard) -> list[Delivery]:
        if not heard.is_call:
            self.emit(1, heard.symbols)
        if heard.body is None:
            return []
        if not (heard.is_call and self._coded):
            return self.reassembly.take(self._frames.unpack(heard.body), heard.loss_cause)
        call = self._coded.of_kind(CALL).plain.unpack(heard.body)
        return self.reassembly.take_call(call.payload, heard.snr_db) if call.valid else []

    def _hand_on(self, deliveries: list[Delivery]) -> None:
        position = self.gateway.nitems_written(0)
        for data, pdu, metadata, hole in deliveries:
            if hole:
                fields = to_pmt({"offset": hole[0], "bytes": hole[1] - hole[0]})
                self.gateway.add_item_tag(0, position, _MISSING, fields)
                self.publish("missing", fields)
            position += len(data)
            if pdu is not None and self.has_listeners("pdus"):
                head = deserialised(metadata) if metadata else pmt.make_dict()
                if head is None:
                    self.reporter.warn(
                        "dropped_pdus", "dropped a PDU whose metadata is no PMT; check the sender"
                    )
                else:
                    self.publish("pdus", pmt.cons(head, to_pmt(pdu)))
        self.emit(0, np.frombuffer(b"".join(each.data for each in deliveries), np.uint8))


@dataclass(frozen=True, kw_only=True, eq=False)
class ReceiverOptions(FrameOptions):
    coding: str = CODING()
    key_file: PathLike = KEY_FILE(
        help="From `gr-hadtrx keygen`, as at the source. Only Alice's frames are then taken, and "
        "they are put in order. Connect `reply` to a `pilot_source`."
    )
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
        bytes: Output 0, the payload of the intact frames. The byte after a hole has the tag
            `hadtrx_missing`. It may be left open.
        symbols: Output 1, for a constellation sink. Between frames they are those of the best
            timing alone, which shows what an eavesdropper gets. It may be left open.
        pdus: The payload as messages, with their metadata.
        statistics: The fields of `statistics`, as messages.
        missing: The `offset` and the `bytes` of each hole.
        reply: With a key, what `pilot_source` is to tell Alice.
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
            load_key(options.key_file) if options.key_file else None,
        )
        self._reader.reporter.quiet = options.eavesdropper
        self.connect(self, matched, self._reader, self)
        self.connect(self, (self._reader, 1))
        # GNU Radio lets output 1 be used only if output 0 is.
        self.connect(self._reader, blocks.null_sink(1))
        self.connect((self._reader, 1), (self, 1))
        self.route_out(self._reader, "pdus", "statistics", "missing", "reply")

    def missing(self) -> list[tuple[int, int]]:
        """The ranges (start, stop) of the link's bytes that are known to be undelivered."""
        return self._reader.reassembly.missing()

    def statistics(self) -> Statistics:
        """Counts `frames_found`, `frames_valid`, `bytes_received` and `bytes_missed`.

        With a `reference`, it also has `bits`, `bit_errors` and `bit_error_rate`, over the frames
        that were found.
        """
        return replace(self._reader.reassembly.statistics)
