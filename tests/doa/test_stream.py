"""What the receiver learns depends on the stream alone, and lasts while it is true."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import scipy.signal
from gnuradio import gr, hadtrx
from gnuradio.hadtrx import Array, Calibration, estimate
from gnuradio.hadtrx.doa.finder import Finder
from gnuradio.hadtrx.doa.frontend.health import report_health
from gnuradio.hadtrx.doa.offline import _emulated
from gnuradio.hadtrx.doa.rows import join
from gnuradio.hadtrx.doa.settings import Settings
from gnuradio.hadtrx.log import Reporter
from gnuradio.hadtrx.model.plan import Plan
from gnuradio.hadtrx.model.scans import scan_plan
from gnuradio.hadtrx.model.shifters import Request, Shifters
from helpers import Listener, assert_same_rows, running, scanned, until, vector_source
from reference import errors_of, frames_of, noise, steering, waves

FRAMES, RATES = 96, {"sample_rate_hz": 2e8, "frequency_hz": 1e9}
RECEIVERS = {
    "digital": (Array(4), {}),
    "scan": (Array(2, 2), {}),
    "spread": (Array(4, 2), {"scan": "spread", "dc": "remove"}),
    "two scans": (Array(4, 2), {}),
    "track": (Array(4, 4), {"mode": "track"}),
    "track two": (Array(4, 2), {"mode": "track", "sources": 2}),
    "paper": (Array(4, 2), {"mode": "paper"}),
    "esprit": (Array(4, 2), {"method": "esprit"}),
    "counted": (Array(4, 2), {"sources": "auto"}),
    "coherent": (Array.circle(5, radius=0.35), {"sources": 2, "coherent": True}),
    "wide": (Array(4, 2), {"sources": 2, "wideband": True, **RATES}),
    "bands": (Array(4), {"bands": [(-4e7, 5e7), (4e7, 5e7)], **RATES}),
    "narrow band": (Array(4), {"bands": [(0, 4e6)], **RATES}),
    "found bands": (Array(4), {"bands": "auto", **RATES}),
    "one chain": (Array(1, 4), {}),
    "pooled": (Array(4, 2), {"pool_frames": 8}),
}
FAULTS = "echoes", "chains die", "gains wander", "filtered", "fades"


@cache
def faulty(name, fault):
    array, rng = RECEIVERS[name][0], np.random.default_rng(FAULTS.index(fault))
    count = FRAMES * 64 * array.subarray_size
    signals = noise(rng, count, 2) * [3, 1.5]
    if fault == "echoes":
        signals[:, 1] = np.roll(signals[:, 0], 3) / 2
    if fault == "fades":
        signals *= np.repeat(10 ** rng.uniform(-1.8, 0.3, (count // 384, 2)), 384, 0)
    x = signals @ array.steering(np.array([58, 115])) * errors_of(rng, array.antennas, 1.5, 12)
    if fault == "chains die":
        x[count // 8 : count // 2, -array.subarray_size :] = 0
    x = x + noise(rng, count, array.antennas) + 0.3
    if fault == "gains wander":
        gains = 10 ** rng.normal(0, 0.2, (count // 64, array.subarrays))
        x *= gains.repeat(64, 0).repeat(array.subarray_size, 1)
    if fault == "filtered":
        x = scipy.signal.lfilter([0.3], [1, -0.7], x, axis=0)
    return x.astype(np.complex64)


def rows_of(name, fault, shares=(), sets=False):
    (array, options), samples = RECEIVERS[name], faulty(name, fault)
    finder = Finder(Settings(array, **options), calibration=Calibration(np.ones(array.antennas)))
    shifters = Shifters(array, finder.settings.fixed_scan, 0, None)
    if name == "two scans":
        frames = [scan_plan(array, scan=scan).frames[0] for scan in ("beams", "spread")]
        shifters.request(Request(Plan(tuple(frames), 64), 0))

    def parts():
        cuts = sorted(int(share * len(samples)) for share in shares)
        for number, part in enumerate(np.split(samples, cuts)):
            if sets and number % 2:  # the other cuts stand alone
                finder.change(replace(finder.settings))
            yield part.T

    return join([*_emulated(parts(), finder, shifters), finder.finish()])


in_one_piece = cache(rows_of)


@pytest.mark.parametrize("name", RECEIVERS)
def test_neither_cuts_nor_idle_setters_change_a_row(name):
    rng = np.random.default_rng(1)
    for fault in FAULTS:
        shares = rng.random(12) ** 2
        assert_same_rows(rows_of(name, fault, shares, sets=True), in_one_piece(name, fault))


def test_a_new_heading_keeps_the_knowledge_that_the_calibration_is_lost():
    samples, top = waves(5, [60], [20], 64 * 64) * [1, -1, 1, 1j, 1], gr.top_block()
    sink = hadtrx.doa_sink(5, calibration=Calibration(np.ones(5)), heading_deg=0, vector_in=True)
    top.connect(vector_source(samples, repeat=True), sink)
    heard = Listener(top, sink)
    with running(top):
        until(lambda: "calibration_lost" in sink.counts())
        heard.fresh(1000)
        heard.clear()
        sink.set_heading_deg(10)
        until(lambda: heard and (heard[-1]["bearing_deg"] + heard[-1]["angle_deg"])[-1] % 360 > 5)
    assert not heard.rows()["calibrated"][heard.rows()["sample"] > 64 * 64].any()


def test_an_id_is_not_passed_on_when_a_band_is_dropped():
    bands = [(-0.25, 0.1), (0.1, 0.1), (0.3, 0.1)]
    tones = 5 * np.exp(2j * np.pi * np.outer(np.arange(640), np.array(bands)[:, 0]))
    samples = tones @ steering(4, np.array([60, 62, 64])) + waves(4, [], [], 640)
    chains = np.ascontiguousarray(samples.T, np.complex64)
    finder = Finder(Settings(Array(4), bands=bands, sample_rate_hz=1))
    before = finder.push(chains)
    finder.change(replace(finder.settings, bands=bands[1:]))
    ids = [set(zip(rows["offset_hz"], rows["emitter"])) for rows in (before, finder.push(chains))]
    assert len(ids[1]) == 2 and ids[1] < ids[0]


@pytest.mark.parametrize("dies_at", [80, 5000])
def test_chains_that_die_are_noticed_within_two_groups(dies_at):
    samples = waves(4, [62], [10], 64 * 6000)
    samples[64 * dies_at :, 1::2] = waves(2, [], [], 64 * (6000 - dies_at), seed=1)
    frames = estimate(samples, Array(4))["sample"] // 64
    assert (frames < dies_at).sum() == dies_at and frames.max() < dies_at + 128


@pytest.mark.parametrize("shape", [(4, 1), (2, 2), (2, 4)])
def test_a_repeated_preamble_with_echoes_is_measured_in_every_frame(rng, shape, caplog):
    array, preamble = Array(*shape), np.fft.ifft(1j ** rng.integers(4, size=64)) * 160
    paths = np.array([np.resize(np.roll(preamble, late), 16384) for late in (0, 3, 7)]).T
    x = paths * [1, 0.3, 0.2j] @ steering(array.antennas, np.array([75, 120, 30]))
    rows = estimate(x + noise(rng, *x.shape), array)
    assert len(rows["fit"]) == 256 // shape[1] and np.abs(rows["angle_deg"] - 75).max() < 8
    assert "gain control" not in caplog.text


def test_a_coherent_pair_on_a_circle(rng):
    array = Array.circle(5, radius=0.35)
    for phase_rad in np.arange(12) * np.pi / 6:
        front = [10, 5 * np.exp(1j * phase_rad)] @ array.steering(np.array([60, 130]))
        x = noise(rng, 1024, 1) * front + noise(rng, 1024, 5)
        rows = estimate(x, array, sources=2, coherent=True, snapshots=1024)
        assert np.sort(rows["angle_deg"]) == pytest.approx([60, 130], abs=3)


def test_the_method_also_measures_held_slots():
    samples = waves(16, [70], [0], 64 * 100)
    each = [
        estimate(samples, Array(4, 4), mode="track", method=m) for m in ("likelihood", "esprit")
    ]
    common, *places = np.intersect1d(*(rows["sample"] for rows in each), return_indices=True)
    apart_deg = np.subtract(*(rows["angle_deg"][at] for rows, at in zip(each, places)))
    assert len(common) > 50 and np.median(np.abs(apart_deg)) > 0.02


def test_coarse_levels_are_not_called_clipping(rng):
    levels_db = np.minimum(rng.integers(-25, 8, 1024), 0)  # the strongest beam's level is steady
    reporter = Reporter()
    report_health([(10 ** (levels_db / 20) * (1 + 1j)).astype(np.complex64)], reporter)
    assert not reporter.counts


def right_rows(rows, true_deg, array):
    """The share of the frames that have a row in their lobe, and of the rows that mislead."""
    true_deg = true_deg[rows["sample"] // (64 * array.subarray_size)]
    off_rad = np.abs(array.phase_rad(rows["angle_deg"]) - array.phase_rad(true_deg))
    right = off_rad < array.beamwidth_rad / 2
    return right.sum(), np.mean(~right & (abs(rows["angle_deg"] - true_deg) > rows["interval_deg"]))


def test_the_stream_settles_a_lobe_that_no_frame_can(rng):
    array, true_deg = Array(2, 2), np.full(400, 64.0)
    right, misleading = right_rows(
        estimate(frames_of(steering(4, true_deg), 128, -2, rng), array), true_deg, array
    )
    assert right > 0.9 * 400 and misleading < 0.01


@pytest.mark.parametrize("shape", [(2, 2), (2, 4), (4, 4)])
@pytest.mark.parametrize(
    "true_deg",
    [
        np.tile(np.repeat([40.0, 103.5], 3), 50),
        np.linspace(30, 150, 300),
        np.repeat([40.0, 103.5], 150),
    ],
    ids=["talkers in twin lobes take turns", "one moves", "one jumps"],
)
def test_the_pool_does_not_drag_an_emitter_along(rng, shape, true_deg):
    array = Array(*shape)
    chains = scanned(frames_of(steering(array.antennas, true_deg), 64 * shape[1], 3, rng), array)
    right, misleading = right_rows(estimate(chains, array), true_deg, array)
    assert right > 0.9 * 300 and misleading < 0.01


@pytest.mark.parametrize("shape", [(2, 4), (16, 4)])
def test_noise_of_two_snapshots_in_a_slot_raises_few_false_alarms(rng, shape):
    taps = scipy.signal.firwin(513, 0.02)[:, None]
    chains = scipy.signal.fftconvolve(noise(rng, 256 * 1000, shape[0]), taps, "same", axes=0)
    assert len(estimate(chains, Array(*shape))["fit"]) <= 5


def test_a_frame_that_is_muted_but_for_one_slot_names_no_wrong_lobe(rng):
    array = Array(8, 4)
    samples = waves(32, [50], [5], 256 * 400).reshape(400, 256, 32)
    for frame in samples[20::20]:
        frame[: rng.integers(190, 245)] *= 1e-3
    rows = estimate(samples.reshape(-1, 32), array)
    assert len(rows["fit"]) >= 381 and np.abs(rows["angle_deg"] - 50).max() < 1
