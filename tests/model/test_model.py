"""Geometry, simulated signals and bounds."""

import numpy as np
import pytest
import reference
from gnuradio import hadtrx
from gnuradio.hadtrx import Array, Emitter


def test_the_bounds_agree_with_the_textbook_and_each_other():
    for antennas, angle_deg, snr_db in ((64, 50, 0), (4, 130, -10), (16, 90, 30)):
        array, expected = (
            Array(antennas),
            reference.digital_bound_deg(antennas, angle_deg, snr_db, 64),
        )
        assert hadtrx.digital_bound_deg(array, angle_deg, snr_db) == pytest.approx(
            expected, rel=1e-6
        )
        assert hadtrx.plan_bound_deg(array, np.ones(antennas), angle_deg, snr_db) == pytest.approx(
            expected, rel=1e-6
        )


def test_the_zero_phase_beam_is_a_sparse_array_with_a_pattern_and_a_blind_angle():
    weights, phase = np.full((1, 16, 4), 0.5), np.pi * np.cos(np.radians(50))
    gain_db = 10 * np.log10((np.sin(2 * phase) / np.sin(phase / 2)) ** 2 / 4)
    expected = reference.digital_bound_deg(16, 50, gain_db, 64) / 4
    assert hadtrx.plan_bound_deg(Array(16, 4), weights, 50, 0) == pytest.approx(expected, rel=1e-6)
    assert hadtrx.plan_bound_deg(Array(16, 4), weights, 60, 0) == np.inf


def test_the_scan_keeps_all_of_each_subarrays_signal():
    weights = hadtrx.scan_weights(Array(5, 8)).swapaxes(0, 1)
    np.testing.assert_allclose(weights @ weights.conj().swapaxes(1, 2), [np.eye(8)] * 5, atol=1e-6)


def test_the_scan_is_the_documented_one():
    """Timer-driven shifters and stored recordings depend on it."""
    for shape, sides, squint in (
        ((4, 4), [1, -1, -1, 1], 1 / 6),
        ((2, 4), [1, -1], 1 / 6),
        ((2, 2), [1, -1], 1 / 32),
    ):
        size = shape[1]
        beams = 2 * np.pi * (np.arange(size)[:, None] + squint * np.array(sides)) / size
        expected = np.exp(1j * beams[..., None] * (np.arange(size) - (size - 1) / 2)) / size**0.5
        np.testing.assert_allclose(hadtrx.scan_weights(Array(*shape)), expected, atol=1e-6)


@pytest.mark.parametrize("waveform", ["gaussian", "qpsk", "tone"])
def test_a_simulated_emitter_has_the_covariance_of_the_convention(waveform):
    emitter = Emitter(30, 3, waveform, reflection=(115, -6, 40))
    x = hadtrx.simulate(Array(4, spacing=0.4), [emitter], 40_000, seed=1)
    front = reference.steering(4, 30, 0.4) + 10**-0.3 * np.exp(
        1j * np.radians(40)
    ) * reference.steering(4, 115, 0.4)
    # Entries of up to 5.5 have a standard error of 5.5/200.
    np.testing.assert_allclose(
        x.T @ x.conj() / len(x), 10**0.3 * np.outer(front, front.conj()) + np.eye(4), atol=0.12
    )


def test_motion_and_bursts():
    emitter = Emitter(60, 80, "tone", rate_deg_per_sample=0.01, swing_deg=10, burst=(3500, 500))
    x = hadtrx.simulate(Array(2), [emitter], 4000, seed=1)
    angles_deg = np.degrees(np.arccos(np.angle(x[:, 1] / x[:, 0]) / np.pi))
    np.testing.assert_allclose(angles_deg[[0, 1000, 2000, 3000]], [60, 70, 60, 50], atol=0.02)
    assert np.abs(x[3500:]).max() < 5 < np.abs(x[:3500]).min()


def test_spacing_in_metres():
    assert hadtrx.wavelengths(0.014, 10.25e9) == pytest.approx(0.479, abs=5e-4)


@pytest.mark.parametrize("angle_deg", [-20, 200])
def test_angles_behind_a_line_are_refused(angle_deg):
    with pytest.raises(hadtrx.SettingError, match="front from back"):
        hadtrx.simulate(Array(4), [Emitter(angle_deg)], 1)
    with pytest.raises(hadtrx.SettingError, match="front from back"):
        hadtrx.design(Array(4), hadtrx.Direction(angle_deg))


@pytest.mark.parametrize(
    "arguments",
    [(1, 1), (4, 0), (2.5, 1), ("4", 1), (4, 1, 0), (4, 1, np.nan), (1024, 256), (10**400,)],
)
def test_impossible_arrays_are_refused(arguments):
    with pytest.raises(hadtrx.SettingError):
        Array(*arguments)


def test_a_message_quotes_numpys_numbers_as_a_user_wrote_them():
    """The install tests run this under NumPy 2 as well."""
    with pytest.raises(hadtrx.SettingError, match="subarrays is 0;"):
        Array(np.int64(0))
    with pytest.raises(hadtrx.SettingError, match=r"is \(9.5, 1\);"):
        hadtrx.estimate(
            np.ones((64, 4), complex), Array(4), sector_deg=(np.float64(9.5), np.int8(1))
        )
    assert str(hadtrx.DataError("it is (np.int64(0), np.True_)")) == "it is (0, True)"
