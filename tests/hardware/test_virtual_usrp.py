"""The virtual USRP under GNU Radio's own blocks: it must have the faults of the real ones."""

import gc
import time

import numpy as np
import pytest
from gnuradio import analog, blocks, gr, uhd
from helpers import run, running, rx_time, tag, until
from virtual_bench import Bench, stock

from virtual_usrp.control import VirtualUsrp

pytestmark = pytest.mark.virtual_usrp


def heard(source, count, top=None):
    top, sinks = top or gr.top_block(), []
    for port in range(source.output_signature().min_streams()):
        top.connect((source, port), blocks.head(8, count), sink := blocks.vector_sink_c())
        sinks.append(sink)
    with running(top):
        until(lambda: all(sink.nitems_read(0) == count for sink in sinks))
    return np.array([sink.data() for sink in sinks])


def test_the_command_queue_runs_in_order_and_blocks_when_full():
    for model, depth, lines in (("b210", 2, 0xFF), ("x310", 102, 0xFFF)):
        source = stock(uhd.usrp_source, device := Bench(serial=model, model=model))
        source.set_gpio_attr("FP0", "DDR", 0xFFFF, 0xFFFF)
        due_s = source.get_time_now().get_real_secs() + 0.3
        for number in range(depth + 1):
            assert device.blocked_s() == 0
            source.set_command_time(uhd.time_spec(due_s - 0.001 * number))
            source.set_gpio_attr("FP0", "OUT", 0xFFFF - number)
        acts_s, words, _ = device.gpio()
        assert device.blocked_s() > 0 and device.read("now_s") >= due_s
        assert acts_s == pytest.approx(due_s) and list(words) == [*range(lines, 0, -1)][: depth + 1]


def test_a_b210s_time_doubles_with_two_channels_which_it_refuses_beside_one():
    source = stock(uhd.usrp_source, device := Bench(model="b210"), 2)
    source.set_time_now(uhd.time_spec(1000))
    heard(source, 1000)
    assert 2000 < source.get_time_now().get_real_secs() < 2100
    with pytest.raises(RuntimeError, match="two channels one way"):
        stock(uhd.usrp_sink, device).start()


def test_phases_are_new_on_each_start_and_only_an_x310s_timed_tune_repeats_them():
    def phases(model, timed):
        device = VirtualUsrp(model=model)  # with no seed, so the differences are at least 1e-4
        radios, drawn = [stock(make, device, 2) for make in (uhd.usrp_source, uhd.usrp_sink)], []
        for _ in range(2):
            for radio in radios:
                if timed:
                    radio.set_command_time(radio.get_time_now())
                radio.set_center_freq(1e9, 0), radio.set_center_freq(1e9, 1)
            drawn.append([device.read(f"{side}_response").view(complex) for side in ("rx", "tx")])
        del radios, radio
        gc.collect()
        return np.array(drawn)

    first, second = phases("x310", True), phases("x310", True)
    assert (first[0] == first[1]).all() and (first != second).all()
    for once, again in (phases("x310", False), phases("b210", True)):
        assert (once != again).all()


def test_a_station_is_heard_from_its_angle_with_its_carrier_offset():
    top, bob = gr.top_block(), VirtualUsrp("bob", angle=60, snr_db=30, ppm=5)
    top.connect(analog.sig_source_c(250e3, analog.GR_COS_WAVE, 1e4, 1), stock(uhd.usrp_sink, bob))
    samples = heard(stock(uhd.usrp_source, Bench((3, 1)), 3), 2**16, top)
    peak_hz = np.abs(np.fft.fft(samples[0])).argmax() * 250e3 / 2**16
    assert peak_hz == pytest.approx(1e4 + 5e-6 * 2.4e9, abs=8)
    values, vectors = np.linalg.eigh(samples @ samples.conj().T)
    assert vectors[:, -1] / vectors[0, -1] == pytest.approx([1, 1j, -1], abs=0.01)
    assert 10 * np.log10(values[-1] / values[0] / 3) == pytest.approx(30, abs=3)


def test_a_burst_leaks_into_the_receiver_at_its_time_and_a_late_one_is_dropped():
    device, top = Bench((1, 1), leakage_db=60), gr.top_block()
    source, sink = stock(uhd.usrp_source, device), stock(uhd.usrp_sink, device)
    due_s, tags = sink.get_time_now().get_real_secs() + 0.6, []
    for first, time_s in ((0, 0.1), (1000, due_s)):
        when = rx_time(0, time_s).value
        tags += [tag(first, "tx_sob", True), tag(first, "tx_time", when)]
        tags += [tag(first + 999, "tx_eob", True)]
    top.connect(blocks.vector_source_c([1] * 2000, False, 1, tags), sink)
    top.connect(source, blocks.head(8, 200_000), out := blocks.vector_sink_c())
    run(top)
    (start_s,) = (sum(t.value) for t in map(gr.tag_to_python, out.tags()) if t.key == "rx_time")
    loud = np.flatnonzero(np.abs(out.data()) > np.abs(out.data()).max() / 2)
    assert start_s + loud[[0, -1]] / 250e3 == pytest.approx([due_s, due_s + 0.004], abs=1e-5)
    assert device.count("late_packets") == 1


def test_a_host_that_is_too_slow_gets_an_overflow_and_a_new_time():
    top, device = gr.top_block(), Bench(model="b210")
    source, out = stock(uhd.usrp_source, device, rate_hz=1e6), blocks.vector_sink_c()
    top.connect(source, blocks.throttle(8, 1e5), out)
    with running(top):
        until(lambda: sum(str(t.key) == "rx_time" for t in out.tags()) > 1, 0.1)
        time.sleep(0.05)
    assert device.read("overflows")[0] > 2**15


@pytest.mark.parametrize(
    ("model", "ahead_s", "recovers"),
    [("x310", 0, True), ("x310", 1, False), ("b210", 1, False)],
)
def test_the_restart_after_an_overflow_is_lost_behind_timed_commands(model, ahead_s, recovers):
    top, device = gr.top_block(), Bench(model=model)
    top.connect(source := stock(uhd.usrp_source, device), out := blocks.vector_sink_c())

    def write(ahead_s):
        source.set_command_time(uhd.time_spec(device.read("now_s")[0] + ahead_s))
        source.set_gpio_attr("FP0", "OUT", 1)
        source.clear_command_time()

    with running(top):
        until(lambda: out.nitems_read(0))
        write(ahead_s)
        device.set(lose=1)
        until(lambda: device.count("overflows"))
        write(ahead_s * 1.2)  # while the driver waits to read the clock
        until(lambda: device.count("late_starts") or len(out.tags()) > 3)
    assert device.count("late_starts") == (not recovers)


def test_packets_survive_a_stop_that_waits_behind_a_timed_command():
    top, device = gr.top_block(), Bench(model="x310")
    top.connect(source := stock(uhd.usrp_source, device), out := blocks.vector_sink_c())
    with running(top):
        until(lambda: out.nitems_read(0))
        source.set_command_time(uhd.time_spec(due_s := device.read("now_s")[0] + 1))
        source.set_gpio_attr("FP0", "OUT", 1)
        source.clear_command_time()
    out.reset()
    with running(top):
        until(lambda: out.tags())
    (first_s,) = (sum(t.value) for t in map(gr.tag_to_python, out.tags()) if t.key == "rx_time")
    assert first_s < due_s


def test_a_mistaken_address_is_named():
    for keys, named in (({"angel": 5}, "no key 'angel'"), ({"emitter": "x"}, "emitter is 'x'")):
        with pytest.raises(RuntimeError, match=named):
            stock(uhd.usrp_source, VirtualUsrp(**keys))
