"""The link's receiver, for Bob and Eve alike."""

from dataclasses import asdict, replace

import numpy as np
import pmt
from gnuradio import digital, filter

from ..link.framing import FrameFormat
from ..link.reassembly import Reassembly, Statistics
from ..link.sync import FrameSync
from .runtime.buffered import Buffered
from .runtime.composite import Composite
from .runtime.messages import to_pmt
from .runtime.pulse import root_raised_cosine


class _Synchroniser(Buffered):
    def __init__(self, frames: FrameFormat) -> None:
        outputs = [np.complex64] * 2
        super().__init__(
            "dm_receiver", [np.complex64], outputs, optional_outputs=1, input_items=2**15
        )
        self._frames = frames

    def begin(self) -> None:
        super().begin()
        self._sync = FrameSync(self._frames)

    def refill(self, input_items: list[np.ndarray]) -> None:
        with np.errstate(all="ignore"):  # a frame cut off by silence decodes to nothing valid
            for is_frame, symbols in self._sync.push(input_items[0]):
                for port in (0, 1) if is_frame else (1,):
                    self.emit(port, np.nan_to_num(symbols))
        self.consumed(len(input_items[0]))


class _Unpacker(Buffered):
    def __init__(self, frames: FrameFormat, reference: bytes) -> None:
        super().__init__("dm_receiver", [np.uint8], [np.uint8], optional_outputs=1)
        self._frames, self._reference = frames, reference
        self.send_messages("pdus", "statistics")
        self.reset()

    def reset(self) -> None:
        self.reassembly = Reassembly(self._reference, self.reporter)

    def begin(self) -> None:
        super().begin()
        self._numbers = np.empty(0, np.uint8)

    def refill(self, input_items: list[np.ndarray]) -> None:
        numbers, size = np.concatenate([self._numbers, input_items[0]]), self._frames.body_symbols
        self.consumed(len(input_items[0]))
        whole, self._numbers = np.split(numbers, [len(numbers) // size * size])
        for body in whole.reshape(-1, size):
            data, pdu = self.reassembly.take(self._frames.decode(body))
            self.emit(0, np.frombuffer(data, np.uint8))
            if pdu is not None and self.has_listeners("pdus"):
                self.publish(
                    "pdus", pmt.cons(pmt.make_dict(), to_pmt(np.frombuffer(pdu, np.uint8)))
                )
        if len(whole) and self.has_listeners("statistics"):
            self.publish("statistics", asdict(self.reassembly.statistics))


class dm_receiver(Composite):
    """One antenna in. Output 0 is the payload of the intact frames; output 1 is the symbols.

    Either may be left open. Between frames, the symbols are those of the best timing alone, so a
    constellation shows what an eavesdropper gets. With `reference`, bit errors are counted.
    """

    def __init__(
        self,
        *,
        modulation: str = "qpsk",
        frame_bytes: int = 256,
        samples_per_symbol: int = 4,
        reference: bytes | str = b"",
    ) -> None:
        frames = FrameFormat(modulation, frame_bytes, samples_per_symbol)
        super().__init__("dm_receiver", [np.complex64], [np.uint8, np.complex64])
        matched = filter.fir_filter_ccf(1, root_raised_cosine(frames.samples_per_symbol).tolist())
        synchroniser = _Synchroniser(frames)
        constellation = digital.constellation_calcdist(
            frames.points.tolist(), [], 1, 1, digital.constellation.NO_NORMALIZATION
        )
        decoder = digital.constellation_decoder_cb(constellation.base())
        self._unpacker = _Unpacker(
            frames, reference.encode() if isinstance(reference, str) else bytes(reference)
        )
        self.connect(self, matched, synchroniser, decoder, self._unpacker, self)
        self.connect((synchroniser, 1), (self, 1))
        self.route_out(self._unpacker, "pdus", "statistics")

    def statistics(self) -> Statistics:
        return replace(self._unpacker.reassembly.statistics)
