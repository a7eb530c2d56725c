"""The codes, and Bob's receiver in channels that are built here."""

import itertools
import os
from collections import Counter

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from gnuradio.hadtrx.blocks.runtime.pulse import root_raised_cosine
from gnuradio.hadtrx.link import wiretap
from gnuradio.hadtrx.link.coded import CodedFormat
from gnuradio.hadtrx.link.framing import CONSTELLATIONS, FrameFormat
from gnuradio.hadtrx.link.sync import FrameSync
from helpers import received
from reference import noise

PULSE = root_raised_cosine(4)


def all_bits(count):
    return [np.array(bits, np.uint8) for bits in itertools.product((0, 1), repeat=count)]


def test_the_hash_is_invertible_regular_and_universal():
    """Over every seed, secret and random word, for secrets of 2 bits and 2 random ones."""
    seeds, blocks = all_bits(wiretap.seed_bits(2, 2)), all_bits(4)
    hashes = np.array([[wiretap.reveal(x, 2, seed) @ [2, 1] for x in blocks] for seed in seeds])
    assert all(np.bincount(row).tolist() == [4] * 4 for row in hashes)
    collisions = (hashes[:, :, None] == hashes[:, None]).mean(0)
    assert (collisions[~np.eye(16, dtype=bool)] <= 1 / 4).all()
    for secret in all_bits(2):
        sent = Counter()
        for seed, random in itertools.product(seeds, all_bits(2)):
            block = wiretap.hide(secret, random, seed)
            assert (wiretap.reveal(block, 2, seed) == secret).all()
            sent[block.tobytes()] += 1
        assert len(sent) == 16 and len(set(sent.values())) == 1


def test_the_hash_of_a_long_block_is_the_matrix_product():
    rng = np.random.default_rng(0)
    secret, random, seed = (rng.integers(0, 2, n, np.uint8) for n in (900, 700, 3199))
    matrix = scipy.linalg.toeplitz(seed[1600 + 699 :], seed[1600 : 1600 + 700][::-1]).astype(int)
    expected = np.concatenate([secret ^ matrix @ random % 2, random]) ^ seed[:1600]
    assert (wiretap.hide(secret, random, seed) == expected).all()


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
def test_the_leak_bound_against_the_information_density(modulation):
    """The bound's two terms, with the tail drawn by Monte Carlo, must lie under it and near it."""
    rng, points, count, ratio = np.random.default_rng(0), CONSTELLATIONS[modulation], 200, 0.3
    z = noise(rng, 20_000, count)
    y = ratio**0.5 * rng.choice(points, z.shape) + z
    density = (np.log1p(ratio) - np.abs(z) ** 2 + np.abs(y) ** 2 / (1 + ratio)).sum(1)
    levels = np.linspace(40, 100, 200)
    drawn = ((density > levels[:, None]).mean(1) + np.exp((levels - 130 * np.log(2)) / 2) / 2).min()
    assert drawn < wiretap.leak_bound(ratio, points, count, 130) < 20 * drawn < 1
    assert wiretap.leak_bound(ratio, points, count, int(count * np.log2(1 + ratio))) == 1


def sent(modulation, coding, frames, frame_bytes=256, seed=0):
    """The payload, and samples whose symbols have an energy of 1."""
    rng, plain = np.random.default_rng(seed), FrameFormat(modulation, frame_bytes)
    payload = rng.bytes(frames * frame_bytes)
    bodies = [plain.pack(piece) for piece in plain.split(payload, 0, False)]
    if coding == "none":
        symbols = plain.encode(np.frombuffer(b"".join(bodies), np.uint8).reshape(frames, -1))
    else:
        coded = CodedFormat(plain)
        symbols = [coded.encode(body, 5 * (coding == "wiretap"), rng.bytes) for body in bodies]
    return payload, scipy.signal.upfirdn(PULSE, np.ravel(symbols), 4)


def delayed(samples, symbols):
    turns = np.fft.fftfreq(len(samples))
    return np.fft.ifft(np.fft.fft(samples) * np.exp(-8j * np.pi * turns * symbols))


def on_air(samples, snr_db, seed=1):
    turned = samples * np.exp(1j * (0.002 * np.arange(len(samples)) + 1))
    return turned + noise(np.random.default_rng(seed), len(samples)) * 10 ** (-snr_db / 20)


def intact(samples, modulation, coding, frame_bytes=256, parts=37):
    plain = FrameFormat(modulation, frame_bytes)
    sync = FrameSync(plain, None if coding == "none" else CodedFormat(plain))
    matched = scipy.signal.oaconvolve(samples, PULSE).astype(np.complex64)
    heard = (frame for part in np.array_split(matched, parts) for frame in sync.push(part, False))
    return sum(plain.unpack(frame.body).valid for frame in heard)


def test_frames_whose_level_and_modulation_change_all_arrive(rng):
    """The receiver first tries the length and kind of the last frame."""
    coded, symbols = CodedFormat(FrameFormat("qpsk", 256)), []
    kinds = [("qpsk", 5), ("qpsk", 5), ("qpsk", 2), ("16qam", 2), ("qpsk", 2), ("qpsk", 9)] * 2
    for kind, level in kinds:
        own = coded.of_kind(kind)
        [piece] = own.plain.split(rng.bytes(256), 0, False)
        symbols.append(own.encode(own.plain.pack(piece), level, rng.bytes))
    samples = scipy.signal.upfirdn(PULSE, np.concatenate([*symbols, np.zeros(200)]), 4)
    for parts in (1, 37):
        assert intact(on_air(samples, 30), "qpsk", "wiretap", parts=parts) == len(kinds)


each_link = pytest.mark.parametrize(
    ("modulation", "coding"), list(itertools.product(["qpsk", "16qam"], ["none", "wiretap"]))
)


@each_link
@pytest.mark.parametrize("dc_db", [-3, 6])
def test_dc(modulation, coding, dc_db):
    _, samples = sent(modulation, coding, 30)
    assert intact(on_air(samples, 25) + 0.5j * 10 ** (dc_db / 20), modulation, coding) == 30


@each_link
@pytest.mark.parametrize("delay", [0.3, 0.5, 1, 1.6, 2])
@pytest.mark.parametrize("phase_rad", [0, 1.5, 3.1])
def test_an_echo(modulation, coding, delay, phase_rad):
    _, samples = sent(modulation, coding, 30)
    echo = 10 ** ((-3 if modulation == "qpsk" else -10) / 20) * np.exp(1j * phase_rad)
    assert intact(on_air(samples + echo * delayed(samples, delay), 25), modulation, coding) == 30


@each_link
@pytest.mark.parametrize("kind", ["swing", "steps", "wander"])
def test_gain_and_phase_that_change_within_a_frame(modulation, coding, kind):
    _, samples = sent(modulation, coding, 30)
    symbols = np.arange(len(samples)) / 4
    if kind == "wander":
        change = 0.01j * np.cumsum(np.random.default_rng(2).standard_normal(len(samples))) / 2
    else:
        swing = np.sin(2 * np.pi * symbols / 900)
        change = (0.35 + 0.5j) * swing if kind == "swing" else (0.06 + 0.04j) * np.sign(swing)
    assert intact(on_air(samples * np.exp(change), 25), modulation, coding) == 30


@pytest.mark.parametrize("coding", ["none", "fec"])
@pytest.mark.parametrize("modulation", ["bpsk", "16qam"])
@pytest.mark.parametrize("ppm", [-200, 200])
def test_long_frames_between_clocks_that_differ(modulation, coding, ppm):
    payload, samples = sent(modulation, coding, 4, 2048)
    samples = scipy.signal.resample(samples, round(len(samples) * (1 + ppm * 1e-6)))
    assert (
        received(on_air(samples, 25), modulation=modulation, frame_bytes=2048, coding=coding)
        == payload
    )


@pytest.mark.parametrize(
    ("modulation", "uncoded_db"), [("bpsk", 9.9), ("qpsk", 12.9), ("16qam", 19.6)]
)
def test_the_code_gains_4_db_at_1_percent_of_frames_lost(modulation, uncoded_db):
    """`uncoded_db` is where an ideal receiver loses 1% of 2144-bit frames, from Q(x) = 4.7e-6."""
    _, samples = sent(modulation, "fec", 400)
    assert intact(on_air(samples, uncoded_db - 4), modulation, "fec") >= 396
    _, samples = sent(modulation, "none", 400)
    assert intact(on_air(samples, uncoded_db + 1), modulation, "none") >= 396


@pytest.mark.parametrize(
    ("snr_db", "told", "cause"), [(8, "16qam", "too weak"), (30, "qpsk", "check that modulation")]
)
def test_a_lost_frame_is_logged_with_its_cause(snr_db, told, cause, caplog):
    assert not received(on_air(sent("16qam", "none", 4)[1], snr_db), modulation=told)
    assert "lost a frame" in caplog.text and cause in caplog.text


def test_frames_that_were_never_found_are_logged(caplog):
    payload, samples = sent("qpsk", "none", 3)
    samples[len(samples) // 3 : 2 * len(samples) // 3 - 50] = 0
    assert received(on_air(samples, 25)) == payload[:256] + payload[512:]
    assert "never found" in caplog.text


def test_each_frame_has_fresh_randomness():
    plain = FrameFormat()
    first, second = (
        CodedFormat(plain).encode(bytes(268), 5, os.urandom)[400:-20] for _ in range(2)
    )
    assert np.mean(first == second) < 0.35


def with_phase_noise(samples, step_rad):
    """A random walk, with this RMS step in a symbol."""
    steps = np.random.default_rng(3).standard_normal(len(samples)) * step_rad / 2
    return samples * np.exp(1j * np.cumsum(steps))


@each_link
def test_an_oscillators_phase_noise(modulation, coding):
    _, samples = sent(modulation, coding, 30)
    assert intact(on_air(with_phase_noise(samples, 0.04), 30), modulation, coding) == 30


@pytest.mark.parametrize("coding", ["none", "fec"])
@pytest.mark.parametrize(
    ("step_db", "step_deg", "least"), [(2.3, 11, 60), (-2.3, -11, 60), (4, 0, 60), (0, 25, 52)]
)
def test_a_sudden_step_of_the_gain_inside_every_frame(coding, step_db, step_deg, least):
    """At 20 dB, noise alone costs 0.4% of uncoded frames. A turn of 25° carries some points near
    others, so the very symbol at which it came is often in doubt.
    """
    _, samples = sent("16qam", coding, 64)
    size = (len(samples) - len(PULSE) + 4) // 64
    starts = np.random.default_rng(4).integers(0.25 * size, 0.95 * size, 65)
    frames, places = np.divmod(np.arange(len(samples)), size)
    gains = np.where(
        places > starts[frames], 10 ** (step_db / 20) * np.exp(1j * np.radians(step_deg)), 1
    )
    assert intact(on_air(samples, 20) * gains, "16qam", coding) >= least


@pytest.mark.parametrize("coding", ["none", "wiretap"])
@pytest.mark.parametrize(
    ("spoil", "sps", "cause"),
    [
        (lambda x: with_phase_noise(x, 0.15), 4, "phase noise of"),
        (lambda x: 1j * x.conj(), 4, "I and Q are swapped"),
        (lambda x: x, 8, "the sender has 4 samples per symbol"),
        (lambda x: scipy.signal.resample_poly(x, 5, 1), 3, "the sender has 20 samples per symbol"),
    ],
)
def test_the_advice_names_the_real_cause(coding, spoil, sps, cause, caplog):
    samples = on_air(spoil(sent("16qam", coding, 4)[1]), 33)
    assert not received(samples, modulation="16qam", coding=coding, samples_per_symbol=sps)
    assert cause in caplog.text and len(caplog.records) == 1


def test_noise_draws_no_advice(caplog):
    assert not received(noise(np.random.default_rng(0), 300_000)) and not caplog.text
