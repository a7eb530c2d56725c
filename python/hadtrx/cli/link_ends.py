"""Alice's and Bob's blocks for the delivery of one file, whatever air is between them.

The file travels behind its length and its SHA-256.
"""

import hashlib
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pmt

from ..blocks.dm_receiver import dm_receiver
from ..blocks.dm_source import dm_source
from ..blocks.doa_sink import doa_sink
from ..blocks.ml_learner import ml_learner
from ..blocks.pilot_source import pilot_source
from ..blocks.runtime.base import Block
from ..blocks.runtime.lifetime import unseen_failures
from ..blocks.runtime.messages import to_pmt
from ..errors import DataError, HadtrxError
from ..files.storage import PathLike, file_size
from ..link.calls import Span, in_words
from ..link.framing import MAX_PDU_BYTES
from ..model.geometry import Array
from ..progress import Progress

_HEAD = struct.Struct(">Q32s")
_POLL_S = 0.02
_LAG_S, _LEAST_DOUBT_DEG = 0.2, 0.2
FRAME_BYTES = 256  # short enough for a beam that follows a walker
GIVE_UP_S = 60.0


def walker(deg_per_s: float) -> dict[str, Any]:
    """The learner's options. The beam allows for as far as Bob gets before it has followed."""
    return {"floor_deg": max(_LEAST_DOUBT_DEG, _LAG_S * abs(deg_per_s)), "realtime_size": 8}


def read_file(path: PathLike) -> bytes:
    if Path(path).is_file() and not Path(path).stat().st_size:
        return b""
    if file_size(path) > MAX_PDU_BYTES - _HEAD.size:
        raise DataError(f"{path} is over the limit of 256 MiB; send it in parts")
    return Path(path).read_bytes()


def post(block: Any, port: str, message: Any) -> None:
    getattr(block, "routes", {}).get(port, block).to_basic_block()._post(pmt.intern(port), message)


@contextmanager
def started(top: Any) -> Iterator[None]:
    top.start()
    try:
        yield
    finally:
        top.stop()
        top.wait()


def wait_until(
    is_done: Callable[[], Any], give_up_s: float, progress: Callable[[], Any] = lambda: None
) -> bool:
    """False once the `progress` has not changed for `give_up_s`."""
    last, deadline_s = progress(), time.monotonic() + give_up_s
    while not is_done():
        if unseen_failures:
            unseen_failures.clear()
            raise HadtrxError("the flowgraph has stopped, for the reason above")
        if (now := progress()) != last:
            last, deadline_s = now, time.monotonic() + give_up_s
        if time.monotonic() > deadline_s:
            return False
        time.sleep(_POLL_S)
    return True


def _of_the_file(spans: list[Span]) -> str:
    return in_words((max(start - _HEAD.size, 0), stop - _HEAD.size) for start, stop in spans)


class SendingEnd:
    """Connect the array's chains to `sink`, and `source` to its transmitters, both as vectors."""

    def __init__(
        self,
        top: Any,
        array: Array,
        key_file: PathLike,
        sink: dict[str, Any],
        learner: dict[str, Any],
        source: dict[str, Any],
    ) -> None:
        self.sink = doa_sink(array, key_file=key_file, vector_in=True, **sink)
        self.learner = ml_learner(**learner)
        link: dict[str, Any] = {"modulation": "auto", "frame_bytes": FRAME_BYTES}
        self.source = dm_source(
            array, key_file=key_file, method="sealed", beta=None, coding="wiretap", payload="pdu",
            vector_out=True, **link | source,
        )  # fmt: skip
        top.msg_connect(self.sink, "measurements", self.learner, "measurements")
        top.msg_connect(self.learner, "estimate", self.source, "bob")
        top.msg_connect(self.sink, "link", self.source, "link")

    def send(
        self, content: bytes, give_up_s: float, meanwhile: Callable[[], None] = lambda: None
    ) -> None:
        """Returns once Bob has acknowledged it all."""
        whole = _HEAD.pack(len(content), hashlib.sha256(content).digest()) + content
        post(self.source, "pdus", pmt.cons(pmt.PMT_NIL, to_pmt(whole)))
        with Progress(len(whole), "B") as bar:

            def acknowledged() -> int:
                meanwhile()
                bar.reach(done := self.source.status().acknowledged_bytes)
                return done

            if wait_until(lambda: acknowledged() >= len(whole), give_up_s, acknowledged):
                return
        status = self.source.status()
        cause = status.waiting_for or "acknowledgements, as Bob reads no frames; check the power"
        raise HadtrxError(
            f"gave up after {give_up_s:g} s, and Bob may lack the bytes "
            f"{_of_the_file([(status.acknowledged_bytes, len(whole))])}. Heard: {status.heard}. "
            f"It waited for {cause}"
        )


class _Collector(Block):
    def __init__(self) -> None:
        super().__init__("receive", [np.uint8])
        self.data = bytearray()

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        self.data += input_items[0][: MAX_PDU_BYTES - len(self.data)].tobytes()
        self.consumed(len(input_items[0]))
        return 0


class ReceivingEnd:
    """Connect the antenna to `receiver`, and `pilot` to the transmitter."""

    def __init__(self, top: Any, key_file: PathLike, amplitude: float, **link: Any) -> None:
        link.setdefault("frame_bytes", FRAME_BYTES)
        self.receiver = dm_receiver(key_file=key_file, **link)
        self.pilot = pilot_source(key_file=key_file, amplitude=amplitude)
        self._collector = _Collector()
        top.connect(self.receiver, self._collector)
        top.msg_connect(self.receiver, "reply", self.pilot, "reply")

    @property
    def _head(self) -> tuple[int, bytes] | None:
        data = self._collector.data[: _HEAD.size]
        is_whole = len(data) == _HEAD.size and not self.receiver.statistics().bytes_missed
        return _HEAD.unpack(data) if is_whole else None  # type: ignore[return-value]

    @property
    def content(self) -> bytes:
        """As much of the file's beginning as has come."""
        head = self._head
        return bytes(self._collector.data[_HEAD.size :][: head[0]]) if head else b""

    def receive(self, give_up_s: float) -> bytes:
        def is_broken() -> int:
            return self.receiver.statistics().bytes_missed

        data, size = self._collector.data, 0
        if wait_until(lambda: self._head or is_broken(), give_up_s) and (head := self._head):
            size = _HEAD.size + head[0]
            with Progress(size, "B") as bar:

                def arrived() -> int:
                    bar.reach(len(data))
                    return len(data)

                wait_until(lambda: len(data) >= size or is_broken(), give_up_s, arrived)
            if hashlib.sha256(content := self.content).digest() == head[1]:
                return content
        if is_broken():
            raise HadtrxError(
                f"the bytes {_of_the_file(self.receiver.missing())} are missing, as one end was "
                "started again; start both again"
            )
        if len(data) < size:
            missing = _of_the_file([(len(data), size)])
            raise HadtrxError(f"gave up after {give_up_s:g} s; the bytes {missing} are missing")
        raise HadtrxError(
            "what came is not a whole file of `gr-hadtrx send`; check the sender"
            if size
            else f"nothing came in {give_up_s:g} s; check Alice's status, the key and the carriers"
        )
