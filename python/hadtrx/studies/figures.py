"""The paper's seven figures and two more, with our methods beside its own."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from ..dm.precoder import design
from ..doa.rows import Rows
from ..learning.density import Direction
from ..learning.model import histogram_curves
from ..model.bounds import digital_bound_deg, plan_bound_deg
from ..model.geometry import Array
from ..model.scans import probe_frame
from ..paper.weight_methods import (
    WEIGHT_METHODS,
    SetStatistics,
    combined_angle_deg,
    combined_variance_deg2,
    set_statistics,
)
from .charts import Chart
from .checkpoint import Columns
from .engine import run_trials
from .trials import BETA, BOB_DEG, ESTIMATORS, EVE_DEG, Measuring, bit_errors, measure, transmit

SIZES = (4, 8, 16)
_ALSO_MEASURED = 2  # the text on the paper's figure 5 has this M, and its caption has 4
PAPER, SCAN = "I-HAD-ESPRIT", "scan (ours)"
TRAINING_SNR_DB = -5
_RECEIVE_DB = range(-10, 21, 5)
_TRANSMIT_DB = range(-20, 31, 5)
_ANGLES_DEG = range(10, 171, 2)
_PRECODERS = {"nonrobust": "non-robust", "paper": "robust", "secrecy": "secrecy (ours)"}
_STREAM_FRAMES = 200  # of one batch, which bounds the memory
Pools = dict[Measuring, Rows]


def _measured(trials: int, seed: int) -> Pools:
    """The rows of each case. Some need more frames than others."""
    cases = {
        Measuring(name, 4, 0, float(a)): max(trials // 8, 4)
        for name in (PAPER, SCAN)
        for a in _ANGLES_DEG
    }
    cases |= {
        Measuring(e, m, snr): trials for e in ESTIMATORS for m in SIZES for snr in _RECEIVE_DB
    }
    for name in (PAPER, SCAN):
        cases |= {Measuring(name, 4, snr): 3 * trials for snr in _RECEIVE_DB}
        cases |= {Measuring(name, m, TRAINING_SNR_DB, EVE_DEG): trials for m in SIZES}
        cases[Measuring(name, 4, 0, antennas=32)] = 8 * trials
    cases |= {Measuring(e, _ALSO_MEASURED, snr): trials for e in ESTIMATORS for snr in _RECEIVE_DB}
    pools: Pools = {}
    for frames in sorted(set(cases.values())):
        own = [case for case in cases if cases[case] == frames]
        points = [{"case": case} for case in own]
        rows = run_trials(
            measure, points, frames, seed, batch_trials=_STREAM_FRAMES, same_draws=False
        )
        pools |= zip(own, rows)
    return pools


def _transmitted(pools: Pools, trials: int, seed: int) -> dict[tuple, Columns]:
    """By the method, M, the power, and whether the directions were learned."""
    keys, points = [*product(_PRECODERS, SIZES, _TRANSMIT_DB, (True, False))], []
    for method, size, snr_db, learn in keys:
        estimator = SCAN if method == "secrecy" else PAPER
        heard = [pools[Measuring(estimator, size, TRAINING_SNR_DB, a)] for a in (BOB_DEG, EVE_DEG)]
        point = {"method": method, "subarray_size": size, "snr_db": snr_db}
        points.append(point | {"pools": heard if learn else None})
    return dict(zip(keys, run_trials(transmit, points, trials, seed)))


def _rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(errors)))) if len(errors) else np.nan


def _errors_deg(pools: Pools, case: Measuring) -> np.ndarray:
    return pools[case]["angle_deg"] - case.angle_deg


def _histogram(pools: Pools) -> Chart:
    chart = Chart(
        "1_error_histogram",
        "The paper's figure 2: errors at N = 32, M = 4, 0 dB",
        "Error (°)",
        "Density (1/°)",
        False,
        False,
    )
    for name in (PAPER, SCAN):
        errors_deg = _errors_deg(pools, Measuring(name, 4, 0, antennas=32))
        sigma_deg = float(np.median(np.abs(errors_deg)) / 0.6745)  # which outliers leave alone
        counts, _ = np.histogram(errors_deg, 31, (-5 * sigma_deg, 5 * sigma_deg))
        edges_deg, density, *gaussian = histogram_curves(counts, 5 * sigma_deg, sigma_deg)
        chart.add(name, "histogram", (edges_deg[1:] + edges_deg[:-1]) / 2, density)
        chart.add(name, "Gaussian", *gaussian)
    return chart


def _against_snr(pools: Pools) -> Iterator[Chart]:
    angle = Chart(
        "2_angle_error",
        "The paper's figure 5: angle error at 50°, N = L = 64",
        "SNR (dB)",
        "RMS error (°)",
    )
    snr = Chart(
        "3_snr_error",
        "The paper's figure 6: error of the SNR estimate",
        "SNR (dB)",
        "RMS error (dB)",
        log=False,
    )
    for size in (_ALSO_MEASURED, *SIZES):
        array, panel = Array(64 // size, size), f"M = {size}"
        for name in ESTIMATORS:
            cases = [Measuring(name, size, snr_db) for snr_db in _RECEIVE_DB]
            angle.add(panel, name, _RECEIVE_DB, [_rms(_errors_deg(pools, case)) for case in cases])
            snr.add(panel, name, _RECEIVE_DB, [_rms(pools[c]["snr_db"] - c.snr_db) for c in cases])
        hybrid = [
            plan_bound_deg(array, probe_frame(array).weights, BOB_DEG, s)[0] for s in _RECEIVE_DB
        ]
        angle.add(panel, "the paper's hybrid bound", _RECEIVE_DB, hybrid)
        angle.add(
            panel,
            "fully digital bound",
            _RECEIVE_DB,
            digital_bound_deg(array, BOB_DEG, _RECEIVE_DB),
        )
    yield from (angle, snr)


def _weights(pools: Pools, trials: int, rng: Any) -> Iterator[Chart]:
    """Sets of 100 and 10 are drawn from the measured errors, less the pool's sample mean."""
    sets = "from 100 training and 10 real-time measurements, M = 4"
    angle = Chart(
        "4_angle_weights",
        f"The paper's figure 7: angle {sets}; training at 5 dB",
        "Real-time SNR (dB)",
        "RMS error (°)",
    )
    variance = Chart(
        "5_variance_weights",
        f"The paper's figure 8: variance {sets}; training at 10 dB",
        "Real-time SNR (dB)",
        "RMS error over the variance",
    )

    def draw(case: Measuring, size: int) -> SetStatistics:
        errors_deg = _errors_deg(pools, case)
        chosen = rng.integers(len(errors_deg), size=size)
        return set_statistics(
            (errors_deg - errors_deg.mean())[chosen], 10 ** (pools[case]["snr_db"][chosen] / 10)
        )

    for name in (PAPER, SCAN):
        results = np.empty((len(_RECEIVE_DB), 3 * trials, 2, 4))
        for point, snr_db in zip(results, _RECEIVE_DB):
            true_deg2 = _errors_deg(pools, case := Measuring(name, 4, snr_db)).var()
            for angles_deg, variances in point:
                now, at_5, at_10 = (
                    draw(case, 10),
                    *(draw(Measuring(name, 4, s), 100) for s in (5, 10)),
                )
                means = (
                    combined_angle_deg(WEIGHT_METHODS[m](at_5, now), at_5, now)
                    for m in WEIGHT_METHODS
                )
                angles_deg[:] = *means, now.mean_deg
                variances[:] = (
                    *(
                        combined_variance_deg2(f(at_10, now), at_10, now)
                        for f in WEIGHT_METHODS.values()
                    ),
                    now.variance_deg2,
                )
                variances[:] = variances / true_deg2 - 1
        for index, series in enumerate(
            [*(f"method {m}" for m in WEIGHT_METHODS), "real-time set alone"]
        ):
            for kind, chart in enumerate((angle, variance)):
                chart.add(
                    name, series, _RECEIVE_DB, [_rms(point[:, kind, index]) for point in results]
                )
    yield from (angle, variance)


def _link(sent: dict[tuple, Columns]) -> Iterator[Chart]:
    rate = Chart(
        "6_secrecy_rate",
        "The paper's figure 9: secrecy rate at β = 0.9",
        "Transmit SNR (dB)",
        "bit/s/Hz",
        log=False,
    )
    errors = Chart(
        "7_bit_error_rate",
        "The paper's figure 10: Bob's bit errors, QPSK",
        "Transmit SNR (dB)",
        "Bit error rate",
    )
    for learn in (True, False):
        for size in SIZES:
            panel = f"M = {size}, " + ("learned at −5 dB" if learn else "angles known to 1°")
            for method, series in _PRECODERS.items():
                points = [sent[method, size, snr_db, learn] for snr_db in _TRANSMIT_DB]
                for chart, key in ((rate, "secrecy_rate"), (errors, "bit_error_rate")):
                    chart.add(panel, series, _TRANSMIT_DB, [p[key].mean() for p in points])
    yield from (rate, errors)


def _against_angle(pools: Pools, rng: Any) -> Iterator[Chart]:
    array = Array(16, 4)
    chart = Chart("8_error_by_angle", "Angle error in each direction", "Angle (°)", "RMS error (°)")
    for name in (PAPER, SCAN):
        errors = [_rms(_errors_deg(pools, Measuring(name, 4, 0, float(a)))) for a in _ANGLES_DEG]
        chart.add("M = 4, 0 dB", name, _ANGLES_DEG, errors)
    chart.add(
        "M = 4, 0 dB", "fully digital bound", _ANGLES_DEG, digital_bound_deg(array, _ANGLES_DEG, 0)
    )
    yield chart
    title = "Bit errors in each direction: M = 4, 10 dB, Bob 50° and Eve 70° known to 1°"
    chart = Chart("9_bit_errors_by_direction", title, "Angle (°)", "Bit error rate", log=False)
    for method, series in _PRECODERS.items():
        weights = design(
            array, Direction(BOB_DEG, 1), [Direction(EVE_DEG, 1)], beta=BETA, method=method
        )
        for panel, angles_deg in (
            ("All", np.arange(0, 180.1, 0.25)),
            ("Bob and Eve", np.arange(42, 78, 0.1)),
        ):
            chart.add(
                panel, series, angles_deg, bit_errors(weights, array, angles_deg, 10, rng, 2000)
            )
    yield chart


def charts(trials: int, seed: int) -> Iterator[Chart]:
    """`trials` are the frames for each point. One transmit design is made for each 25 of them."""
    rng, pools = np.random.default_rng(seed), _measured(trials, seed)
    yield _histogram(pools)
    yield from _against_snr(pools)
    yield from _weights(pools, trials, rng)
    yield from _link(_transmitted(pools, max(trials // 25, 1), seed))
    yield from _against_angle(pools, rng)
