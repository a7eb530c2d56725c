"""Throughput, always as a ratio to a yardstick that is measured in the same run."""

import itertools
import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import analog, blocks, digital, fft, filter

from ..blocks import gr
from ..blocks.analog_combiner import analog_combiner
from ..blocks.analog_precoder import analog_precoder
from ..blocks.array_channel import array_channel
from ..blocks.dm_channel import dm_channel
from ..blocks.dm_receiver import dm_receiver
from ..blocks.dm_source import dm_source
from ..blocks.doa_sink import doa_sink
from ..blocks.ml_learner import ml_learner
from ..blocks.runtime.messages import to_pmt
from ..blocks.runtime.pulse import root_raised_cosine
from ..dm.precoder import design
from ..doa.finder import Finder
from ..doa.settings import Settings
from ..errors import HadtrxError
from ..learning.density import Direction
from ..link.framing import FrameFormat
from ..model.geometry import Array
from ..model.plan import Plan
from ..model.plan_fields import plan_to_fields
from ..model.scans import aimed_frame, scan_frame, scan_plan
from ..model.scene import Emitter, Scene
from ..model.shifters import Shifters

_PERIOD = 7168  # a whole number of every frame and every tracking cycle below
Rate = Callable[[], float]


def chain_samples(array: Array, plan: Plan, angles_deg: tuple[float, ...] = (50,)) -> np.ndarray:
    """One period of (K, samples), at 0 dB per chain or more."""
    shifters, chains = Shifters(array, plan), np.empty((array.subarrays, _PERIOD), np.complex64)
    shifters.switch()
    shifters.combine(Scene(array, [*map(Emitter, angles_deg)], seed=1).read(_PERIOD).T, chains)
    return chains


def feed(top: Any, channels: np.ndarray, samples: int, block: Any) -> None:
    for port, channel in enumerate(channels):
        top.connect(
            blocks.vector_source_c(channel.tolist(), True), blocks.head(8, samples), (block, port)
        )


def _drain(top: Any, block: Any, ports: int) -> None:
    sink = blocks.null_sink(8)
    for port in range(ports):
        top.connect((block, port), (sink, port))


def _rate(top: Any, samples: int) -> float:
    started_s = time.perf_counter()
    top.run()
    return samples / (time.perf_counter() - started_s)


def _ceiling(chains: np.ndarray, samples: int) -> float:
    feed(top := gr.top_block(), chains, samples, blocks.null_sink(8))
    return _rate(top, samples)


def _sink_rate(
    array: Array, samples: int, snapshots: int = 64, learn: bool = False, **options: Any
) -> float:
    top, plan = gr.top_block(), scan_plan(array, snapshots, scan=options.get("scan", "beams"))
    sink = doa_sink(array, snapshots=snapshots, **options)
    if (
        options.get("mode") == "track"
    ):  # the plan that it would settle on, as if tagged at the start
        order = (0,) * (6 * array.subarray_size) + (1,)
        plan = Plan(
            (aimed_frame(array, "hold", 50), scan_frame(array)), snapshots, order=order[::-1]
        )
        sink.later(lambda: sink._stream._on_plan(plan_to_fields(plan)))
        top.msg_connect(sink, "plan", blocks.message_debug(), "store")
    feed(top, chain_samples(array, plan, (50, 70)[: options.get("sources", 1)]), samples, sink)
    if learn:
        top.msg_connect(sink, "measurements", ml_learner(), "measurements")
    rate, counts = _rate(top, samples), sink.counts()
    if counts.get("measured_frames", 0) < 0.95 * counts["frames"]:  # less the rescans
        raise HadtrxError(
            f"the benchmark's frames were not all measured ({counts}); please report this"
        )
    return rate


def _learner_rate(samples: int) -> float:
    """In samples, at 64 a measurement, with batches as large as a busy sink's."""
    top, learner, array = gr.top_block(), ml_learner(), Array(4)
    batch = to_pmt(
        Finder(Settings(array)).push(np.tile(chain_samples(array, scan_plan(array)), 32))
    )
    top.msg_connect(learner, "estimate", blocks.message_debug(), "store")
    batches = samples // (32 * _PERIOD) + 1
    top.start()
    started_s = time.perf_counter()
    for _ in range(batches):
        learner.to_basic_block()._post(pmt.intern("measurements"), batch)
    learner.to_basic_block()._post(
        pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1))
    )
    top.wait()
    return batches * 32 * _PERIOD / (time.perf_counter() - started_s)


def _compare(ours: Rate, yardstick: Rate, runs: int) -> tuple[float, float]:
    """The medians of our rate, and of its ratio to the yardstick run just before it."""
    pairs = [(yardstick(), ours()) for _ in range(runs)]
    return statistics.median(o for _, o in pairs), statistics.median(o / y for y, o in pairs)


def _network(kind: str, samples: int, stock: bool) -> float:
    array, top = Array(16, 4), gr.top_block()
    weights = scan_frame(array).weights[0]
    matrix = np.kron(np.eye(16), np.ones(4)) * weights.ravel()
    if kind == "combiner":
        ours = partial(analog_combiner, 16, 4, vector_in=False)
    else:
        matrix, ours = matrix.T, partial(analog_precoder, 16, 4, analog=weights, vector_out=False)  # type: ignore[assignment,arg-type]
    block = blocks.multiply_matrix_cc(matrix.tolist()) if stock else ours()
    feed(top, np.ones((matrix.shape[1], _PERIOD)), samples, block)
    _drain(top, block, len(matrix))
    return _rate(top, samples)


def _transmitter(samples: int, stock: bool) -> float:
    top, frames = gr.top_block(), FrameFormat()
    weights = design(Array(16, 4), Direction(50, 1), [Direction(70, 1)], beta=0.9)
    count = samples // frames.frame_samples
    size = frames.frame_symbols // 4 if stock else frames.frame_bytes
    payload = blocks.vector_source_b(list(range(256)) * 16, True), blocks.head(1, count * size)
    if stock:
        block = blocks.multiply_matrix_cc(weights.digital.tolist())
        mapper = digital.chunks_to_symbols_bc(frames.points.tolist(), 1)
        top.connect(*payload, blocks.repack_bits_bb(8, 2), mapper)
        noises = [analog.noise_source_c(analog.GR_GAUSSIAN, 1, seed) for seed in (1, 2)]
        for port, symbols in enumerate([mapper, *noises]):
            top.connect(
                symbols,
                filter.interp_fir_filter_ccf(4, root_raised_cosine(4).tolist()),
                (block, port),
            )
    else:
        top.connect(*payload, block := dm_source(16, 4, design=weights))
    _drain(top, block, 16)
    return _rate(top, count * frames.frame_samples)


def _ffts(chains: np.ndarray, samples: int, length: int) -> float:
    top = gr.top_block()
    for channel in chains:
        source, head = blocks.vector_source_c(channel.tolist(), True), blocks.head(8, samples)
        transform = fft.fft_vcc(length, True, [])
        top.connect(
            source,
            head,
            blocks.stream_to_vector(8, length),
            transform,
            blocks.null_sink(8 * length),
        )
    return _rate(top, samples)


def _receiver(samples: int, coding: str | None) -> float:
    """With no `coding`, it is the matched filter alone."""
    top, sent, frames = gr.top_block(), blocks.vector_sink_c(), 16
    source = dm_source(
        4, bob=90, method="sealed", beta=None, coding=coding or "none", vector_out=True
    )
    channel = dm_channel(4, angles_deg=90, snr_db=20, seed=0)
    top.connect(
        blocks.vector_source_b(list(range(256)) * frames),
        source,
        analog_precoder(4, vector_in=True),
        channel,
        sent,
    )
    top.run()
    top, period = gr.top_block(), np.array([sent.data()])
    samples = -(-samples // period.size) * period.size
    block = (
        dm_receiver(coding=coding)
        if coding
        else filter.fir_filter_ccf(1, root_raised_cosine(4).tolist())
    )
    feed(top, period, samples, block)
    top.connect(block, blocks.null_sink(1 if coding else 8))
    rate = _rate(top, samples)
    if coding and block.statistics().frames_valid != frames * samples // period.size:
        raise HadtrxError("the benchmark's frames were not all read; please report this")
    return rate


def _simulation(samples: int, mode: str | None) -> float:
    """With no `mode`, it is a stock noise source for each antenna."""
    top, array = gr.top_block(), Array(16, 4)
    if mode:
        combiner = analog_combiner(array, vector_out=True)
        sink = doa_sink(array, mode=mode, vector_in=True)
        top.connect(array_channel(array, samples=samples, seed=0), combiner, sink)
        top.msg_connect(sink, "plan", combiner, "plan")
    else:
        top.connect(
            analog.noise_source_c(analog.GR_GAUSSIAN, 1),
            blocks.head(8, samples * array.antennas),
            blocks.null_sink(8),
        )
    return _rate(top, samples)


def _other_cases(part: str, samples: Callable[..., int]) -> Iterator[tuple[str, Rate, Rate, str]]:
    """(case, our rate, the yardstick's rate, the yardstick)."""

    def ceiling(array: Array) -> Rate:
        return partial(_ceiling, chain_samples(array, scan_plan(array)), samples(array.subarrays))

    if part == "two":
        for chains, snapshots in itertools.product((4, 8, 16), (64, 1024)):
            count = samples(chains) if snapshots > 64 else samples(chains, 1e8)
            ours = partial(_sink_rate, Array(chains), count, snapshots, sources=2)
            yield (
                f"two emitters K={chains} L={snapshots}",
                ours,
                ceiling(Array(chains)),
                "null sink",
            )
    if part == "arrays":
        circle = Array.circle(5, radius=0.35)
        line = partial(_sink_rate, Array(16, 4), samples(16, 1e8))
        yield (
            "circle of 5, L=1024",
            partial(_sink_rate, circle, samples(5), 1024),
            ceiling(circle),
            "null sink",
        )
        yield "spread scan 16x4", partial(line, scan="spread"), line, "the scan of beams"
        radio: dict = {"wideband": True, "sample_rate_hz": 2e7, "frequency_hz": 2.4e9}
        ffts = partial(_ffts, chain_samples(Array(8), scan_plan(Array(8))), samples(8, 5e7), 1024)
        yield (
            "wideband K=8 L=1024",
            partial(_sink_rate, Array(8), samples(8, 5e7), 1024, **radio),
            ffts,
            "FFT blocks",
        )  # type: ignore[arg-type]
        small, large = (
            partial(
                _sink_rate,
                Array.panel(side, side, (2, 2)),
                samples(side**2, 4e7),
                elevation_deg=(-40, 40),
            )
            for side in (8, 16)
        )
        yield "panel 8x8, two angles", small, line, "a line of 16x4"
        yield "panel 16x16, two angles", large, small, "the panel of 8x8"
    if part == "link":
        for coding in ("none", "wiretap"):
            job = partial(_receiver, samples(1, 8e6))
            yield (
                f"dm_receiver, coding {coding}",
                partial(job, coding),
                partial(job, None),
                "its matched filter",
            )
        for mode in ("scan", "track"):
            run = partial(_simulation, samples(1, 4e5))
            yield f"simulation 16x4, {mode}", partial(run, mode), partial(run, None), "stock noise"


def measure(part: str, runs: int, scale: float) -> Iterator[tuple[str, float, float, str]]:
    """(case, our samples per second on each chain, the ratio, the yardstick) for each case."""

    def samples(chains: int, total: float = 2.5e8) -> int:
        return max(int(total * scale / chains), 4 * _PERIOD)

    for case, own, yardstick, name in _other_cases(part, samples):
        yield case, *_compare(own, yardstick, runs), name
    if part == "sink":
        for chains in (4, 8, 16):
            for snapshots in (64, 1024):
                array, count = Array(chains), samples(chains)
                ceiling = partial(_ceiling, chain_samples(array, scan_plan(array)), count)
                ours = partial(_sink_rate, array, count, snapshots)
                yield (
                    f"doa_sink K={chains} L={snapshots}",
                    *_compare(ours, ceiling, runs),
                    "null sink",
                )
    if part == "hybrid":
        for array in (Array(16, 4), Array(4, 16)):
            count = samples(array.subarrays)
            digital_rate = partial(_sink_rate, Array(array.subarrays), count)
            for name, ours in {
                "scan": partial(_sink_rate, array, count),
                "track": partial(_sink_rate, array, count, mode="track"),
                "two emitters": partial(
                    _sink_rate, array, samples(array.subarrays, 4e6), sources=2
                ),
            }.items():
                yield f"{name} {array}", *_compare(ours, digital_rate, runs), "M=1"
        alone = partial(_sink_rate, Array(4), samples(4))
        yield (
            "ml_learner alone",
            *_compare(partial(_learner_rate, samples(4)), alone, runs),
            "doa_sink K=4",
        )
        yield (
            "doa_sink K=4 and learner",
            *_compare(partial(alone, learn=True), alone, runs),
            "no learner",
        )
    if part == "blocks":
        for name, job in {
            "analog_combiner 16x4": partial(_network, "combiner", samples(1, 1.5e6)),
            "analog_precoder 16x4": partial(_network, "precoder", samples(1, 1.5e6)),
            "dm_source 16x4": partial(_transmitter, samples(1, 1e7)),
        }.items():
            yield (
                name,
                *_compare(partial(job, stock=False), partial(job, stock=True), runs),
                "stock blocks",
            )
