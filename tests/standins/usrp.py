"""gr-uhd's USRP blocks, after gr-uhd 3.10 and UHD 4, with their waits and refusals.

The device's clock runs in real time. Commands run in order from one short queue, and late ones at
once. Reading the clock waits for all of them, a full queue blocks, and the caller keeps Python's
lock meanwhile. A receiver tags its stream at the start, after an overflow, and when it is told to
tune, which is before the tune happens. A transmitter drops late packets. A call that the real
class lacks raises AttributeError.
"""

import ctypes
import re
import time
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pmt
from gnuradio import gr, hadtrx, uhd
from gnuradio.hadtrx.model.scene import Scene

ADDRESS = "type=stand-in"
QUEUE_DEPTH = 8
LO_STEP_HZ = 7e3  # a synthesiser reaches multiples of this; the DSP makes up the rest
_sleep_us_with_gil = ctypes.PyDLL(None).usleep


@dataclass(frozen=True)
class Model:
    mboard_id: str
    front_ends: tuple[str, ...]
    antennas: tuple[str, ...] = ("TX/RX", "RX2")
    lo_names: tuple[str, ...] = ()
    banks: tuple[str, ...] = ("FP0",)
    gpio_lines: int = 12
    timed_tune: bool = True
    most_channels: int = 64


MODELS = {
    "other": Model("unknown", ("Front end",), lo_names=("all",), gpio_lines=32),
    "twinrx": Model("X310", ("TwinRX RX0", "TwinRX RX1"), ("RX1", "RX2"), ("all", "LO1", "LO2")),
    "ubx": Model("X310", ("UBX RX",)),
    "n310": Model("n310", ("Magnesium",), lo_names=("all", "rfic", "lowband")),
    "n321": Model("n320", ("Rhodium",), lo_names=("all", "lo1", "lowband")),
    "x410": Model("x410", ("0", "1"), ("TX/RX0", "RX1"), ("LO1", "LO2"), ("GPIOA",), 12, False),
    "b210": Model("B210", ("FE-RX2", "FE-RX1"), gpio_lines=8, most_channels=2),
}


class Bench:
    """What the test sets up, and what it can see. `network(word)` gives real shifters' factors."""

    def __init__(
        self,
        shape,
        angle_deg=65,
        network=None,
        wiring=None,
        boards=1,
        random_phases=False,
        model="other",
        clock_error=0.0,
    ):
        self.array, self.network, self.wiring = hadtrx.Array(*shape), network, wiring
        self.boards, self.random_phases, self.model = boards, random_phases, MODELS[model]
        self.scene = Scene(self.array, [hadtrx.Emitter(angle_deg, 15)], seed=1)
        self.calls, self.gpio, self.sent, self.sent_at_s, self.tags = [], [], [], [], []
        self.overflows, self.stalled, self.gpio_delay_s = [], False, 0.0
        self.queue, self.frozen_s, self.events = [], 0.0, Counter()
        self.zero_s, self.speed = time.monotonic() - 77, 1 + clock_error

    def install(self, patch):
        patch(uhd, "usrp_source", lambda address, streams: Source(self, address, streams))
        patch(uhd, "usrp_sink", lambda address, streams: Sink(self, address, streams))
        return self

    def point(self, angle_deg):
        self.scene.emitters = [hadtrx.Emitter(angle_deg, 15)]

    def names(self):
        return [name for name, *_ in self.calls]

    def arguments(self, wanted):
        return [tuple(arguments) for name, *arguments in self.calls if name == wanted]

    def now_s(self):
        return (time.monotonic() - self.zero_s) * self.speed

    def wait_for_queue(self, most):
        """Until at most that many commands are left. No other Python thread runs meanwhile."""
        if len(self.queue) > most and (wait_s := self.queue[-1 - most] - self.now_s()) > 0:
            self.frozen_s += wait_s
            _sleep_us_with_gil(int(1e6 * wait_s))

    def enqueue(self, time_s):
        """Returns when the command runs."""
        self.wait_for_queue(QUEUE_DEPTH - 1)
        self.queue = [*self.queue[-QUEUE_DEPTH:], max(time_s or 0, self.now_s(), *self.queue[-1:])]
        return self.queue[-1]

    def factors(self, times_s):
        """What the shifters applied at each instant."""
        gpio = [(-np.inf, 0, 0), *self.gpio]
        which = np.searchsorted([g[0] for g in gpio], times_s + 1e-9) - 1
        used, index = np.unique(which, return_inverse=True)
        return np.array([self.network(gpio[i][1]) for i in used])[index]


class Device(gr.basic_block):
    def __init__(self, bench, address, streams, real, inputs):
        if address.split(",")[0] != ADDRESS:
            raise RuntimeError(
                "LookupError: KeyError: No devices found for ----->\nDevice Address:"
            )
        assert streams.cpu_format == "fc32"
        self.bench, self.real, self.count = bench, real, len(streams.channels)
        self.streams, self.address = streams, address
        self.command_s, self.rate_hz, self.frequency_hz = None, 1e6, 0
        self.rng, self.retag, self.outputs = np.random.default_rng(3), True, set()
        self.lo_sources, self.exporter = {}, None
        self.lo_hz, self.dsp_hz = np.zeros((2, self.count))
        self.tunes = [(-np.inf, np.ones(self.count))]  # when, and the channels' phases from then
        ports = [np.complex64] * self.count
        gr.basic_block.__init__(self, "stand-in", ports * inputs, ports * (not inputs))
        self.message_port_register_out(pmt.intern("async_msgs"))
        bench.device = self

    def __getattr__(self, name):
        if not hasattr(type(self), "_" + name):
            return gr.basic_block.__getattr__(self, name)
        signatures = re.findall(rf"{name}\(self: [^,)]*(.*)\) ->", getattr(self.real, name).__doc__)

        def call(*arguments):
            assert any(
                s.count(": ") - s.count(" = ") <= len(arguments) <= s.count(": ")
                for s in signatures
            )
            self.bench.calls.append((name, *arguments))
            return getattr(self, "_" + name)(*arguments)

        return call

    def _get_num_mboards(self):
        return self.bench.boards

    def _get_usrp_info(self, channel=0):
        model, number = self.bench.model, self.streams.channels[channel]
        if number >= model.most_channels:
            raise RuntimeError("LookupError: IndexError: multi_usrp: channel out of range")
        side = "rx" if isinstance(self, Source) else "tx"
        name = model.front_ends[number % len(model.front_ends)]
        return {"mboard_id": model.mboard_id, f"{side}_subdev_name": name}

    def _get_antennas(self, channel=0):
        return list(self.bench.model.antennas)

    def _get_gain_range(self, channel=0):
        return uhd.meta_range(0, 31.5, 0.5)  # beyond it, UHD silently takes the nearest

    def _get_freq_range(self, channel=0):
        return uhd.meta_range(70e6, 6e9)

    def _get_bandwidth_range(self, channel=0):
        return uhd.meta_range(2e5, 56e6)

    def _set_time_now(self, when, board=0):
        self.bench.wait_for_queue(0)
        self.bench.zero_s, self.bench.queue = time.monotonic() - when.get_real_secs(), []

    _set_time_unknown_pps = _set_time_now

    def _get_time_now(self, board=0):
        self.bench.wait_for_queue(0)
        return uhd.time_spec(self.bench.now_s())

    def _set_samp_rate(self, rate_hz):
        self.rate_hz = rate_hz

    def _get_samp_rate(self):
        return self.rate_hz

    def _accept(self, *arguments):
        pass

    _set_clock_source = _set_time_source = _set_subdev_spec = _set_bandwidth = _accept

    def _set_gain(self, gain_db, channel=0):
        self.bench.enqueue(self.command_s)

    def _set_antenna(self, name, channel=0):
        if name not in self.bench.model.antennas:
            raise RuntimeError(f"ValueError: {name} is not a valid antenna")

    def _set_lo_source(self, source, name, channel=0):
        if name not in self.bench.model.lo_names:
            raise RuntimeError(f"ValueError: Invalid LO name: {name}")
        self.lo_sources[channel] = source

    def _set_lo_export_enabled(self, enabled, name, channel=0):
        self._set_lo_source(self.lo_sources.get(channel, "internal"), name, channel)
        self.exporter = channel

    def _set_command_time(self, when, board=0):
        self.command_s = when.get_real_secs()

    def _clear_command_time(self, board=0):
        self.command_s = None

    def _set_center_freq(self, request, channel=0):
        manual = uhd.tune_request.POLICY_MANUAL
        result = uhd.tune_result()
        wanted_hz = request.rf_freq if request.rf_freq_policy == manual else request.target_freq
        self.lo_hz[channel] = LO_STEP_HZ * round(wanted_hz / LO_STEP_HZ)
        # A channel with another's LO cannot know how that was rounded.
        own = self.lo_sources.get(channel, "internal") == "internal"
        believed_hz = self.lo_hz[channel] if own or self.exporter is None else wanted_hz
        self.dsp_hz[channel] = (
            request.dsp_freq
            if request.dsp_freq_policy == manual
            else believed_hz - request.target_freq
        )
        result.target_rf_freq, result.actual_rf_freq = wanted_hz, believed_hz
        result.actual_dsp_freq = self.dsp_hz[channel]
        self.frequency_hz, self.retag = (
            believed_hz - self.dsp_hz[channel] if not channel else self.frequency_hz,
            True,
        )
        timed = self.command_s is not None and self.bench.model.timed_tune
        time_s = self.bench.enqueue(self.command_s if timed else None)
        if self.bench.random_phases or not timed:
            self.tunes.append((time_s, np.exp(2j * np.pi * self.rng.random(self.count))))
        return result

    def _set_gpio_attr(self, bank, attribute, value, mask=2**32 - 1, board=0):
        model = self.bench.model
        if bank not in model.banks:
            raise RuntimeError(f"RuntimeError: The hardware has no GPIO bank `{bank}'")
        assert isinstance(value, int)
        if attribute != "OUT":
            return self.outputs.add((attribute, value))
        assert self.outputs == {("CTRL", 0), ("DDR", mask)}
        if self.bench.gpio_delay_s:
            time.sleep(self.bench.gpio_delay_s)
        issued_s, word = self.bench.now_s(), value & mask & 2**model.gpio_lines - 1
        self.bench.gpio.append((self.bench.enqueue(self.command_s), word, issued_s))


class Source(Device):
    def __init__(self, bench, address, streams):
        super().__init__(bench, address, streams, uhd.uhd_python.usrp_source, inputs=False)

    def start(self):
        time.sleep(max(max(self.bench.queue, default=0) - self.bench.now_s(), 0))  # in C++
        self.start_s, self.sample, self.retag = self.bench.now_s() + 0.1, 0, True
        return True

    def general_work(self, input_items, output_items):
        bench, count = self.bench, min(len(output_items[0]), 1000)
        if bench.stalled:
            time.sleep(0.1)
            return 0
        if bench.overflows:
            self.sample, self.retag = self.sample + bench.overflows.pop(0), True
        times_s = self.start_s + (self.sample + np.arange(count)) / self.rate_hz
        time.sleep(max(times_s[-1] - bench.now_s(), 0))
        if self.retag:
            self.retag = False
            when = pmt.make_tuple(pmt.from_uint64(int(times_s[0])), pmt.from_double(times_s[0] % 1))
            tags = {
                "rx_time": when,
                "rx_rate": pmt.from_double(self.rate_hz),
                "rx_freq": pmt.from_double(self.frequency_hz),
            }
            for port in range(self.count):
                for key, value in tags.items():
                    self.add_item_tag(port, self.nitems_written(0), pmt.intern(key), value)
        samples = bench.scene.read(count)
        if bench.network:
            samples = (bench.factors(times_s) * samples.reshape(count, *bench.array.shape)).sum(2)
        tuned_s, phases = map(np.array, zip(*self.tunes))
        centres_hz = self.lo_hz - self.dsp_hz
        samples = samples * phases[np.searchsorted(tuned_s, times_s, "right") - 1]
        samples = samples * np.exp(2j * np.pi * np.outer(times_s, centres_hz[0] - centres_hz))
        for output, channel in zip(output_items, 0.01 * samples.T[bench.wiring or slice(None)]):
            output[:count] = channel
        self.sample += count
        return count


class Sink(Device):
    """After one `tx_time`, every packet has a time. The device buffers `BUFFER_S` of them."""

    BUFFER_S = 0.3

    def __init__(self, bench, address, streams):
        super().__init__(bench, address, streams, uhd.uhd_python.usrp_sink, inputs=True)

    def start(self):
        self.next_s, self.in_burst = self.bench.now_s() + 0.15, False
        return True

    def forecast(self, noutput_items, ninputs):
        return [1] * ninputs

    def report(self, event, count=1):
        self.bench.events[event] += count
        fields = pmt.dict_add(
            pmt.make_dict(), pmt.intern("event_code"), pmt.list1(pmt.intern(event))
        )
        fields = pmt.dict_add(fields, pmt.intern("channel"), pmt.from_uint64(0))
        self.message_port_pub(
            pmt.intern("async_msgs"), pmt.cons(pmt.intern("uhd_async_msg"), fields)
        )

    def general_work(self, input_items, output_items):
        bench, count, first = self.bench, min(2000, *map(len, input_items)), self.nitems_read(0)
        if bench.stalled:
            time.sleep(0.05)
            return 0
        tags = sorted(
            map(gr.tag_to_python, self.get_tags_in_window(0, 0, count)), key=lambda t: t.offset
        )
        for tag in tags:  # a packet ends before a new burst, or with the last sample of this one
            if tag.key == "tx_eob" or (tag.key in ("tx_time", "tx_sob") and tag.offset > first):
                count = min(count, tag.offset - first + (tag.key == "tx_eob"))
        tags = [tag for tag in tags if tag.offset < first + count]
        bench.tags += tags
        values, ends_s = {tag.key: tag.value for tag in tags}, self.next_s
        if self.in_burst and bench.now_s() > ends_s:
            self.in_burst = False
            self.report("underflow")
        if "tx_time" in values:
            self.next_s = sum(values["tx_time"])
        elif "tx_sob" in values:
            self.next_s = max(ends_s, bench.now_s() + 1e-3)
        if self.next_s < bench.now_s() or (bench.sent and self.next_s < ends_s - 1e-9):
            self.report("time_error", count)
        else:
            self.in_burst = "tx_eob" not in values
            bench.sent.append(np.array([channel[:count] for channel in input_items]).T)
            bench.sent_at_s.append(self.next_s + np.arange(count) / self.rate_hz)
            if not self.in_burst:
                self.report("burst_ack")
        self.next_s += count / self.rate_hz
        time.sleep(max(self.next_s - bench.now_s() - self.BUFFER_S, 0))
        self.consume_each(count)
        return 0


def phase_lines(shape, bits):
    """Shifters wired straight to the GPIO lines."""
    places = bits * np.arange(shape[0] * shape[1]).reshape(shape)
    return lambda word: (
        np.exp(2j * np.pi * (word >> places & 2**bits - 1) / 2**bits) / shape[1] ** 0.5
    )


def on_air(bench, angle_deg):
    """What the sink sent, as it arrives in one direction, without the pauses between bursts."""
    samples = np.concatenate(bench.sent)
    if bench.network:
        factors = bench.factors(np.concatenate(bench.sent_at_s))
        samples = (factors * samples[..., None]).reshape(len(samples), -1)
    return samples @ np.exp(
        1j * np.pi * np.arange(samples.shape[1]) * np.cos(np.radians(angle_deg))
    )
