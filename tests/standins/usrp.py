"""gr-uhd's USRP blocks, with the behaviour that users trip over.

The device's clock runs in real time. Streams start a little later, and are tagged at the start,
after an overflow and after a tune. Timed commands run in order, and late ones at once. Each tune
gives the channels new phases. A call that the real class lacks raises AttributeError.
"""

import re
import time

import numpy as np
import pmt
from gnuradio import gr, hadtrx, uhd
from gnuradio.hadtrx.model.scene import Scene

ADDRESS = "type=stand-in"


class Bench:
    """What the test sets up, and what it can see. `network(word)` gives real shifters' factors."""

    def __init__(
        self, shape, angle_deg=65, network=None, wiring=None, boards=1, random_phases=False
    ):
        self.array, self.network, self.wiring = hadtrx.Array(*shape), network, wiring
        self.boards, self.random_phases = boards, random_phases
        self.scene = Scene(self.array, [hadtrx.Emitter(angle_deg, 15)], seed=1)
        self.calls, self.gpio, self.sent, self.tags = [], [], [], []
        self.overflows, self.stalled, self.gpio_delay_s = [], False, 0.0

    def install(self, patch):
        patch(uhd, "usrp_source", lambda address, streams: Source(self, address, streams))
        patch(uhd, "usrp_sink", lambda address, streams: Sink(self, address, streams))
        return self

    def point(self, angle_deg):
        self.scene.emitters = [hadtrx.Emitter(angle_deg, 15)]

    def names(self):
        return [name for name, *_ in self.calls]

    def factors(self, times_s):
        """What the shifters applied at each instant."""
        gpio = [(-np.inf, 0, 0), *self.gpio]
        which = np.searchsorted([g[0] for g in gpio], times_s + 1e-9) - 1
        used, index = np.unique(which, return_inverse=True)
        return np.array([self.network(gpio[i][1]) for i in used])[index]


class Device(gr.basic_block):
    def __init__(self, bench, address, streams, real, inputs):
        if address != ADDRESS:
            raise RuntimeError(
                "LookupError: KeyError: No devices found for ----->\nDevice Address:"
            )
        assert streams.cpu_format == "fc32"
        self.bench, self.real, self.count = bench, real, len(streams.channels)
        self.zero_s, self.command_s, self.rate_hz, self.frequency_hz = (
            time.monotonic() - 77,
            None,
            1e6,
            0,
        )
        self.rng, self.phases, self.retag, self.outputs = np.random.default_rng(3), 1, True, set()
        ports = [np.complex64] * self.count
        gr.basic_block.__init__(self, "stand-in", ports * inputs, ports * (not inputs))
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

    def now_s(self):
        return time.monotonic() - self.zero_s

    def _get_num_mboards(self):
        return self.bench.boards

    def _set_time_now(self, when, board=0):
        self.zero_s = time.monotonic() - when.get_real_secs()

    _set_time_unknown_pps = _set_time_now

    def _get_time_now(self, board=0):
        return uhd.time_spec(self.now_s())

    def _set_samp_rate(self, rate_hz):
        self.rate_hz = rate_hz

    def _get_samp_rate(self):
        return self.rate_hz

    def _accept(self, *arguments):
        pass

    _set_clock_source = _set_time_source = _set_gain = _set_antenna = _accept
    _set_lo_source = _set_lo_export_enabled = _accept

    def _set_command_time(self, when, board=0):
        self.command_s = when.get_real_secs()

    def _clear_command_time(self, board=0):
        self.command_s = None

    def _set_center_freq(self, request, channel=0):
        self.frequency_hz, self.retag = request.target_freq, True
        if self.bench.random_phases or self.command_s is None:
            self.phases = np.exp(2j * np.pi * self.rng.random(self.count))

    def _set_gpio_attr(self, bank, attribute, value, mask=2**32 - 1, board=0):
        assert bank == "FP0" and isinstance(value, int)
        if attribute != "OUT":
            return self.outputs.add((attribute, value))
        assert self.outputs == {("CTRL", 0), ("DDR", mask)}
        time.sleep(self.bench.gpio_delay_s)
        earlier_s = self.bench.gpio[-1][0] if self.bench.gpio else 0
        self.bench.gpio.append(
            (max(self.command_s or 0, self.now_s(), earlier_s), value & mask, self.now_s())
        )


class Source(Device):
    def __init__(self, bench, address, streams):
        super().__init__(bench, address, streams, uhd.uhd_python.usrp_source, inputs=False)

    def start(self):
        self.start_s, self.sample, self.retag = self.now_s() + 0.1, 0, True
        return True

    def general_work(self, input_items, output_items):
        bench, count = self.bench, min(len(output_items[0]), 1000)
        if bench.stalled:
            time.sleep(0.1)
            return 0
        if bench.overflows:
            self.sample, self.retag = self.sample + bench.overflows.pop(0), True
        times_s = self.start_s + (self.sample + np.arange(count)) / self.rate_hz
        time.sleep(max(times_s[-1] - self.now_s(), 0))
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
        for output, channel in zip(
            output_items, (0.01 * samples * self.phases).T[bench.wiring or slice(None)]
        ):
            output[:count] = channel
        self.sample += count
        return count


class Sink(Device):
    def __init__(self, bench, address, streams):
        super().__init__(bench, address, streams, uhd.uhd_python.usrp_sink, inputs=True)

    def forecast(self, noutput_items, ninputs):
        return [1] * ninputs

    def general_work(self, input_items, output_items):
        count = min(2000, *map(len, input_items)) * (not self.bench.stalled)
        time.sleep(count / self.rate_hz if count else 0.05)
        self.bench.tags += [gr.tag_to_python(t) for t in self.get_tags_in_window(0, 0, count)]
        self.bench.sent.append(np.array([channel[:count] for channel in input_items]).T)
        self.consume_each(count)
        return 0


def phase_lines(shape, bits):
    """Shifters wired straight to the GPIO lines."""
    places = bits * np.arange(shape[0] * shape[1]).reshape(shape)
    return lambda word: (
        np.exp(2j * np.pi * (word >> places & 2**bits - 1) / 2**bits) / shape[1] ** 0.5
    )


def on_air(bench, angle_deg):
    """What the sink sent, as it arrives in one direction."""
    samples = np.concatenate(bench.sent)
    if bench.network:
        (start_s,) = (sum(t.value) for t in bench.tags if t.key == "tx_time")
        factors = bench.factors(start_s + np.arange(len(samples)) / bench.device.rate_hz)
        samples = (factors * samples[..., None]).reshape(len(samples), -1)
    return samples @ np.exp(
        1j * np.pi * np.arange(samples.shape[1]) * np.cos(np.radians(angle_deg))
    )
