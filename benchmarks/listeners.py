"""What listeners get from the demo's transmitter: one anywhere, two together, or by a reflection.

All have no noise of their own, and are told the timing, the phase and the gain.
"""

import logging
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gnuradio import hadtrx
from gnuradio.hadtrx import Array, Calibration, Direction
from gnuradio.hadtrx.dm.precoder import scenario_of, solve
from gnuradio.hadtrx.dm.sealed import Sealer
from gnuradio.hadtrx.link.coded import CodedFormat
from gnuradio.hadtrx.link.framing import FrameFormat

BOB, EVE = Direction(50, 0.1), Direction(70, 0.1)
ERRORS = {"gain_error_db": 0.5, "phase_error_deg": 5}


def timed(action: Callable, *arguments: Any) -> tuple[Any, float]:
    start_s = time.perf_counter()
    return action(*arguments), time.perf_counter() - start_s


def designs() -> None:
    rng = np.random.default_rng(0)
    print(
        "| Array | Guaranteed rate | Worst listener | With 3 bits | With errors, median worst | "
        "First design | Following |"
    )
    for array in (Array(16, 4), Array(8, 8), Array(4, 16)):
        seal, scenario = partial(solve, sealer=Sealer()), scenario_of(array, BOB)
        plain_s = timed(solve, scenario, "secrecy", None, 0)[1]
        design, first_s = timed(seal, scenario, "sealed", None, 0)
        moved = scenario_of(array, Direction(53, 0.1))
        next_s = timed(seal, moved, "sealed", None, 0)[1]
        rates = hadtrx.expected_rates(design, array, BOB)
        coarse = hadtrx.expected_rates(
            hadtrx.design(array, BOB, method="sealed", phase_bits=3), array, BOB
        )
        wary = hadtrx.design(array, BOB, method="sealed", **ERRORS)
        errors = 10 ** (rng.normal(0, 0.5, (41, 64)) / 20) * np.exp(
            1j * np.radians(rng.normal(0, 5, (41, 64)))
        )
        worst_db = [
            hadtrx.expected_rates(
                wary, array, BOB, calibration=Calibration(row, "transmit")
            ).worst_listener_db
            for row in errors
        ]
        print(
            f"| {array} | {rates.guaranteed_rate:.2f} | {rates.worst_listener_db:.1f} dB | "
            f"{coarse.guaranteed_rate:.2f} | {np.median(worst_db):.1f} dB | "
            f"{first_s / plain_s:.1f} | {next_s / plain_s:.2f} |"
        )


def attacks() -> None:
    array, rng = Array(16, 4), np.random.default_rng(0)
    told = hadtrx.expected_rates(hadtrx.design(array, BOB, [EVE], beta=0.9), array, BOB)
    print(f"secrecy, told of one Eve: {told.exposed_share:.0%} of the directions are exposed")
    design = hadtrx.design(array, BOB, method="sealed")
    limit_db = hadtrx.expected_rates(design, array, BOB).worst_listener_db
    code = CodedFormat(FrameFormat("16qam", 1024)).secrecy(10 ** (limit_db / 10))
    print(f"sealed, 16QAM, 1024 bytes: {code.secret_bits_a_symbol:.2f} secret bits a symbol")
    network = np.kron(np.eye(16), np.ones((4, 1))) * design.analog.reshape(-1, 1) @ design.digital
    others_deg = rng.uniform(0, 180, (2, 20_000))
    others_deg = others_deg[:, (np.abs(others_deg - 50) > 3).all(0)]
    streams = array.steering(others_deg.T) @ network
    message, noise = streams[..., :1], streams[..., 1:]
    both = message.conj().swapaxes(1, 2) @ np.linalg.solve(
        noise @ noise.conj().swapaxes(1, 2), message
    )
    results = {"two listeners together": both.real.ravel()}
    for level_db in (-40, -30, -20):
        echo = 10 ** (level_db / 20) * np.exp(2j * np.pi * rng.random((len(streams), 1)))
        heard = np.abs(streams[:, 0] + echo * (array.steering(50) @ network)) ** 2
        results[f"Bob's beam reflected at {level_db} dB"] = heard[:, 0] / heard[:, 1:].sum(1)
    for name, ratios in results.items():
        ratios_db = 10 * np.log10(ratios)
        print(
            f"{name}: median {np.median(ratios_db):.1f} dB, 99% point "
            f"{np.quantile(ratios_db, 0.99):.1f} dB, {np.mean(ratios_db > limit_db):.0%} over the "
            f"code's {limit_db:.1f} dB"
        )


logging.disable(logging.WARNING)
designs()
attacks()
