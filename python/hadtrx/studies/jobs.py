"""The timed jobs of `bench`. Each returns its rate, in samples on each chain for each second.

They use public names alone, so that an earlier release can run this very file.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import analog, blocks, digital, fft, filter, gr, hadtrx

_ITEM = gr.sizeof_gr_complex
_SPS, _PAYLOAD = 4, list(range(256)) * 16
_PULSE = [*filter.firdes.root_raised_cosine(1, _SPS, 1, 0.35, 11 * _SPS), 0, 0, 0]
_FRAME_SAMPLES = 4876  # of 256 bytes in QPSK, with no code
_FEWEST_MEASURED = 0.95  # of the frames; a track's rescans give no row
_BOB_DEG, _BOB_SIGMA_DEG = 50.0, 0.2
_PATIENCE_S = 120.0


def _check(holds: bool, what: str) -> None:
    if not holds:
        raise hadtrx.HadtrxError(f"the benchmark's {what}; please report this")


def feed(top: Any, channels: np.ndarray, samples: int, block: Any) -> None:
    """So many samples of each of the `channels` (K, period), over and over."""
    for port, channel in enumerate(channels):
        source = blocks.vector_source_c(channel.tolist(), True)
        top.connect(source, blocks.head(_ITEM, samples), (block, port))


def _drain(top: Any, block: Any, ports: int) -> Any:
    end = blocks.null_sink(_ITEM)
    for port in range(ports):
        top.connect((block, port), (end, port))
    return end


def rate(job: Callable[[], Any], samples: int) -> float:
    started_s = time.perf_counter()
    job()
    return samples / (time.perf_counter() - started_s)


def ceiling(chains: np.ndarray, samples: int) -> float:
    feed(top := gr.top_block(), chains, samples, blocks.null_sink(_ITEM))
    return rate(top.run, samples)


def sink(
    chains: np.ndarray,
    samples: int,
    array: tuple,
    prepare: Callable[[Any, Any], None] | None = None,
    **options: Any,
) -> float:
    """`array` holds the block's first arguments. `prepare` gets the flowgraph and the block."""
    top, block = gr.top_block(), hadtrx.doa_sink(*array, **options)
    feed(top, chains, samples, block)
    if prepare:
        prepare(top, block)
    result, counts = rate(top.run, samples), block.counts()
    measured = counts.get("measured_frames", 0)
    _check(measured >= _FEWEST_MEASURED * counts["frames"], f"frames gave no rows ({counts})")
    return result


def ffts(chains: np.ndarray, samples: int, length: int) -> float:
    top = gr.top_block()
    for channel in chains:
        top.connect(
            blocks.vector_source_c(channel.tolist(), True),
            blocks.head(_ITEM, samples),
            blocks.stream_to_vector(_ITEM, length),
            fft.fft_vcc(length, True, []),
            blocks.null_sink(_ITEM * length),
        )
    return rate(top.run, samples)


def recording(chains: np.ndarray, samples: int) -> np.ndarray:
    """(about so many samples, K), as a file holds them."""
    return np.tile(chains.T, (max(samples // chains.shape[1], 1), 1))


def offline(name: str, chains: np.ndarray, samples: int, shape: tuple[int, int]) -> float:
    """Of `estimate` or `locate`."""
    given, array = recording(chains, samples), hadtrx.Array(*shape)
    return rate(lambda: getattr(hadtrx, name)(given, array), len(given))


def network(kind: str, samples: int, stock: bool) -> float:
    top, weights = gr.top_block(), hadtrx.scan_weights(hadtrx.Array(16, 4))[0]
    matrix = np.kron(np.eye(16), np.ones(4)) * weights.ravel()
    matrix = matrix if kind == "combiner" else matrix.T
    if stock:
        block = blocks.multiply_matrix_cc(matrix.tolist())
    elif kind == "combiner":
        block = hadtrx.analog_combiner(16, 4, vector_in=False)
    else:
        block = hadtrx.analog_precoder(16, 4, analog=weights, vector_out=False)
    feed(top, np.ones((matrix.shape[1], 4096)), samples, block)
    _drain(top, block, len(matrix))
    return rate(top.run, samples)


def transmitter(samples: int, sealed: bool, stock: bool) -> float:
    """With 15 streams of noise and the wiretap code if `sealed`, and else with 2 and no code."""
    top, bob, array = gr.top_block(), hadtrx.Direction(_BOB_DEG, 1), hadtrx.Array(16, 4)
    if sealed:
        design = hadtrx.design(array, bob, method="sealed")
    else:
        design = hadtrx.design(array, bob, [hadtrx.Direction(70, 1)], beta=0.9)
    size = samples // (4 * _SPS) if stock else samples // _FRAME_SAMPLES * 256
    payload = blocks.vector_source_b(_PAYLOAD, True), blocks.head(1, size)
    if stock:
        block = blocks.multiply_matrix_cc(design.digital.tolist())
        mapper = digital.chunks_to_symbols_bc([1, 1j, -1j, -1], 1)
        top.connect(*payload, blocks.repack_bits_bb(8, 2), mapper)
        noises = [analog.noise_source_c(analog.GR_GAUSSIAN, 1, 1) for _ in design.noise.T]
        for port, symbols in enumerate([mapper, *noises]):
            top.connect(symbols, filter.interp_fir_filter_ccf(_SPS, _PULSE), (block, port))
    else:
        secret = {"bob": bob, "coding": "wiretap"} if sealed else {}
        top.connect(*payload, block := hadtrx.dm_source(16, 4, design=design, **secret))
    end = _drain(top, block, 16)
    return rate(top.run, 1) * end.nitems_read(0)


def receiver(samples: int, coding: str | None) -> float:
    """With no `coding`, it is the matched filter alone."""
    top, sent = gr.top_block(), blocks.vector_sink_c()
    top.connect(
        blocks.vector_source_b(_PAYLOAD),
        hadtrx.dm_source(
            4, bob=90, method="sealed", beta=None, coding=coding or "none", vector_out=True
        ),
        hadtrx.analog_precoder(4, vector_in=True),
        hadtrx.dm_channel(4, angles_deg=90, snr_db=20, seed=0),
        sent,
    )
    top.run()
    top, period = gr.top_block(), np.array([sent.data()])
    repeats = -(-samples // period.size)
    block = hadtrx.dm_receiver(coding=coding) if coding else filter.fir_filter_ccf(1, _PULSE)
    feed(top, period, repeats * period.size, block)
    top.connect(block, blocks.null_sink(1 if coding else _ITEM))
    result = rate(top.run, repeats * period.size)
    if coding:
        _check(block.statistics().bytes_received == repeats * len(_PAYLOAD), "frames were lost")
    return result


def simulation(samples: int, mode: str | None) -> float:
    """At 16×4, with the sink's feedback. With no `mode`, it is stock noise for each antenna."""
    top = gr.top_block()
    if mode:
        combiner = hadtrx.analog_combiner(16, 4, vector_out=True)
        block = hadtrx.doa_sink(16, 4, mode=mode, vector_in=True)
        top.connect(hadtrx.array_channel(16, 4, samples=samples, seed=0), combiner, block)
        top.msg_connect(block, "plan", combiner, "plan")
    else:
        noise = analog.noise_source_c(analog.GR_GAUSSIAN, 1)
        top.connect(noise, blocks.head(_ITEM, samples * 64), blocks.null_sink(_ITEM))
    return rate(top.run, samples)


def redesigns(steps: int, **room: Any) -> float:
    """How many of Bob's steps of 1° a sending `dm_source` follows in a second, at 16×4."""
    top, link = gr.top_block(), {"method": "sealed", "beta": None, "coding": "wiretap"}
    source = hadtrx.dm_source(
        16, 4, bob=(_BOB_DEG, _BOB_SIGMA_DEG), vector_out=True, **link, **room
    )
    payload = blocks.vector_source_b(_PAYLOAD, True)
    top.connect(payload, source, blocks.throttle(16 * _ITEM, 1e6), blocks.null_sink(16 * _ITEM))

    def wait_for_another(design: Any) -> None:
        deadline_s = time.monotonic() + _PATIENCE_S
        while source.design() is design:
            _check(time.monotonic() < deadline_s, "design never came")
            time.sleep(0.002)

    def walk() -> None:
        for angle_deg in _BOB_DEG + 1 + np.arange(steps):
            design = source.design()
            source.set_bob((angle_deg, _BOB_SIGMA_DEG))
            wait_for_another(design)

    top.start()
    try:
        wait_for_another(None)
        return rate(walk, steps)
    finally:
        top.stop()
        top.wait()
