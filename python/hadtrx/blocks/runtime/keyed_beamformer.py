"""The last stage of a `dm_source` that has a key."""

import time
from typing import Any

import numpy as np

from ...dm.caller import Caller
from ...dm.calling import calling_design
from ...dm.design import Design, without_lone_shifters
from ...dm.status import Status
from ...errors import DataError
from ...link.calls import Span, in_words
from ...link.keys import Key
from .beamformer import Beamformer
from .messages import bytes_in


class KeyedBeamformer(Beamformer):
    """Frames go into the outbox, and leave it only toward a Bob who has proved himself there."""

    buffered_frames = 4  # what waits there is aimed at where Bob was, and delays his answer

    def __init__(self, key: Key, adapts: bool, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._key, self._adapts, self._stale_s = key, adapts, options["waiting"].stale_s
        self.reset()

    def reset(self) -> None:
        self.caller = Caller(self._key, self._format, self._stale_s)
        self._dropped: list[Span] = []  # with the buffers, when the flowgraph was locked
        self._has_searched = False  # whether the last weights were a calling beam's

    def missing(self, end: int) -> list[Span]:
        floor = self.caller.outbox.floor
        return self._dropped + [(floor, end)] * (end > floor)

    def end(self) -> None:
        super().end()
        if missing := self.missing(self.caller.outbox.end):
            self.reporter.warn(
                "undelivered",
                f"Bob has not acknowledged the bytes {in_words(missing)}, nor any after them",
            )

    def _has_more(self) -> bool:
        return True

    def _on_link(self, fields: dict[str, Any]) -> None:
        vectors = {key: bytes_in(fields, key) for key in ("nonce", "answered", "reply")}
        self.caller.hear(fields | vectors, time.monotonic())
        if self._adapts and (power_db := self.caller.power_db) is not None:
            self.gate.adapt(power_db)
        self._report()

    def _admit(self, bodies: np.ndarray) -> None:
        outbox = self.caller.outbox
        for body in (bodies := bodies[: outbox.room]):
            piece, end = self._format.unpack(body.tobytes()).header, outbox.end
            assert piece
            outbox.admit(piece)
            if (start := outbox.end - len(piece.data)) > end:
                self._dropped.append((end, start))
        self.consumed(bodies.size)

    def _next(self, bodies: np.ndarray, output_items: list[np.ndarray]) -> int:
        self._admit(bodies)
        caller, design, now_s = self.caller, self.gate.design(), time.monotonic()
        bob, due = caller.bob(now_s), caller.outbox.due
        is_open = bool(design and bob and self.gate.covers(design, bob) and self._may_use(design))
        if caller.is_call_due(is_open and due > 0, now_s):
            self._call(is_open, now_s)
        elif is_open and due:
            self._aim()
            own = b"".join(caller.bodies(self._fitting(output_items)))
            size = self._format.body_bytes
            return self._send(np.frombuffer(own, np.uint8).reshape(-1, size), output_items)
        is_held = not is_open and caller.outbox.end > caller.outbox.floor
        self._note_wait(self._obstacle(design) if is_held else "", now_s)
        if is_held and self.gate.has_learner and not (self.gate.is_learning or bob):
            raise DataError("the measurements ended before Bob acknowledged all; run for longer")
        return 0

    def _aim(self) -> None:
        if self._has_searched and self.gate.verdict:
            self._use(self.gate.verdict)
        self._has_searched = False

    def _call(self, is_open: bool, now_s: float) -> None:
        """In Bob's beam if there is one, and otherwise in a new calling beam."""
        transmitter, verdict, gain = self.modulator.transmitter, self.gate.verdict, 0.0
        if is_open and verdict and transmitter:
            self._aim()
            gain = self.gate.gain(verdict)
        else:
            inputs, self._has_searched = self.designer.inputs, True
            beam = calling_design(inputs.scenario(), inputs.phase_bits, self.caller.calls)
            transmitter = self.modulator.transmitter_for(beam := without_lone_shifters(beam))
            self._tag(beam.analog, transmitter.power, {}, inputs.array)
        self._unsent = self.modulator.call(self.caller.call(gain, now_s), transmitter)
        self.reporter.count("calls")

    def _obstacle(self, design: Design | None) -> str:
        now_s = time.monotonic()
        if design and (bob := self.caller.bob(now_s)) and not self.gate.covers(design, bob):
            return f"a beam toward {bob.angle_deg:.1f}°, where Bob's last reply came from"
        return self.caller.waiting_for(now_s) or super()._obstacle(design)

    def _status(self, now_s: float) -> Status:
        status, outbox = super()._status(now_s), self.caller.outbox
        is_calling = status.sending == "nothing" and self.caller.calls
        return status._replace(
            heard=self.caller.heard(self.designer.inputs.array, now_s),
            sending="only public calls" if is_calling else status.sending,
            repeats=outbox.repeats,
            acknowledged_bytes=outbox.floor - sum(stop - start for start, stop in self._dropped),
        )
