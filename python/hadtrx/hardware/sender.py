"""Cuts the transmit stream into timed bursts, and times the shifters with it.

After one `tx_time`, gr-uhd stamps every packet, and the device drops those that come late. So a
burst must end before the stream runs dry, and the next must bring a new time.
"""

from typing import Any

import numpy as np
import pmt

from ..blocks.runtime.tags import WEIGHTS, TagReader, TagWriter
from ..dm.promise import check_radio, check_rounding
from ..errors import DataError
from ..model.carrier import SAME_CARRIER
from ..model.geometry import Array, quantise
from ..model.plan import antenna_values
from .gpio import Lines
from .usrp import Usrp
from .watchdog import Watched

_START_AHEAD_S = 0.25
# With no input, a burst ends once the device has this little left to send: early if the stream
# stands between two frames, where a pause does no harm, and otherwise at the last moment.
_EARLY_END_S, _LAST_MOMENT_S = 0.12, 0.002
_QUEUED_WORDS = 4  # well within any device's command queue
_EVENTS = {
    "time_error": ("late_packets", "the USRP dropped samples that came late"),
    "underflow": ("underflows", "the USRP ran out of samples within a burst"),
    "underflow_in_packet": ("underflows", "the USRP ran out of samples within a burst"),
    "seq_error": ("lost_packets", "samples were lost on their way to the USRP"),
    "seq_error_in_burst": ("lost_packets", "samples were lost on their way to the USRP"),
}


class Sender(Watched):
    usrp: Usrp

    def __init__(self, array: Array, phase_bits: int, lines: Lines | None, *arguments: Any) -> None:
        super().__init__("usrp_sink", *arguments)
        self._array, self._phase_bits, self._lines = array, phase_bits, lines
        self._writer = TagWriter(self, 1)  # gr-uhd reads tags from its first input alone
        self._reader = TagReader(self, {WEIGHTS: self._on_weights})
        self._word: int | None = None  # for the shifters, until it is sent
        self._designed_hz: float | None = None
        self._carrier_hz: float | None = None  # the radio's, when the weights were right for it
        self._in_burst = self._secret = False
        self.take_messages("async_msgs", self._on_event, raw=True)

    def begin(self) -> None:
        super().begin()
        self._reader.begin()
        self._in_burst = self._silent = False
        self._next_s = 0.0  # when the next sample goes on the air
        self._carrier_hz = self._carrier_hz or self.usrp.frequency_hz

    def needed(self) -> int:
        return super().needed() * (not self._in_burst)  # a burst must end even with no input

    def _on_weights(self, fields: dict[str, Any]) -> None:
        analog = antenna_values("analog", fields.get("analog"), self._array)[0]
        self._secret = bool(fields.get("secret"))
        fault = check_radio(fields, self.usrp.sample_rate_hz, self.usrp.frequency_hz, self.reporter)
        if self._lines:
            applied = quantise(analog, self._phase_bits)
            fault = fault or check_rounding(fields, applied, self._phase_bits, self.reporter)
            self._word = self._lines.word(applied)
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
        count, commands = min(len(input_items[0]), len(output_items[0])), self.usrp.commands
        self.usrp.refresh_clock(wait=False)
        early = self._silent and not count
        least_s = _EARLY_END_S if early else _LAST_MOMENT_S
        if self._in_burst and self._next_s - commands.now_s() < least_s:
            return self._end_burst(output_items)
        if not count:
            return self.pause(0.005)
        _, count = next(self._reader.spans(count))
        if self.error:
            return 0
        if self._word is not None and (wait_s := commands.wait_s(_QUEUED_WORDS - 1)):
            return self.pause(min(wait_s, 0.05))
        if not self._in_burst:
            self._next_s = max(commands.now_s() + _START_AHEAD_S, self._next_s)
        if not self._set_shifters():
            return self._end_burst(output_items) if self._in_burst else 0
        if not self._in_burst:
            self._begin_burst()
        chains = self._out.streams(output_items, 0, count)
        self._wiring.apply(self._in.streams(input_items, 0, count), chains)
        self._silent = not any(chain[-1] for chain in chains)
        self._next_s += count / self.usrp.sample_rate_hz
        if self._is_retuned() and self._secret:  # the beam would hand it to another direction
            for chain in chains:
                chain[:] = 0
        self.consumed(count)
        return count

    def _set_shifters(self) -> bool:
        """Whether the next sample will surely meet its own weights."""
        if self._lines and self._word is not None:
            out_by_s = self.usrp.write_gpio(self._lines, self._word, self._next_s)
            if out_by_s is None or out_by_s > self._next_s:
                self.reporter.warn(
                    "late_weights", "the shifters' command was late; pausing the stream for it"
                )
                return False
            self._word = None
        return True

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
        self._in_burst = False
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
