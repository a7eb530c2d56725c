"""Cuts the transmit stream into timed bursts, and times the shifters with it.

After one `tx_time`, gr-uhd stamps every packet, and the device drops those that come late. So a
burst must end before the stream runs dry, and the next must bring a new time. Beside a source on
the same device, a burst also ends with the sink's turn, at the end of a frame.
"""

import math
import time
from typing import Any

import numpy as np
import pmt

from ..blocks.runtime.tags import TagReader, TagWriter
from ..dm.promise import check_radio, check_rounding
from ..errors import DataError
from ..model import streams
from ..model.agreement import ArrayClaim, is_placed
from ..model.carrier import SAME_CARRIER
from ..model.context import WEIGHTS, StreamContext
from ..model.geometry import Array, quantise
from ..model.plan import antenna_values
from ..model.streams import Streams
from .gpio import Lines
from .turns import Use
from .watchdog import Watched

START_AHEAD_S = 0.2
# With no input, a burst ends once the device has this little left to send: early if the stream
# stands between two frames, where a pause does no harm, and otherwise at the last moment.
_EARLY_END_S, _LAST_MOMENT_S = 0.1, 0.002
_MOST_AHEAD_S = 0.3  # a new message or a new beam must wait for all that has been handed over
_GUARD_S = 0.002  # around a burst, for the shifters, the antenna switch and the filters to settle
_QUEUED_BEAMS = 8  # enough to keep ahead, and within the command queue of most devices
_IDLE_SPEED = 4  # zeros that are not sent are taken so much faster than in real time
_POLL_S = 0.005
_EVENTS = {
    "time_error": ("late_packets", "the USRP dropped samples that came late"),
    "underflow": ("underflows", "the USRP ran out of samples within a burst"),
    "underflow_in_packet": ("underflows", "the USRP ran out of samples within a burst"),
    "seq_error": ("lost_packets", "samples were lost on their way to the USRP"),
    "seq_error_in_burst": ("lost_packets", "samples were lost on their way to the USRP"),
}


def _is_live(chains: Streams) -> np.ndarray:
    """A frame ends with samples that are zero on all chains."""
    return np.logical_or.reduce([chain != 0 for chain in chains])


class Sender(Watched):
    def __init__(
        self,
        array: Array,
        phase_bits: int,
        lines: Lines | None,
        turns_s: tuple[float, float],
        **watched: Any,
    ) -> None:
        super().__init__("usrp_sink", **watched)
        self._array, self._phase_bits, self._lines = array, phase_bits, lines
        self._send_s, self._listen_s = turns_s
        self._writer = TagWriter(self, 1)  # gr-uhd reads tags from its first input alone
        self._reader = TagReader(self, StreamContext(self.reporter, {WEIGHTS: self._on_weights}))
        self._analog = quantise(np.ones(array.shape), 0)  # until the stream has weights
        self._designed_hz: float | None = None
        self._carrier_hz: float | None = None  # the radio's, when the weights were right for it
        self._has_frames = self._secret = False
        self.take_messages("async_msgs", self._on_event, raw=True)

    def array_claim(self) -> ArrayClaim:
        return ArrayClaim.of(
            self.reporter.name, self._array, bool(self._lines), is_placed(self._array)
        )

    def begin(self) -> None:
        self._reader.begin()
        self._in_burst = self._word_is_out = self._has_clock = False
        self._silent = True
        self._next_s = self._turn_ends_s = -math.inf  # the first is when the next sample leaves
        self._carrier_hz = self._carrier_hz or self.usrp.frequency_hz
        super().begin()

    def end(self) -> None:
        """The device still sends what it was handed, and the shifters are ours until then."""
        time.sleep(max(self._next_s + _GUARD_S - self.usrp.commands.now_s(), 0))
        self.usrp.use.in_burst = False
        super().end()

    def needed(self) -> int:
        return 0 if self._in_burst else super().needed()  # a burst must end even with no input

    def _on_weights(self, fields: dict[str, Any]) -> None:
        analog = antenna_values("analog", fields.get("analog"), self._array)[0]
        self._has_frames, self._secret = True, bool(fields.get("secret"))
        usrp = self.usrp
        radio = usrp.sample_rate_hz, usrp.frequency_hz, usrp.tuned_unix_s
        fault = check_radio(fields, *radio, self.reporter)
        if self._lines:
            applied = quantise(analog, self._phase_bits)
            fault = fault or check_rounding(fields, applied, self._phase_bits, self.reporter)
            self._word_is_out &= self._lines.words(applied) == self._lines.words(self._analog)
            self._analog = applied
        if fault:
            self.fail(DataError(fault))
        designed_hz = fields.get("frequency_hz")
        if designed_hz and self._designed_hz and self._carrier_hz:
            self._carrier_hz += designed_hz - self._designed_hz  # a mixer may lie between the two
        self._designed_hz = designed_hz

    def _on_event(self, message: Any) -> None:
        codes = pmt.dict_ref(pmt.cdr(message), pmt.intern("event_code"), pmt.PMT_NIL)
        for code, (kind, text) in _EVENTS.items():
            if pmt.list_has(codes, pmt.intern(code)):
                self.reporter.warn(kind, f"{text}; lower the sample rate, or the host's load")

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        usrp, rivals = self.usrp, self.usrp.turns.rivals(self.usrp.use)
        usrp.refresh_clock(wait=not self._has_clock)
        self._has_clock = True
        count = self._prepare(input_items, output_items, bool(rivals))
        if self.error:
            return 0
        ahead_s = self._next_s - usrp.commands.now_s()
        ready = bool(count) and ahead_s < _MOST_AHEAD_S
        if self._in_burst:
            ready = ready and self._queue_has_room()
            is_over = bool(rivals) and self._next_s >= self._turn_ends_s
            may_pause = self._silent or (is_over and not self._has_frames)
            if ahead_s < _LAST_MOMENT_S or (
                may_pause and (is_over or (not ready and ahead_s < _EARLY_END_S))
            ):
                return self._end_burst(output_items)
        if not (ready and (self._in_burst or self._take_device(rivals))):
            return self.pause(_POLL_S)
        if not self._set_shifters(bool(rivals)):
            return self._end_burst(output_items) if self._in_burst else 0
        if not self._in_burst:
            self._begin_burst()
        chains = self._out.streams(output_items, 0, count)
        return self._send(streams.cut(chains, 0, self._within_turn(chains) if rivals else count))

    def _prepare(
        self, input_items: list[np.ndarray], output_items: list[np.ndarray], shared: bool
    ) -> int:
        """Copies the samples up to the next weights, and returns their count."""
        if not (count := min(len(input_items[0]), len(output_items[0]))):
            return 0
        _, count = next(self._reader.spans(count))
        chains = self._out.streams(output_items, 0, count)
        self._wiring.apply(self._in.streams(input_items, 0, count), chains)
        if shared and self._silent and not any(chain.any() for chain in chains):
            self.consumed(count)  # a source has better use for the time
            return self.pause(min(count / self.usrp.sample_rate_hz / _IDLE_SPEED, _EARLY_END_S / 2))
        return count

    def _queue_has_room(self) -> bool:
        if not self._lines or self._word_is_out:
            return True
        room = self._lines.room_for_a_beam(_QUEUED_BEAMS, self.usrp.queue_depth)
        return not self.usrp.commands.wait_s(room)

    def _take_device(self, rivals: list[Use]) -> bool:
        """Sets the time of a new burst, if it may begin. A turn may hold several bursts."""
        usrp, commands = self.usrp, self.usrp.commands
        with commands.lock:
            start_s = max(commands.now_s() + START_AHEAD_S, self._next_s)
            if rivals:
                scanned_s = min(start_s if r.scanned_s is None else r.scanned_s for r in rivals)
                if scanned_s > self._next_s + self._listen_s:
                    self._turn_ends_s = start_s + self._send_s
                if not usrp.use.in_burst and (
                    start_s >= self._turn_ends_s or scanned_s == -math.inf
                ):
                    return False
            usrp.use.in_burst, self._word_is_out = True, False  # from here a scan queues no more
            if not self._queue_has_room():
                return False
            self._next_s = max(start_s, commands.soonest_s() + 2 * _GUARD_S)
            usrp.turns.occupy(usrp.use, self._next_s - _GUARD_S, self._next_s + _GUARD_S)
            return True

    def _set_shifters(self, shared: bool) -> bool:
        """Whether the next sample will surely meet its own weights."""
        if self._lines and not self._word_is_out and (self._has_frames or shared):
            due_s = self._next_s - (0.0 if self._in_burst else _GUARD_S)
            out_by_s = self.usrp.write_gpio(self._lines, self._lines.words(self._analog), due_s)
            if out_by_s is None or out_by_s > due_s:
                self.reporter.warn(
                    "late_weights", "the shifters' command was late; pausing the stream for it"
                )
                return False
        self._word_is_out = True
        return True

    def _within_turn(self, chains: Streams) -> int:
        """How many samples to send. A frame that has begun is finished."""
        count = len(chains[0])
        left_s = max(self._turn_ends_s - self._next_s, 0)
        left = max(math.ceil(left_s * self.usrp.sample_rate_hz), 1)
        if left >= count or not self._has_frames:
            return min(left, count)
        ends = np.flatnonzero(~_is_live(streams.cut(chains, left - 1, count)))
        return left + int(ends[0]) if ends.size else count

    def _send(self, chains: Streams) -> int:
        count, start_s = len(chains[0]), self._next_s
        self._silent = not any(chain[-1] for chain in chains)
        self._next_s += count / self.usrp.sample_rate_hz
        self.usrp.turns.occupy(self.usrp.use, start_s, self._next_s + _GUARD_S)
        if self._is_retuned() and self._secret:  # the beam would hand it to another direction
            for chain in chains:
                chain[:] = 0
        self.consumed(count)
        return count

    def _begin_burst(self) -> None:
        seconds, fraction = divmod(self._next_s, 1)
        when = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(fraction))
        self._writer.write_plain(0, "tx_sob", pmt.PMT_T)
        self._writer.write_plain(0, "tx_time", when)
        self._in_burst = True
        self.reporter.count("bursts")

    def _end_burst(self, output_items: list[np.ndarray]) -> int:
        """The tag needs a sample to stand on, and the last one has already left."""
        for output in output_items:
            output[0] = 0
        self._writer.write_plain(0, "tx_eob", pmt.PMT_T)
        self._in_burst = self.usrp.use.in_burst = False
        self._next_s += 1 / self.usrp.sample_rate_hz
        return 1

    def _is_retuned(self) -> bool:
        tuned_hz = self.usrp.frequency_hz
        retuned = abs(tuned_hz / (self._carrier_hz or tuned_hz) - 1) > SAME_CARRIER
        self.reporter.warn(
            "retuned",
            f"retuned to {tuned_hz / 1e6:g} MHz, but the weights are for the old carrier, so "
            f"{'the secret is withheld' if self._secret else 'the beam is off'}; give dm_source "
            "its array in metres, and the new carrier",
            retuned,
        )
        return retuned
