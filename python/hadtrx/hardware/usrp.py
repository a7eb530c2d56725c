"""Opens a multi-channel USRP so that its channels are coherent."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from .. import checks
from ..errors import DeviceError, HadtrxError, SettingError
from .gpio import Lines

CLOCKS = ("internal", "external", "gpsdo")
LO_SHARING = ("none", "twinrx", "external")
_TUNE_AHEAD_S = 0.1


class Usrp:
    """Wraps one gr-uhd `block`, which by itself starts a multi-channel stream at a set time."""

    def __init__(
        self,
        kind: str,
        address: str,
        channels: int,
        *,
        sample_rate_hz: float,
        frequency_hz: float,
        gain_db: float,
        antenna: str,
        clock: str,
        lo_sharing: str,
        lines: Lines | None,
    ) -> None:
        if not (isinstance(address, str) and address.strip()):
            raise SettingError("the USRP's address is empty; give one, such as addr=192.168.10.2")
        checks.choice("clock", clock, CLOCKS)
        checks.choice("lo_sharing", lo_sharing, LO_SHARING if kind == "source" else LO_SHARING[::2])
        checks.number("sample_rate_hz", sample_rate_hz, 1, 1e10)
        checks.number("frequency_hz", frequency_hz, 1, 1e12)
        self.address, self._channels = address, range(channels)
        self._lock = threading.Lock()  # the command time is the whole device's
        with self.talking():
            from gnuradio import uhd

            self._uhd = uhd
            streams = uhd.stream_args(cpu_format="fc32", args="", channels=list(self._channels))
            self.block = getattr(uhd, f"usrp_{kind}")(address, streams)
            self._share_time(clock)
            self.block.set_samp_rate(sample_rate_hz)
            self.sample_rate_hz = self.block.get_samp_rate()
            for channel in self._channels:
                if antenna:
                    self.block.set_antenna(antenna, channel)
                self._share_lo(lo_sharing, channel)
        self.set_gain_db(gain_db)
        self.tune(frequency_hz)  # only now, as the LOs must be routed first
        if lines:
            self._claim_gpio(lines)

    @contextmanager
    def talking(self) -> Iterator[None]:
        try:
            with self._lock:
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

    def _share_time(self, clock: str) -> None:
        boards = range(self.block.get_num_mboards())
        if clock == "internal":
            if len(boards) > 1:
                raise SettingError(
                    "several USRPs need a common 10 MHz and PPS; set clock to external"
                )
            self.block.set_time_now(self._uhd.time_spec(0.0), 0)
            return
        for board in boards:
            self.block.set_clock_source(clock, board)
            self.block.set_time_source(clock, board)
        self.block.set_time_unknown_pps(self._uhd.time_spec(0.0))

    def _share_lo(self, lo_sharing: str, channel: int) -> None:
        if lo_sharing == "none":
            return
        twin_source = {0: "internal", 1: "companion"}.get(channel, "external")
        source = twin_source if lo_sharing == "twinrx" else "external"
        self.block.set_lo_source(source, self._uhd.ALL_LOS, channel)
        if source == "internal":
            self.block.set_lo_export_enabled(True, self._uhd.ALL_LOS, channel)

    @contextmanager
    def _at(self, time_s: float, boards: range) -> Iterator[None]:
        try:
            for board in boards:
                self.block.set_command_time(self._uhd.time_spec(time_s), board)
            yield
        finally:
            for board in boards:
                self.block.clear_command_time(board)  # or every later command would be timed

    def now_s(self) -> float:
        with self.talking():
            return self.block.get_time_now(0).get_real_secs()

    def tune(self, frequency_hz: float) -> None:
        """All channels at one instant, which makes their phases repeat on most daughterboards."""
        request = self._uhd.tune_request(checks.number("frequency_hz", frequency_hz, 1, 1e12))
        time_s = self.now_s() + _TUNE_AHEAD_S
        with self.talking(), self._at(time_s, range(self.block.get_num_mboards())):
            for channel in self._channels:
                self.block.set_center_freq(request, channel)

    def set_gain_db(self, gain_db: float) -> None:
        with self.talking():
            for channel in self._channels:
                self.block.set_gain(checks.decibels("gain_db", gain_db), channel)

    def _claim_gpio(self, lines: Lines) -> None:
        with self.talking():
            self.block.set_gpio_attr(lines.bank, "CTRL", 0, lines.mask, 0)
            self.block.set_gpio_attr(lines.bank, "DDR", lines.mask, lines.mask, 0)

    def write_gpio(self, lines: Lines, word: int, time_s: float) -> None:
        # A direct call: as messages, timed commands can arrive out of order.
        with self.talking(), self._at(time_s, range(1)):
            self.block.set_gpio_attr(lines.bank, "OUT", word, lines.mask, 0)
