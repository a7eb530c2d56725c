"""Plain NumPy versions of the kernel, and signals made without the product."""

import math

import numpy as np
import scipy.linalg


def noise(rng, *shape):
    samples = np.empty(shape, np.complex64)
    for part in (samples.real, samples.imag):
        np.multiply(rng.standard_normal(shape), 0.5**0.5, part, casting="same_kind")
    return samples


def steering(antennas, angle_deg, spacing=0.5):
    cosine = np.cos(np.radians(angle_deg))[..., None]
    return np.exp(2j * np.pi * spacing * np.arange(antennas) * cosine)


def waves(antennas, angles_deg, snrs_db, samples, seed=0, spacing=0.5):
    """(samples, antennas). Each angle and SNR is one number, or one for every sample."""
    rng = np.random.default_rng(seed)
    x = noise(rng, samples, antennas)
    for angle_deg, snr_db in zip(angles_deg, snrs_db):
        signal = noise(rng, samples) * 10 ** (np.asarray(snr_db) / 20)
        x += signal[:, None] * steering(antennas, angle_deg, spacing)
    return x


def digital_bound_deg(antennas, angle_deg, snr_db, snapshots):
    """Stoica and Nehorai's stochastic bound, in its matrix form."""
    a, power = steering(antennas, 90.0), 10 ** (snr_db / 10)
    slope = 1j * np.arange(antennas) * a
    across = np.vdot(slope, slope) - abs(np.vdot(a, slope)) ** 2 / antennas
    covariance = power * np.outer(a, a.conj()) + np.eye(antennas)
    information = (
        2 * snapshots * (across * power**2 * np.vdot(a, np.linalg.solve(covariance, a))).real
    )
    return np.degrees(information**-0.5 / (np.pi * np.sin(np.radians(angle_deg))))


def rms(values):
    assert len(values)
    return np.sqrt(np.mean(np.square(values)))


def slot_covariances(chains, starts, length):
    slots = np.array([np.array(chains)[:, start : start + length] for start in starts], complex)
    return slots @ slots.conj().swapaxes(1, 2) / length


def beams(taps, phase):
    _, chains, size = taps.shape
    return (taps * np.exp(1j * phase * np.arange(chains * size)).reshape(chains, size)).sum(2)


def steered_power(covariances, taps, phase):
    b = beams(taps, phase)
    return np.einsum("sk,skj,sj->", b.conj(), covariances, b).real


def beam_fit(covariances, taps, phase, step=1e-5):
    """The six figures for each slot, with the derivatives by differences."""

    def unit(at):
        return beams(taps, at) / np.linalg.norm(beams(taps, at), axis=1, keepdims=True)

    def power(at):
        return np.einsum("sk,skj,sj->s", unit(at).conj(), covariances, unit(at)).real

    u, turn = unit(phase), (unit(phase + step) - unit(phase - step)) / (2 * step)
    output = np.einsum("skj,sj->sk", covariances, u)
    return np.array(
        [
            power(phase),
            np.linalg.norm(beams(taps, phase), axis=1) ** 2,
            (power(phase + step) - power(phase - step)) / (2 * step),
            np.linalg.norm(turn, axis=1) ** 2 - np.abs((u.conj() * turn).sum(1)) ** 2,
            np.linalg.norm(output, axis=1) ** 2 / power(phase) - power(phase),
            np.einsum("skk->s", covariances).real,
        ]
    )


def errors_of(rng, shape, gain_db, phase_deg):
    return 10 ** (rng.normal(0, gain_db, shape) / 20) * np.exp(
        1j * np.radians(rng.normal(0, phase_deg, shape))
    )


def traced_wavefront(covariances, taps, waves, noise, dim):
    """The kernel's figures for one frame, from the whole matrix W."""
    chains, count = taps.shape[1], waves.shape[1]
    matrix = tilt = traced = scatter = rows = 0
    weights, trusts, shown = [], [], []
    for covariance, own in zip(covariances, taps):
        through = scipy.linalg.block_diag(*own) * waves[0]
        beam = through.sum(1)
        gain = np.vdot(beam, beam).real
        across = (np.eye(chains) - np.outer(beam, beam.conj()) / gain) @ through
        power, trust = np.vdot(beam, covariance @ beam).real / gain, gain / (gain + dim)
        seen, both = max(1 - noise / power, 0), across.conj().T @ across
        matrix, tilt = matrix + seen * trust * both, tilt + seen * both
        traced = traced + across.conj().T @ covariance @ beam * trust / power
        scatter += trust**2 * gain * noise / power * np.trace(both).real / 2
        rows += np.linalg.norm(through) ** 2 * 2 / (len(taps) * chains)
        weights.append(seen * trust), trusts.append(trust), shown.append(seen * trust * across)
    squares = np.linalg.norm(matrix) ** 2
    freedom = max(np.trace(matrix).real ** 2 / squares, 1)
    spare = max(1 - (len(waves) - 1) / freedom, 0.01)
    powers = np.array([sum(traced.real**2), sum(traced.imag**2) / spare, scatter]) * rows / squares
    untrusted = 1 - np.average(trusts, weights=np.square(weights))
    each = []
    for slope in waves[1:]:
        places = (slope / waves[0]).imag
        line = (places - places.mean()) / places.std()
        shapes = np.array([line, line**2 - 1, line**3 - line * sum(line**4) / count])
        sizes = np.linalg.norm(np.vstack(shown) @ shapes.T, axis=0) ** 2 + 2e-3 * squares / (
            freedom * rows
        )
        smooth = shapes @ traced * np.sqrt(2 / sizes)
        by_gain = (np.linalg.norm((tilt @ line).imag) / np.linalg.norm(tilt @ line)) ** 2
        beams = np.sqrt(1 + 12 * places.var())
        each.append([by_gain, beams, *smooth.real[:2] ** 2, sum(smooth.imag[1:] ** 2)])
    crossed = np.linalg.norm(matrix.imag) ** 2 / squares
    return np.r_[powers, freedom, crossed, untrusted, np.transpose(each).ravel()]


def secrecy_rate(analog, message, noise_beams, beta, snr_db, bob, eve, nodes=401):
    """E[max(0, Bob's rate − Eve's)] over a plain grid; `bob` and `eve` are (angle, sigma)."""
    chains, size = analog.shape
    network = np.kron(np.eye(chains), np.ones((size, 1))) * analog.reshape(-1, 1)
    z = np.linspace(-4, 4, nodes)
    weights, power = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum(), 10 ** (snr_db / 10)

    def rates(angle_deg, sigma_deg):
        paths = steering(chains * size, angle_deg + sigma_deg * z) @ network
        jamming = (1 - beta) * power * np.linalg.norm(paths @ noise_beams, axis=1) ** 2
        return np.log2(1 + beta * power * np.abs(paths @ message) ** 2 / (1 + jamming))

    return weights @ np.maximum(rates(*bob)[:, None] - rates(*eve), 0) @ weights


def circle(antennas, radius):
    """Positions (N, 3), in wavelengths."""
    turn = radius * np.exp(2j * np.pi * np.arange(antennas) / antennas)
    return np.column_stack([turn.real, turn.imag, np.zeros(antennas)])


def panel(side, tile):
    """A square in the xz plane at half a wavelength, one square tile after another."""
    corners = [(x, z) for z in range(0, side, tile) for x in range(0, side, tile)]
    within = [(x, z) for z in range(tile) for x in range(tile)]
    return np.array([((x + i) / 2, 0, (z + k) / 2) for x, z in corners for i, k in within])


def wavefront(positions, azimuth_deg, elevation_deg=0.0):
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    toward = [np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth)]
    return np.exp(2j * np.pi * np.stack([*toward, np.sin(elevation)], axis=-1) @ positions.T)


def frames_of(fronts, samples, snr_db, rng, levels=1):
    """(frames·samples, N): a frame of Gaussian signal for each wavefront (frames, N), in noise."""
    signal = noise(rng, len(fronts), samples) * 10 ** (snr_db / 20) * levels
    x = signal[..., None].astype(np.complex64) * fronts[:, None].astype(np.complex64)
    return (x + noise(rng, *x.shape)).reshape(-1, fronts.shape[1])


def bounds_deg(positions, direction_deg, snr_db, snapshots):
    """For one angle or two: the Fisher information of the antennas' covariance, by differences."""

    def covariance(values):
        a = wavefront(positions, *values[:-2])
        return values[-2] * np.outer(a, a.conj()) + values[-1] * np.eye(len(a))

    values = np.array([*direction_deg, 10 ** (snr_db / 10), 1.0])
    steps = 1e-5 * np.eye(len(values))
    changes = [(covariance(values + step) - covariance(values - step)) / 2e-5 for step in steps]
    whitened = np.linalg.inv(covariance(values)) @ np.array(changes)
    information = snapshots * np.einsum("aij,bji->ab", whitened, whitened).real
    return np.sqrt(np.diag(np.linalg.inv(information)))[:-2]


def off_deg(angles_deg, true_deg):
    return (np.asarray(angles_deg) - true_deg + 180) % 360 - 180


def wide_waves(positions, angles_deg, snrs_db, samples, bandwidth, seed=0):
    """White signals that fill a band of this share of the carrier, each with its true delays."""
    rng, scale = np.random.default_rng(seed), 1 + bandwidth * np.fft.fftfreq(samples)[:, None]
    spectra = noise(rng, samples, len(positions))
    for angle_deg, snr_db in zip(angles_deg, snrs_db):
        cycles = positions[:, :2] @ [np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))]
        fronts = np.exp(2j * np.pi * scale * (cycles - cycles.mean()))
        spectra += noise(rng, samples, 1) * 10 ** (snr_db / 20) * fronts
    return np.fft.ifft(spectra, axis=0, norm="ortho").astype(np.complex64)


def find_preamble(samples, signs, sps, window):
    """The window and the place in it where the steps between symbols match the preamble's best."""
    places = np.arange(len(samples) - len(signs) * sps)[:, None] + sps * np.arange(len(signs))
    symbols = (samples - samples.mean())[places] * signs
    steps = symbols[:, 1:] * symbols[:, :-1].conj()
    return divmod((np.abs(steps.sum(1)) ** 2 / (np.abs(steps) ** 2).sum(1)).argmax(), window)


def mixture_fit(covariances, responses, powers, noise):
    """Of one frame, with K×K matrices: the kernel's figures undamped, and the model's inverse.

    `responses` is (1 + D, P, slots, K). The unknowns are the points, and then the logarithms of the
    powers and of the noise.
    """
    slots, chains = responses.shape[2:]
    outer = np.einsum("p,dpsk,psj->dpskj", powers, responses, responses[0].conj())
    changes = np.concatenate([outer[1:] + outer[1:].conj().swapaxes(-1, -2), outer[:1]])
    white = noise * np.tile(np.eye(chains), (1, slots, 1, 1))
    model = outer[0].sum(0) + white[0]
    inverse = np.linalg.inv(model)
    whitened = inverse @ np.concatenate([changes.reshape(-1, slots, chains, chains), white])
    gradient = np.einsum("uskj,sjk->u", whitened, inverse @ covariances - np.eye(chains)).real
    spread = np.linalg.inv(np.einsum("uskj,vsjk->uv", whitened, whitened).real)
    cost = np.linalg.slogdet(model)[1].sum() + np.einsum("skk->", inverse @ covariances).real
    figures = [np.einsum("skk->", covariances).real, cost, gradient @ spread @ gradient / 2]
    figures += [spread @ gradient, np.diag(spread)]
    for beams, own, difference in zip(
        responses[0].transpose(1, 2, 0), inverse, covariances - model
    ):
        filters = own @ beams
        outputs, left = (beams.conj() * filters).sum(0).real, difference @ filters
        correlations = np.abs(filters.conj().T @ left) ** 2 / np.outer(outputs, outputs)
        figures += [noise**2 * np.trace(own @ own).real, (np.abs(beams) ** 2).sum(0)]
        figures += [powers * outputs, correlations.sum(1) - np.diag(correlations)]
        figures += [(left.conj() * (own @ left)).sum(0).real / outputs]
    return np.hstack(figures), inverse


def track_labels(frames, turn, several):
    """For frames that are lists of (place, reach, sample), by the rule of `Identities`."""
    tracks, labels = {}, []  # of each label: place, sample, rate, updates; the last seen last

    def offset(place, other):
        return complex(math.remainder(place.real - other.real, turn), place.imag - other.imag)

    for rows in frames:
        pairs, matched, issued = [], {}, max(labels, default=-1) + 1
        for row, (place, reach, sample) in enumerate(rows):
            for age, (label, (was, then, rate, _)) in enumerate(reversed(tracks.items())):
                coast = rate * (sample - then) / max(abs(rate) * (sample - then) / (2 * reach), 1)
                if (miss := abs(offset(place, was + coast))) < reach:
                    cost = miss / reach + 0.5 * (age >= len(rows)) if several or age else -1
                    pairs.append((cost, row, label))
        for _, row, label in sorted(pairs):
            if row not in matched and label not in matched.values():
                matched[row] = label
        for row, (place, _, sample) in enumerate(rows):
            if row not in matched:
                matched[row], issued = issued, issued + 1
            rate, updates = 0, 0
            if (old := tracks.pop(matched[row], None)) and several:
                updates = min(old[3] + 1, 32)
                rate = old[2] + (offset(place, old[0]) / (sample - old[1]) - old[2]) / updates
            tracks[matched[row]] = place, sample, rate, updates
            tracks = dict(list(tracks.items())[-32:])
            labels.append(matched[row])
    return labels
