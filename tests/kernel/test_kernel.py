"""The kernel against plain NumPy, at every vector width, and with arguments that it must refuse."""

import numpy as np
import pytest
import reference
from gnuradio.hadtrx import Array, _kernel
from gnuradio.hadtrx.doa.manifold.aperture import Aperture, BeamFit
from gnuradio.hadtrx.doa.manifold.line import LineAperture
from gnuradio.hadtrx.model.space import space_of
from reference import noise


@pytest.fixture(params=[4, 8, 16], autouse=True)
def rng(request):
    if request.param > _kernel.widest_vector():
        pytest.skip("this processor has no such vectors")
    _kernel.set_vector_width(request.param)
    yield np.random.default_rng(0)
    _kernel.set_vector_width(_kernel.widest_vector())


def layouts(chains):
    """Separate streams, a vector stream, and one that runs backwards in memory."""
    return [list(chains), np.asfortranarray(chains), chains[::-1, ::-1].copy()[::-1, ::-1]]


def covariances(rng, frames, slots, chains):
    samples = noise(rng, frames, slots, chains, 20)
    return samples @ samples.conj().swapaxes(-1, -2) / np.float32(20)


@pytest.mark.parametrize(
    ("count", "length"), [(1, 1), (2, 3), (3, 64), (5, 129), (7, 17), (16, 64), (17, 700)]
)
def test_slot_covariances(rng, count, length):
    chains, starts = noise(rng, count, 2 * length + 5), np.array([0, 3, length + 5])
    for layout in layouts(chains):
        out = np.empty((3, count, count), np.complex64)
        means = np.empty((3, count), np.complex64)
        powers, _ = _kernel.slot_covariances(layout, starts, length, out, means)
        np.testing.assert_allclose(powers, np.einsum("skk->s", out.real), rtol=1e-5)
        expected = [chains[:, start : start + length].mean(1) for start in starts]
        np.testing.assert_allclose(means, expected, atol=1e-5)
        np.testing.assert_allclose(
            out, reference.slot_covariances(chains, starts, length), atol=1e-5
        )


@pytest.mark.parametrize("bad", [np.nan, np.inf, complex(0, -np.inf)])
def test_a_bad_sample_shows_in_its_own_slot_alone(rng, bad):
    chains, out = noise(rng, 5, 192), np.empty((3, 5, 5), np.complex64)
    chains[4, 127] = bad
    _kernel.slot_covariances(chains, np.array([0, 64, 128]), 64, out)
    assert np.isfinite(np.einsum("skk->s", out.real)).tolist() == [True, False, True]


def test_slots_that_begin_or_end_with_zeros_are_marked(rng):
    chains, out = noise(rng, 2, 40), np.empty((4, 2, 2), np.complex64)
    chains[:, [0, 19, 25]] = chains[0, 30] = 0
    marked = _kernel.slot_covariances(chains, np.arange(0, 40, 10), 10, out)[1]
    assert marked.tolist() == [True, True, False, False]


@pytest.mark.parametrize("points", [3, 16, 150])
def test_highest(rng, points):
    scores = rng.standard_normal((9, points)).astype(np.float32)
    sides = (np.arange(points) + np.array([[-1], [1]])) % points
    tops, (shifts,) = _kernel.highest(scores, sides[None])
    for row, top, shift in zip(scores, tops, shifts):
        bend, slope, _ = np.polyfit([-1, 0, 1], row[[top - 1, top, (top + 1) % points]], 2)
        assert top == row.argmax() and shift == pytest.approx(-slope / (2 * bend), abs=1e-5)
    assert not any(part.any() for part in _kernel.highest(scores * np.nan, sides[None]))


@pytest.mark.parametrize("chains", [3, 7, 19])
def test_principal_vectors(rng, chains):
    matrices = covariances(rng, 20, 1, chains)[:, 0]
    overlap = (
        _kernel.principal_vectors(matrices).conj() * np.linalg.eigh(matrices)[1][..., -1]
    ).sum(1)
    np.testing.assert_allclose(np.abs(overlap), 1, atol=1e-5)
    assert np.isnan(_kernel.principal_vectors(np.zeros((1, 3, 3), np.complex64))).all()


@pytest.mark.parametrize("kind", [Aperture, LineAperture])
@pytest.mark.parametrize(
    "shape", [(1, 2, 1), (1, 9, 1), (4, 5, 4), (3, 2, 7), (2, 5, 15), (1, 70, 1), (15, 5, 2)]
)
def test_a_line_by_the_general_path_and_by_its_own(rng, shape, kind):
    taps, matrices = noise(rng, *shape).astype(complex), covariances(rng, 5, *shape[:2])
    aperture, phases = kind(taps, space_of(Array(*shape[1:]))), rng.uniform(-3, 3, (5, 3))
    expected = [
        [reference.steered_power(frame, taps, phase) for phase in aperture.space.grid[0]]
        for frame in matrices
    ]
    np.testing.assert_allclose(aperture.steered_power(matrices), expected, rtol=1e-4, atol=1e-4)
    expected = [
        [reference.beam_fit(m, taps, phase) for phase in row] for m, row in zip(matrices, phases)
    ]
    fit = aperture.beam_fit(matrices, phases[None])
    fitted = (
        fit.power,
        fit.gain,
        fit.gradient[0],
        fit.curvature[0, 0],
        fit.coherent_residual,
        fit.total,
    )
    np.testing.assert_allclose(np.moveaxis(fitted, 0, 2), expected, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("kind", [Aperture, LineAperture])
@pytest.mark.parametrize("shape", [(1, 9, 1), (4, 5, 4), (15, 5, 2), (2, 5, 15)])
def test_wavefronts_are_fitted_and_matched(rng, shape, kind):
    taps, fronts = noise(rng, *shape).astype(complex), noise(rng, 5, *shape[:2])
    aperture, phases = kind(taps, space_of(Array(*shape[1:]))), rng.uniform(-3, 3, (5, 3))
    outer = fronts[..., None] * fronts[..., None, :].conj()
    expected = [[reference.beam_fit(m, taps, x) for x in row] for m, row in zip(outer, phases)]
    fit = aperture.beam_fit(fronts, phases[None])
    fitted = fit.power, fit.gain, *fit.gradient, *fit.curvature[0], fit.coherent_residual, fit.total
    np.testing.assert_allclose(np.moveaxis(fitted, 0, 2), expected, rtol=1e-3, atol=1e-3)
    beams = np.array([reference.beams(taps, phase) for phase in aperture.space.grid[0]])
    sizes, gains = np.abs(np.einsum("gsk,fsk->fgs", beams.conj(), fronts)), (abs(beams) ** 2).sum(2)
    expected = sizes.sum(2) / np.sqrt(gains.sum(1)), (sizes**2 / gains).sum(2)
    np.testing.assert_allclose(aperture.matches(fronts), expected, rtol=1e-3, atol=1e-4)


def test_frame_sum(rng):
    matrices, some = covariances(rng, 9, 3, 5), np.array([0, 4, 8])
    expected = matrices[some].sum(0, dtype=complex)
    np.testing.assert_allclose(_kernel.frame_sum(matrices, some), expected, rtol=1e-12)


@pytest.mark.parametrize("bits", [1, 2, 3, 4])
def test_soft_bits(rng, bits):
    symbols, points = noise(rng, 37), noise(rng, 2**bits)
    ones = (np.arange(2**bits) >> np.arange(bits)[::-1, None] & 1).astype(bool)
    for function, given, known in [
        (_kernel.soft_bits, symbols, points),
        (_kernel.soft_axis_bits, symbols.real, points.real),
    ]:
        squares = np.abs(given[:, None] - known) ** 2
        expected = [squares[:, ~own].min(1) - squares[:, own].min(1) for own in ones]
        np.testing.assert_allclose(function(given, known, 2), np.ravel(expected, "F"), atol=1e-5)


def test_place_levels():
    soft, places = np.float32([0.26, -0.26, 99, -99, np.nan, np.inf, 7]), np.arange(6)[::-1] + 1
    levels = _kernel.place_levels(soft, places, 10, 8)
    assert levels.tolist() == [128, 128, 128, 1, 255, 125, 131, 128]


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (64, 64), (63, 129), (700, 65), (128, 1)])
def test_toeplitz_product(rng, rows, columns):
    diagonals, vector = (rng.integers(2, size=n, dtype="u1") for n in (rows + columns - 1, columns))
    expected = np.convolve(diagonals.astype(int), vector, "valid") % 2
    assert _kernel.toeplitz_product(diagonals, vector).tolist() == expected.tolist()


def test_beam_fit_in_two_angles(rng):
    matrices, responses = covariances(rng, 1, 1, 5), noise(rng, 3, 1, 1, 1, 5)
    fit = BeamFit.of(_kernel.beam_fit(matrices, responses).reshape(10), 2)
    b, slopes = responses[0].ravel().astype(complex), responses[1:].reshape(2, 5)

    def power(matrix, step):
        moved = b + step @ slopes
        return (moved.conj() @ matrix @ moved).real / np.vdot(moved, moved).real

    for step in 1e-4 * np.array([[1, 0], [0, 1], [1, -1]]):
        rise = (power(matrices[0, 0], step) - power(matrices[0, 0], -step)) / 2
        assert fit.gradient @ step == pytest.approx(rise, rel=1e-2)
        fall = 1 - power(np.outer(b, b.conj()), step) / np.vdot(b, b).real
        assert step @ fit.curvature @ step == pytest.approx(fall, rel=1e-2)


@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize("shape", [(1, 9, 1), (4, 5, 4), (3, 2, 7), (5, 3, 2)])
def test_traced_wavefronts(rng, shape, dimensions):
    taps, matrices = noise(rng, *shape), covariances(rng, 14, *shape[:2])
    frames, waves = (
        np.delete(np.arange(14), [0, 4, 5]),
        noise(rng, 1 + dimensions, 11, taps[0].size),
    )
    noises, dims = rng.uniform(0.1, 0.5, (2, 11))
    expected = [
        reference.traced_wavefront(matrix, taps, own, *levels)
        for matrix, own, *levels in zip(matrices[frames], waves.swapaxes(0, 1), noises, dims)
    ]
    figures = _kernel.trace_wavefronts(matrices, frames, taps, waves, noises, dims)
    np.testing.assert_allclose(figures.T, expected, rtol=1e-3, atol=1e-4)


NOISE = np.linspace(0.5, 2, 11)


def mixture_fit(matrices, responses, powers, size):
    figures = np.empty((3 + 2 * (size + 1) + 3 * (1 + 4 * powers.shape[1]), 11))
    _kernel.mixture_fit(matrices, responses, powers, NOISE, 0, 0, np.arange(11), figures)
    return figures


@pytest.mark.parametrize(("dimensions", "count"), [(1, 1), (1, 2), (1, 3), (2, 2)])
def test_mixture_fit_and_search(rng, dimensions, count):
    matrices, responses = covariances(rng, 11, 3, 5), noise(rng, 1 + dimensions, 11, count, 3, 5)
    powers, grid, size = (
        rng.uniform(0.5, 2, (11, count)),
        noise(rng, 3, 5, 7),
        (1 + dimensions) * count,
    )
    figures = mixture_fit(matrices, responses, powers, size)
    steered = np.einsum("skg,fskj,sjg->fg", grid.conj(), matrices, grid).real
    scores, added = _kernel.mixture_search(matrices, responses, powers, NOISE, grid, steered)
    for frame, matrix in enumerate(matrices.astype(complex)):
        given = responses[:, frame].astype(complex), powers[frame], NOISE[frame]
        expected, inverse = reference.mixture_fit(matrix, *given)
        np.testing.assert_allclose(figures[:, frame], expected, rtol=1e-3, atol=1e-4)
        excess = np.einsum(
            "skg,skj,sjg->g", grid.conj(), inverse @ matrix @ inverse - inverse, grid
        ).real
        information = (np.einsum("skg,skj,sjg->sg", grid.conj(), inverse, grid).real ** 2).sum(0)
        np.testing.assert_allclose(
            [scores[frame], added[frame]], excess / [information**0.5, information], atol=1e-3
        )


def test_a_mixture_on_a_line_steers_for_itself_in_the_frames_named(rng):
    taps, matrices = noise(rng, 3, 5, 2), covariances(rng, 11, 3, 5)
    phases, powers = rng.uniform(-9, 9, (11, 2)), rng.uniform(0.5, 2, (11, 2))
    given = Aperture(taps, space_of(Array(5, 2))).for_kernel(phases[None])
    expected, found, some = (
        mixture_fit(matrices, given, powers, 4),
        np.zeros((40, 11)),
        np.r_[0:4, 5:10],
    )
    _kernel.mixture_fit(
        matrices, (taps, phases[some]), powers[some], NOISE[some], 0, 0, some, found
    )
    np.testing.assert_allclose(found[:, some], expected[:, some], rtol=1e-3, atol=1e-4)
    assert not found[:, [4, 10]].any()


def test_line_responses_and_focused_covariances(rng):
    taps = noise(rng, 3, 5, 2)
    aperture, phases = LineAperture(taps, space_of(Array(5, 2))), rng.uniform(-3, 3, (1, 4))
    fast, general = aperture.responses(phases), Aperture.responses(aperture, phases)
    np.testing.assert_allclose(fast * np.exp(-4.5j * phases[..., None, None]), general, atol=1e-4)
    spectra, factors = noise(rng, 5, 3, 141), noise(rng, 5, 2, 141)
    expected = reference.slot_covariances(
        (spectra[:, [2, 0]] * factors[:, ::-1]).reshape(5, -1), [0, 141], 141
    )
    found = _kernel.focused_covariances(spectra, factors, np.array([2, 0]), np.array([1, 0]))
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("several", [False, True])
def test_follow_tracks(rng, several):
    paths = np.cumsum(
        0.2 * noise(rng, 600, 3) + 9 * noise(rng, 600, 3) * (rng.random((600, 3)) < 0.05), 0
    )
    seen = (rng.random(paths.shape) < 0.8) & (np.arange(3) < (3 if several else 1))
    frames, places = np.nonzero(seen)[0], paths[seen].astype(complex)
    rows = places, rng.uniform(0.5, 1, len(places)), 64.0 * frames
    listed = [[*zip(*(column[frames == frame] for column in rows))] for frame in range(600)]
    tracks, issued, labels = np.empty(0, np.uint8), 0, []
    for part in (frames < 200, frames >= 200):
        columns = (column[part] for column in (*rows, frames))
        found, tracks, issued = _kernel.follow_tracks(tracks, issued, *columns, 8.0, several)
        labels += found.tolist()
    assert labels == reference.track_labels(listed, 8.0, several) and issued > 20


@pytest.mark.parametrize("chains", [1, 4, 15])
def test_remove_offsets(rng, chains):
    samples = noise(rng, 3, 2, chains, 20) + 1
    means, matrices = samples.mean(-1), samples @ samples.conj().swapaxes(2, 3) / np.float32(20)
    offsets = np.array([means[0], 0 * means[1], noise(rng, 2, chains)])
    _kernel.remove_offsets(matrices, means, offsets)
    left = samples - offsets[..., None]
    np.testing.assert_allclose(matrices, left @ left.conj().swapaxes(2, 3) / 20, atol=1e-5)


@pytest.mark.parametrize("length", [64, 128, 1024])
def test_slot_spectra(rng, length):
    chains, taper = noise(rng, 3, 2 * length + 5), rng.random(length, np.float32)
    expected = np.hstack(
        [np.fft.fft(chains[:, at : at + length] * taper) for at in (3, length + 5)]
    )
    for layout in layouts(chains):
        out = np.empty((3, 2 * length), np.complex64)
        _kernel.slot_spectra(layout, np.array([3, length + 5]), taper, out)
        np.testing.assert_allclose(out, expected, atol=1e-4)


def test_look_up(rng):
    table, words = rng.random(2**16, np.float32), np.uint16([[0, 65535, 7], [9, 9, 300]])
    assert (_kernel.look_up(table, words) == table[words]).all()


def test_mix_takes_a_wide_vector_stream(rng):
    inputs, taps, out = (
        noise(rng, 300, 19).T,
        noise(rng, 1, 2, 19),
        np.empty((2, 300), np.complex64),
    )
    _kernel.mix(inputs, out, taps, np.array([0, 0]), np.array([0, 300]), np.array([0]))
    np.testing.assert_allclose(out, taps[0] @ inputs, atol=1e-4)


def test_mix_and_peaks(rng):
    inputs, taps = noise(rng, 6, 300), noise(rng, 2, 3, 2)
    grouped = inputs.reshape(3, 2, -1)
    expected = np.hstack(
        [
            np.einsum("oi,oit->ot", taps[s], grouped[..., t])
            for s, t in ((1, slice(7)), (0, slice(7, None)))
        ]
    )
    for source, target in zip(layouts(inputs), layouts(np.zeros((3, 300), np.complex64))):
        peaks = _kernel.mix(
            source, target, taps, np.array([0, 2, 4]), np.array([0, 7, 300]), np.array([1, 0])
        )
        np.testing.assert_allclose(target, expected, atol=1e-5)
        highest = [np.abs(part).max() ** 2 for part in np.hsplit(expected, [7])]
        np.testing.assert_allclose(peaks, highest, rtol=1e-5)


@pytest.mark.parametrize(
    ("count", "factor", "taps"), [(1, 1, 1), (13, 4, 45), (40, 3, 2), (200, 1, 65)]
)
def test_interpolate(rng, count, factor, taps):
    symbols, pulse = noise(rng, 2, count), rng.standard_normal(taps).astype(np.float32)
    expected = [
        np.convolve(np.kron(row, np.eye(factor)[0]), pulse)[: count * factor] for row in symbols
    ]
    np.testing.assert_allclose(_kernel.interpolate(symbols, pulse, factor), expected, atol=1e-5)


@pytest.mark.parametrize("shape", [(1, 1, 1), (13, 10, 16), (7, 26, 37), (50, 130, 72), (0, 3, 4)])
def test_the_product_rounds_a_row_alike_in_any_batch(rng, shape):
    a, b = (rng.standard_normal(size, np.float32) for size in (shape[:2], shape[1:]))
    whole = _kernel.product(a, b)
    np.testing.assert_allclose(whole, a.astype(float) @ b, atol=1e-4)
    for first in range(len(a)):
        assert (_kernel.product(a[first : first + 2], b) == whole[first : first + 2]).all()


def test_a_preamble_is_found_and_its_frame_equalised(rng):
    signs, points = rng.choice(np.float32([-1, 1]), 127), np.complex64([1, 1j, -1, -1j])
    numbers = rng.integers(0, 4, 300)
    times = (np.arange(2400) - 503.3) / 4
    offsets = times[:, None] - np.arange(427)
    pulses = np.sinc(offsets) * np.cos(0.35 * np.pi * offsets) / (1 - (0.7 * offsets) ** 2)
    samples = 7 * (pulses @ np.append(signs, points[numbers])) * np.exp(0.2j * times) + 3
    samples = (samples + 0.1 * noise(rng, 2400)).astype(np.complex64)
    empty, start, turn_rad = _kernel.find_preamble(samples, signs, 4, 200)
    assert (empty, start, turn_rad) == (
        *reference.find_preamble(samples, signs, 4, 200),
        pytest.approx(0.2, abs=0.02),
    )
    assert abs(200 * empty + start - 503.3) < 1
    symbols, decided = np.empty(300, np.complex64), np.empty(300, np.uint8)
    arguments = 200 * empty + start, turn_rad, 4, signs, points, 0, points, symbols, decided
    end, *_ = _kernel.equalise(samples, *arguments)
    assert (decided == numbers).all() and np.abs(symbols - points[numbers]).max() < 0.1
    assert end == pytest.approx(503.3 + 4 * 427, abs=0.2)
    assert _kernel.equalise(samples[:2000], *arguments)[0] == -1
    for bad in (
        np.zeros,
        lambda n, kind: np.full(n, np.nan, kind),
        lambda n, kind: np.full(n, 1e38, kind),
    ):
        assert _kernel.find_preamble(bad(2400, np.complex64), signs, 4, 200)[1] == -1
        assert _kernel.equalise(bad(2400, np.complex64), *arguments)[0] < 2400


def test_a_gain_that_jumps_is_removed(rng):
    points = (np.add.outer([-3, -1, 1, 3], [-3j, -1j, 1j, 3j]).ravel() / 10**0.5).astype("c8")
    sent = rng.choice(points, 400)
    symbols = (sent + 0.03 * noise(rng, 400)) * np.where(np.arange(400) < 150, 1, 1.4 + 0.3j)
    symbols, model = symbols.astype(np.complex64), (points, 0, points, 2e-3, 1e-5)
    assert _kernel.remove_gain(symbols, *model) == 1
    assert np.abs(symbols - sent).max() < 0.12  # four times the noise
    for bad in (np.nan, 1e38, 0):
        _kernel.remove_gain(np.full(50, bad, np.complex64), *model)


def test_wrong_shapes_types_and_strides_are_refused(rng):
    x, out, zero = noise(rng, 2, 8), np.empty((1, 2, 2), np.complex64), np.array([0])
    frames, taps = covariances(rng, 1, 2, 2), noise(rng, 1, 2, 2)
    scan, waves = noise(rng, 2, 2, 2), noise(rng, 2, 1, 4)
    misaligned = np.zeros(16 * 8 + 1, np.uint8)[1:].view(np.complex64).reshape(2, 8)
    odd_stride = np.lib.stride_tricks.as_strided(x, (2, 4), (64, 12))
    frozen = np.broadcast_to(np.complex64(0), (2, 8))
    calls = [
        *(
            (_kernel.slot_covariances, bad, zero, 4, out)
            for bad in (
                x.astype(complex),
                x.real,
                x.astype(">c8"),
                x[0],
                [],
                [x],
                [x[0], x[1, :3]],
                None,
                misaligned,
                odd_stride,
            )
        ),
        *(
            (_kernel.slot_covariances, x, np.array([s]), n, out)
            for s, n in ((-1, 4), (5, 4), (0, 0), (2**63 - 1, 4))
        ),
        (_kernel.slot_covariances, x, np.array([0, 1]), 4, out),
        (_kernel.slot_covariances, x, zero, 4, out.astype(complex)),
        (_kernel.slot_covariances, x, zero, 4, out.swapaxes(1, 2)),
        (_kernel.slot_covariances, x, zero, 4, out, np.empty(3, np.complex64)),
        (_kernel.principal_vectors, x),
        (_kernel.principal_vectors, np.empty((1, 0, 0), np.complex64)),
        (_kernel.lag_sums, frames, noise(rng, 18), 2),
        (_kernel.lag_sums, frames, noise(rng, 2), 0),
        (_kernel.lag_sums, frames[0], noise(rng, 26), 2),
        (_kernel.beam_fit, frames, noise(rng, 2, 1, 1, 2, 3)),
        (_kernel.beam_fit, frames, noise(rng, 4, 1, 1, 2, 2)),
        (_kernel.beam_fit, frames, (noise(rng, 2, 3, 1), np.zeros((1, 1)))),
        (_kernel.beam_fit, frames, (noise(rng, 2, 2, 1), np.zeros((2, 1)))),
        (_kernel.beam_fit, frames, (taps,)),
        (_kernel.trace_wavefronts, frames, [1], scan, waves, [1], [1]),
        (_kernel.trace_wavefronts, frames, [0], scan, noise(rng, 2, 1, 5), [1], [1]),
        (_kernel.trace_wavefronts, frames, [0], taps, waves, [1], [1]),
        (_kernel.trace_wavefronts, frames, [0], scan, waves, [], [1]),
        (_kernel.highest, x.real.copy(), np.zeros((1, 2, 7), int)),
        (_kernel.mix, x, frozen, taps, np.array([0, 0]), np.array([0, 8]), zero),
        (_kernel.mix, x, x.copy(), taps, np.array([0, 1]), np.array([0, 8]), zero),
        (_kernel.mix, x, x.copy(), taps, np.array([0, 0]), np.array([0, 9]), zero),
        (_kernel.mix, x, x.copy(), taps, np.array([0, 0]), np.array([0, 8]), zero + 1),
        (_kernel.mix, x, x.copy(), taps, np.array([0, 0]), zero, zero),
        (_kernel.find_preamble, x[0], np.ones(127, np.float32), 4, 0),
        (_kernel.find_preamble, x[0], np.ones(3, np.float32), 4, 8),
        *(
            (
                _kernel.equalise,
                x[0],
                start,
                0.0,
                4,
                np.ones(127, np.float32),
                x[0],
                0,
                x[0],
                x[1],
                np.empty(n, np.uint8),
            )
            for start, n in ((-1, 8), (8, 8), (0, 7))
        ),
        (_kernel.focused_covariances, x[None], x[None], zero + 2, zero),
        (_kernel.focused_covariances, x[None], x[None], zero, zero - 1),
        (mixture_fit, frames, noise(rng, 2, 1, 9, 2, 2), np.ones((1, 9)), 18),
        (mixture_fit, frames, noise(rng, 2, 1, 1, 2, 3), np.ones((1, 1)), 2),
        (mixture_fit, frames, noise(rng, 2, 1, 1, 2, 2), np.ones((1, 1)), 1),
        (
            _kernel.mixture_fit,
            frames,
            noise(rng, 2, 1, 1, 2, 2),
            np.ones((1, 1)),
            False,
            zero + 1,
            np.ones(13),
        ),
        (
            _kernel.mixture_search,
            frames,
            noise(rng, 2, 1, 1, 2, 2),
            np.ones((1, 1)),
            np.ones(1),
            noise(rng, 2, 2, 4),
            np.ones(3, np.float32),
        ),
        (_kernel.remove_offsets, frames, x[0], x[0]),
        (_kernel.follow_tracks, np.zeros(5, np.uint8), 0, zero, zero, zero, zero, 1.0, True),
        (_kernel.follow_tracks, np.zeros(0, np.uint8), 0, x[0], zero, zero, zero, 1.0, True),
        (_kernel.line_responses, x, np.zeros(1)),
        (_kernel.beam_fit, frames[0], noise(rng, 2, 1, 1, 2, 2)),
        (_kernel.beam_fit, x, noise(rng, 2, 2, 1, 8, 1)),
        (_kernel.match_sums, frames[0], noise(rng, 2, 3, 5), np.ones((2, 5), np.float32)),
        (_kernel.match_sums, frames[0], noise(rng, 2, 2, 5), np.ones((2, 4), np.float32)),
        (_kernel.frame_sum, frames, zero + 1),
        (_kernel.coherence_sums, frames[..., :1, :1].copy(), zero + 1),
        (_kernel.soft_bits, x[0], x[0, :3], 1.0),
        (_kernel.soft_bits, x[0], noise(rng, 32), 1.0),
        (_kernel.place_levels, np.ones(2, np.float32), zero + 4, 1.0, 4),
        (_kernel.place_levels, np.ones(0, np.float32), zero, 1.0, 4),
        (_kernel.toeplitz_product, np.ones(3, np.uint8), np.ones(4, np.uint8)),
        (_kernel.toeplitz_product, np.ones(3, np.uint8), np.ones(0, np.uint8)),
        *(
            (_kernel.slot_spectra, noise(rng, 2, 200), zero + at, np.ones(n, np.float32), to)
            for at, n, to in (
                (0, 96, noise(rng, 2, 96)),
                (137, 64, noise(rng, 2, 64)),
                (0, 64, noise(rng, 2, 63)),
                (0, 64, noise(rng, 64, 2).T),
            )
        ),
        (_kernel.look_up, np.ones(9, np.float32), np.uint16([9])),
        (_kernel.interpolate, x[0], np.ones(3, np.float32), 2),
        (_kernel.interpolate, x, np.ones(0, np.float32), 2),
        (_kernel.interpolate, x, np.ones(3, np.float32), 0),
        (_kernel.set_vector_width, 32),
    ]
    for function, *arguments in calls:
        with pytest.raises((TypeError, ValueError)):
            function(*arguments)


@pytest.mark.parametrize("chains", [2, 5, 12, 16])
def test_coherence_sums(rng, chains):
    x = noise(rng, 7, 2, chains, 20) * np.resize(np.float32([1, 1e-12, 1e12, 0, 1]), (chains, 1))
    covariances = (x @ x.conj().swapaxes(2, 3)).astype(np.complex64)
    unit = x / (np.linalg.norm(x.astype(complex), axis=3, keepdims=True) + 1e-300)
    each = (np.abs(unit @ unit.conj().swapaxes(2, 3)) ** 2 * (1 - np.eye(chains))).sum((1, 3))
    each = np.stack([each, (np.abs(x.astype(complex)) ** 2).sum((1, 3))], 1)
    expected = [each[:3].sum(0), np.zeros((2, chains)), each[3:].sum(0)]
    sums = _kernel.coherence_sums(covariances, np.array([3, 3, 7]))
    assert np.allclose(sums, expected, rtol=1e-4)
    with pytest.raises(ValueError):
        _kernel.coherence_sums(covariances, np.array([8]))
