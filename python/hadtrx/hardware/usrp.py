"""Opens a multi-channel USRP so that its channels are coherent."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pmt

from .. import checks
from ..errors import DeviceError, HadtrxError, SettingError
from ..log import logger
from .devices import USUAL_QUEUE_DEPTH, identify, phase_advice
from .gpio import Lines, Words
from .radio_settings import RadioSettings
from .shared import SharedDevice
from .turns import Use

_TUNE_AHEAD_S = 0.1
_LO_SETTLING_S = 0.01
_RESTART_AHEAD_S = 0.1
_LOCKING_S, _POLL_S = 2.0, 0.02  # a reference that is there locks well within this


class Usrp:
    """Wraps one gr-uhd `block`, which by itself starts a multi-channel stream at a set time."""

    def __init__(self, settings: RadioSettings, lines: Lines | None) -> None:
        self.address, self._settings = settings.options.address, settings
        self._channels = range(len(settings.channels))
        self.use = Use(
            settings.side,
            settings.options.frequency_hz,
            settings.options.sample_rate_hz,
            bool(lines),
        )
        self.tuned_unix_s, self._advice = 0.0, ""
        self.restarted_s = -math.inf  # when we last made the stream start again
        self.tuning_s = 0.0, 0.0  # the last tune: when it was asked for, and when it has settled
        with self._reporting():
            from gnuradio import uhd

            self._uhd = uhd
            streams = uhd.stream_args(
                cpu_format="fc32", args=settings.options.stream_args, channels=settings.channels
            )
            make = uhd.usrp_source if settings.side == "rx" else uhd.usrp_sink
            self.block = make(settings.options.address, streams)
            self._boards = range(self.block.get_num_mboards())
            specs = checks.one_each("subdev", settings.subdev, len(self._boards), "a device")
            for board, spec in enumerate(specs):
                if spec:
                    self.block.set_subdev_spec(spec, board)
            self._check_device(lines)
        with self._idle():
            self._share_time()
            self.block.set_samp_rate(settings.options.sample_rate_hz)
            self.sample_rate_hz = self.use.sample_rate_hz = self.block.get_samp_rate()
            self.commands.forget()  # a B210's clock jumps with a new rate
            for channel, antenna in enumerate(settings.antenna):
                if antenna:
                    self.block.set_antenna(antenna, channel)
                if settings.options.bandwidth_hz:
                    self.block.set_bandwidth(settings.options.bandwidth_hz, channel)
                self._share_lo(channel)
            if lines:
                self.block.set_gpio_attr(lines.bank, "CTRL", 0, lines.mask, 0)
                self.block.set_gpio_attr(lines.bank, "DDR", lines.mask, lines.mask, 0)
        self.set_gain_db(settings.gain_db)
        self.tune(settings.options.frequency_hz)  # only now, as the LOs must be routed first
        self._shared.users.add(settings)

    @property
    def frequency_hz(self) -> float:
        return self.use.frequency_hz

    def begin(self) -> None:
        """gr-uhd opens its stream now, so no time that we know from before can be trusted."""
        with self.commands.lock:
            self.tuning_s, self.restarted_s = (0.0, 0.0), -math.inf
            self.commands.expire()
        self.turns.join(self.use)

    def end(self) -> None:
        """Lets the queued commands run out, as the next start would wait behind them."""
        time.sleep(self.commands.wait_s(0))
        self.turns.leave(self.use)

    def restart_stream(self) -> float:
        """With an empty queue, so that it cannot be late. Returns the host's time of the stop."""
        uhd = self._uhd
        with self._idle():
            self.block.issue_stream_cmd(uhd.stream_cmd_t(uhd.STREAM_MODE_STOP_CONTINUOUS))
            self._read_clock()
            stopped_at_s = time.monotonic()
            self.restarted_s = self.commands.now_s() + _RESTART_AHEAD_S
            start = uhd.stream_cmd_t(uhd.STREAM_MODE_START_CONTINUOUS)
            start.stream_now, start.time_spec = False, uhd.time_spec(self.restarted_s)
            self.block.issue_stream_cmd(start)
        # A source that had no samples sleeps for 0.25 s, in which the device could overflow again.
        time.sleep(max(self.restarted_s - self.commands.now_s(), 0))
        self.ask_for_time_tag()  # any message wakes it
        return stopped_at_s

    def ask_for_time_tag(self) -> None:
        request = pmt.dict_add(pmt.make_dict(), self._uhd.cmd_tag_key(), pmt.PMT_T)
        self.block.to_basic_block()._post(pmt.intern("command"), request)

    @contextmanager
    def _talking(self) -> Iterator[None]:
        with self._reporting(), self.commands.lock:
            yield

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except HadtrxError:
            raise
        except ImportError:
            raise DeviceError("this GNU Radio has no gr-uhd; install one that has") from None
        except (RuntimeError, LookupError, ValueError, OSError) as error:
            raise DeviceError(
                f"the USRP at {self.address!r} failed ({' '.join(str(error).split())}); check its "
                "power, cable and address, and that it has these channels and settings"
            ) from None

    @contextmanager
    def _idle(self) -> Iterator[None]:
        """Waits for the queued commands here, where other threads run on, and not in gr-uhd."""
        with self._talking():
            time.sleep(self.commands.wait_s(0))
            yield

    def _front_end(self, channel: int) -> str:
        return self.block.get_usrp_info(channel).get(f"{self._settings.side}_subdev_name", "")

    def _check_device(self, lines: Lines | None) -> None:
        settings, block = self._settings, self.block
        first = block.get_usrp_info(0)
        self._device = device = identify(first.get("mboard_id", ""), self._front_end(0))
        self.queue_depth = device.queue_depth if device else USUAL_QUEUE_DEPTH
        if device:
            device.check(settings, lines)
        serials = {block.get_usrp_info(n).get("mboard_serial", "") for n in self._channels}
        self._shared = SharedDevice.of(self.address, serials, len(self._boards))
        self.commands, self.turns = self._shared.commands, self._shared.turns
        if device:
            device.check_beside(settings, self._shared.users)
            front_ends = [*map(self._front_end, self._channels)]
            device.check_antennas(list(settings.antenna), front_ends, block.get_antennas(0))
            if settings.options.bandwidth_hz:
                device.check_range(
                    "bandwidth_hz", settings.options.bandwidth_hz, block.get_bandwidth_range(0)
                )

    def _share_time(self) -> None:
        clock, pps = self._settings.options.clock, self._settings.pps
        if "internal" in (clock, pps) and len(self._boards) > 1:
            raise SettingError(
                "several USRPs need a common 10 MHz and PPS; set clock and pps to external"
            )
        for board in self._boards:
            if clock != "internal":
                self.block.set_clock_source(clock, board)
                self._await_reference(board)
            if pps != "internal":
                self.block.set_time_source(pps, board)
        if (before := self._shared.time_source) and pps in (before, "internal"):
            return  # another block has set the clock, and counts on it
        if self.turns.running:
            raise SettingError(
                f"pps={pps!r} would set the clock of a USRP that is running; give all its blocks "
                "the same clock and pps"
            )
        if pps == "internal":
            self.block.set_time_now(self._uhd.time_spec(0.0), 0)
        else:
            self.block.set_time_unknown_pps(self._uhd.time_spec(0.0))
        self._shared.time_source = pps

    def _await_reference(self, board: int) -> None:
        """UHD goes on without it, and the boards then drift apart."""
        if "ref_locked" not in self.block.get_mboard_sensor_names(board):
            return
        deadline_s = time.monotonic() + _LOCKING_S
        while not self.block.get_mboard_sensor("ref_locked", board).to_bool():
            if time.monotonic() > deadline_s:
                raise DeviceError(
                    f"board {board} of the USRP at {self.address!r} does not lock to its "
                    f"{self._settings.options.clock} reference; check the 10 MHz source and "
                    "its cable"
                )
            time.sleep(_POLL_S)

    def _share_lo(self, channel: int) -> None:
        sharing, source = self._settings.options.lo_sharing, "external"
        if sharing == "none":
            return
        name = "lo1" if sharing == "n321" else self._device.lo_name if self._device else "all"
        if sharing == "twinrx" and channel == 0:
            source = "internal"
        elif sharing == "twinrx" and channel == 1:
            # Unless a subdev spec has put it on the other daughterboard.
            apart = self._device and self._front_end(0) == self._front_end(1)
            source = "external" if apart else "companion"
        self.block.set_lo_source(source, name, channel)
        if channel == 0 and sharing != "external":
            self.block.set_lo_export_enabled(True, name, channel)

    @contextmanager
    def _at(self, time_s: float, boards: range) -> Iterator[None]:
        try:
            for board in boards:
                self.block.set_command_time(self._uhd.time_spec(time_s), board)
            yield
        finally:
            for board in boards:
                self.block.clear_command_time(board)  # or every later command would be timed

    def _read_clock(self) -> None:
        self.commands.read_clock(lambda: self.block.get_time_now(0).get_real_secs())

    def refresh_clock(self, wait: bool) -> None:
        """If the last reading is old. Without `wait`, only if no command is queued."""
        if self.commands.stale and (wait or not self.commands.wait_s(0)):
            with self._idle():
                self._read_clock()

    def tune(self, frequency_hz: float) -> None:
        """All channels at one instant, which makes their phases repeat on most daughterboards."""
        frequency_hz, uhd = self._settings.options.checked("frequency_hz", frequency_hz), self._uhd
        offset_hz, device = self._settings.options.lo_offset_hz, self._device
        request = uhd.tune_request(frequency_hz, *([offset_hz] if offset_hz else []))
        timed = not device or device.timed_tune
        with self._idle():
            if device:
                device.check_range("frequency_hz", frequency_hz, self.block.get_freq_range(0))
            advice = phase_advice(self._front_end(0), self.address, frequency_hz + offset_hz)
            if advice and advice != self._advice and len(self._channels) > 1:
                logger.warning(advice)
            self._advice = advice
            self._read_clock()
            asked_s = self.commands.now_s()
            self.tuning_s, due_s = (asked_s, float("inf")), asked_s + _TUNE_AHEAD_S * timed
            try:
                with self._at(due_s, self._boards if timed else range(0)):
                    first = self.block.set_center_freq(request, 0)
                    if self._settings.options.lo_sharing != "none":
                        # Only the LO's owner knows how it was rounded, and what the DSP must add.
                        request = uhd.tune_request(frequency_hz)
                        request.rf_freq = first.target_rf_freq
                        request.dsp_freq = first.actual_dsp_freq
                        request.rf_freq_policy = request.dsp_freq_policy = request.POLICY_MANUAL
                    for channel in self._channels[1:]:
                        self.block.set_center_freq(request, channel)
            finally:
                self.tuning_s = asked_s, self.commands.note(due_s) + _LO_SETTLING_S
            self.use.frequency_hz, self.tuned_unix_s = frequency_hz, time.time()
            time.sleep(self.commands.wait_s(0))  # a tune is many commands, and may fill the queue

    def set_gain_db(self, gain_db: float | Sequence[float]) -> None:
        gains_db = self._settings.gains_db(gain_db)
        with self._idle():
            if device := self._device:
                for channel, value in enumerate(gains_db):
                    device.check_range("gain_db", value, self.block.get_gain_range(channel))
            for channel, value in enumerate(gains_db):
                self.block.set_gain(value, channel)

    def write_gpio(self, lines: Lines, words: Words, time_s: float) -> float | None:
        """Returns by when the last word is surely out, or None if it was too late to send.

        Only that one is timed. The others run as soon as the commands before them have.
        """
        with self._talking():
            if self.commands.soonest_s() > time_s:
                return None
            # Direct calls: as messages, timed commands can arrive out of order.
            for word in words[:-1]:
                self.block.set_gpio_attr(lines.bank, "OUT", word, lines.mask, 0)
                self.commands.note(-math.inf)
            with self._at(time_s, range(1)):
                self.block.set_gpio_attr(lines.bank, "OUT", words[-1], lines.mask, 0)
                return self.commands.note(time_s)
