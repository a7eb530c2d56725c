"""Each step of the paper against its equation, written out here with whole matrices."""

import numpy as np
import pytest
from gnuradio.hadtrx.paper import (
    error_density,
    i_had_esprit,
    rates,
    robust_precoders,
    snr_estimate,
    weight_methods,
)
from scipy import integrate, linalg, stats

K, M = 6, 4
TRAINING = weight_methods.SetStatistics(size=90, mean_deg=50.0, variance_deg2=0.1, snr=4.0)
REALTIME = weight_methods.SetStatistics(size=10, mean_deg=51.0, variance_deg2=0.8, snr=1.0)


def wave(angle_deg):
    return np.exp(1j * np.pi * np.cos(np.radians(angle_deg)) * np.arange(K * M))


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def as_matrix(blocks):
    return linalg.block_diag(*blocks).T


def test_the_probe_sees_the_pattern_of_equation_20():
    turn = np.exp(1j * np.pi * np.cos(np.radians(50)))
    chains = as_matrix(i_had_esprit.probe_weights(K, M)).conj().T @ wave(50)
    wanted = (1 - turn**M) / (1 - turn) / np.sqrt(M) * turn ** (M * np.arange(K))
    np.testing.assert_allclose(chains, wanted)


def test_the_rotation_is_that_of_total_least_squares(rng):
    subspace = wave(70)[::M] + 0.5 * gaussian(rng, K)
    halves = np.column_stack([subspace[:-1], subspace[1:]])
    least = np.linalg.eigh(halves.conj().T @ halves)[1][:, 0]
    assert i_had_esprit.rotation_rad(subspace) == pytest.approx(np.angle(-least[0] / least[1]))


@pytest.mark.parametrize(
    ("limits_rad", "turns"), [((-np.pi, np.pi), [-2, -1, 0, 1]), ((0, 1), [0]), ((0.6, 0.7), [0])]
)
def test_the_candidates_are_those_in_the_sector(limits_rad, turns):
    phases_rad = i_had_esprit.candidate_phases_rad(1.0, M, *limits_rad)
    np.testing.assert_allclose(phases_rad, (1 + 2 * np.pi * np.array(turns)) / M)


def test_the_true_candidate_has_the_most_power(rng):
    phases_rad = np.pi * np.cos(np.radians(50)) + 2 * np.pi / M * np.array([-2, -1, 0, 1])
    covariances, responses, powers = [], [], []
    for phase_rad, beam in zip(phases_rad, snr_estimate.aimed_weights(phases_rad, M)):
        combiner = as_matrix([beam] * K).conj().T
        y = np.outer(combiner @ wave(50), gaussian(rng, 64)) + gaussian(rng, K, 64)
        in_phase = np.exp(-1j * phase_rad * M * np.arange(K)) @ y
        powers.append(np.mean(np.abs(in_phase) ** 2) / K)
        covariances.append(y @ y.conj().T / 64)
        responses.append(combiner @ np.exp(1j * phase_rad * np.arange(K * M)))
    found = i_had_esprit.candidate_powers(np.array(covariances), np.array(responses))
    np.testing.assert_allclose(found, powers)
    assert i_had_esprit.best_candidate(found) == 2


def test_an_aimed_subarray_has_a_power_gain_of_m():
    beam = snr_estimate.aimed_weights(np.array(np.pi * np.cos(np.radians(50))), M)
    assert abs(np.vdot(beam, wave(50)[:M])) ** 2 == pytest.approx(M)


def test_the_snr_is_that_at_each_antenna():
    chains = np.sqrt(M) * wave(50)[::M]
    covariance = 0.6 * np.outer(chains, chains.conj()) + 0.2 * np.eye(K)
    assert snr_estimate.noise_power(covariance) == pytest.approx(0.2)
    assert snr_estimate.snr(covariance, 0.2, M) == pytest.approx(3)


def test_a_set_has_the_unbiased_variance():
    found = weight_methods.set_statistics(np.array([49.0, 50, 54]), np.array([1.0, 2, 6]))
    assert found == pytest.approx((3, 51, (4 + 1 + 9) / 2, 3))


def test_the_three_weights():
    assert weight_methods.weight_by_snr(TRAINING, REALTIME) == pytest.approx(4 / 5)
    assert weight_methods.weight_by_size(TRAINING, REALTIME) == pytest.approx(90 / 100)
    assert weight_methods.weight_by_both(TRAINING, REALTIME) == pytest.approx(360 / 370)


def test_the_combined_angle_and_variance():
    assert weight_methods.combined_angle_deg(0.75, TRAINING, REALTIME) == pytest.approx(50.25)
    assert weight_methods.scaled_variance_deg2(TRAINING, REALTIME) == pytest.approx(0.4)
    assert weight_methods.combined_variance_deg2(0.75, TRAINING, REALTIME) == pytest.approx(0.5)


def test_the_density_is_scipys_truncated_normal():
    z = np.linspace(-5, 5, 40)
    np.testing.assert_allclose(error_density.truncated_gaussian(z), stats.truncnorm(-4, 4).pdf(z))
    inside = integrate.quad(stats.norm.pdf, -4, 4)[0]
    assert error_density.truncation_factor() == pytest.approx(inside, rel=1e-9)


def test_the_expected_beam_fades_toward_the_ends_as_a_gaussian():
    """Near broadside the phase error is Gaussian, so E[exp(jφ)] = exp(−var φ/2)."""
    z = np.linspace(-5, 5, 101)
    probabilities = stats.norm.pdf(z) / stats.norm.pdf(z).sum()
    beam = robust_precoders.expected_steering(wave(90 + z[:, None]), probabilities)
    np.testing.assert_allclose(
        beam, np.exp(-((np.pi * np.radians(1) * np.arange(K * M)) ** 2) / 2), atol=1e-3
    )


def test_the_shifters_keep_the_phases_alone(rng):
    beam = gaussian(rng, K, M)
    np.testing.assert_allclose(robust_precoders.analog_precoder(beam), beam / np.abs(beam) / 2)


def test_the_digital_message_precoder_spares_the_eavesdroppers():
    eves = np.column_stack([wave(53), wave(70)])
    null = linalg.null_space(eves.conj().T)
    found = robust_precoders.digital_message_precoder(wave(50), eves)
    np.testing.assert_allclose(found, null @ null.conj().T @ wave(50), atol=1e-12)


def test_the_message_precoder_is_the_least_squares_fit(rng):
    analog, digital = np.exp(2j * np.pi * rng.random((K, M))) / 2, gaussian(rng, K * M)
    fitted = np.linalg.lstsq(as_matrix(analog), digital, rcond=None)[0]
    found = robust_precoders.message_precoder(analog, digital)
    np.testing.assert_allclose(found, fitted / np.linalg.norm(fitted))


def test_the_noise_precoder_sends_the_noise_of_the_kronecker_form(rng):
    analog, bob = np.exp(2j * np.pi * rng.random((K, M))) / 2, wave(50) / np.sqrt(K * M)
    g = (np.eye(K * M) - np.outer(bob, bob.conj())).ravel("F")
    t = np.kron(np.eye(K * M), as_matrix(analog)).conj().T @ g
    papers = (t / np.linalg.norm(t)).reshape(K, K * M, order="F")
    found = robust_precoders.noise_precoder(analog, bob)
    np.testing.assert_allclose(found @ found.conj().T, papers @ papers.conj().T, atol=1e-12)


def test_the_rates():
    assert rates.rate(np.array(1.4), np.array(0.1), 10) == pytest.approx(3)
    assert rates.secrecy_rate(np.array([3, 1]), 2).tolist() == [1, 0]
