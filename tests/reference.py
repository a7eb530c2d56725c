"""Plain NumPy versions of the kernel, and signals made without the product."""

import numpy as np


def noise(rng, *shape):
    return ((rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)).astype(
        np.complex64
    )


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
