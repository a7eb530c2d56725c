"""How often the shifters' test names the right fault, and how often it accuses a sound array.

./gr-hadtrx python benchmarks/shifter_faults.py [TRIALS]
"""

import sys
from typing import Any

import numpy as np
from gnuradio.hadtrx import Array, Emitter, simulate
from gnuradio.hadtrx.calibration.session import CalibrationSession, Outlets, SessionOptions
from gnuradio.hadtrx.log import Reporter
from gnuradio.hadtrx.model.scans import scan_plan
from gnuradio.hadtrx.model.scene import random_response
from gnuradio.hadtrx.model.schedule import Schedule
from gnuradio.hadtrx.model.shifter_faults import Fault, FaultyNetwork
from gnuradio.hadtrx.model.shifter_wiring import ShifterWiring, ShifterWiringOptions
from gnuradio.hadtrx.studies.engine import run_trials

SHAPES = (1, 8), (2, 2), (2, 4), (3, 3), (4, 2), (4, 4), (2, 8), (8, 4)
SNR_DB, GAIN_ERROR_DB, PHASE_ERROR_DEG, SNAPSHOTS = 10, 1, 10, 256
KINDS = [
    *("sound", "reversed_sign", "reversed_bits", "swapped_antennas", "swapped_shifters"),
    *("swapped_chains", "stuck_bit", "stuck_shifter", "dead_antenna", "late", "early", "slow"),
]


def random_fault(rng: Any, kind: str, array: Array, bits: int) -> Fault:
    antenna, (chains, size) = int(rng.integers(array.antennas)), array.shape
    pair = np.sort(rng.choice(chains, min(chains, 2), replace=False))
    neighbour = min(antenna, array.antennas - 2)
    numbers = {
        "swapped_antennas": (neighbour, neighbour + 1),
        "swapped_shifters": pair * size + rng.integers(size, size=len(pair)),
        "swapped_chains": pair,
        "stuck_bit": (antenna, rng.integers(max(bits - 5, 0), bits)),
        "stuck_shifter": (antenna,),
        "dead_antenna": (antenna,),
        "late": (rng.uniform(0.05, 2) * SNAPSHOTS,),
        "early": (rng.uniform(0.05, 2) * SNAPSHOTS,),
        "slow": (rng.uniform(0.07, 0.3) * SNAPSHOTS,),
    }
    return Fault(kind, tuple(map(int, numbers.get(kind, ()))))


def named(rng: Any, array: Array, bits: int, fault: Fault, errors_deg: float) -> list[str] | None:
    """The faults that the test names, or None if it passes the array."""
    angle_deg = 90 + rng.choice([-1, 1]) * rng.uniform(30, 60)
    seeds, reports = rng.integers(2**31, size=2).tolist(), []
    response = random_response(array, GAIN_ERROR_DB, errors_deg, 1000, seeds[0])
    plan = scan_plan(array, SNAPSHOTS, scan="probing").as_applied(bits, None)
    schedule, emitters = Schedule(plan, 0), [Emitter(angle_deg, SNR_DB)]
    antennas = simulate(array, emitters, schedule.cycle_samples, response=response, seed=seeds[1])
    network = FaultyNetwork(fault, ShifterWiring(ShifterWiringOptions(), array, bits), bits)
    options = SessionOptions(angle_deg=angle_deg, on_start="shifters")
    outlets = Outlets(lambda _: None, lambda _: None, reports.append)
    session = CalibrationSession(array, plan, None, options, outlets, Reporter(quiet=True))
    session.restart()
    session.push(network.combine(antennas.T, schedule, 0).astype(np.complex64))
    session.stop()
    return None if reports[0]["ok"] else reports[0].get("faults", "").split(",")


def is_right(text: str, fault: Fault) -> bool:
    """Times must be right to a tenth of a slot."""
    kind, *numbers = text.split() or [""]
    if kind == fault.kind and kind in ("late", "early", "slow"):
        return abs(int(numbers[0]) - fault.numbers[0]) < SNAPSHOTS / 10
    return text == str(fault)


def trials(rng: Any, count: int, kind: str, errors_deg: float) -> dict:
    shapes = [s for s in SHAPES if s[0] > 1 or kind not in ("swapped_chains", "swapped_shifters")]
    outcomes = []
    for _ in range(count):
        array, bits = Array(*shapes[rng.integers(len(shapes))]), int(rng.integers(3, 8))
        fault = random_fault(rng, kind, array, bits)
        faults = named(rng, array, bits, fault, errors_deg)
        right = bool(faults) and is_right(faults[0], fault)
        outcomes.append([right, faults is None, faults is not None and not right])
    return dict(zip(("right", "passed", "wrong"), np.transpose(outcomes)))


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    points = [{"kind": kind, "errors_deg": PHASE_ERROR_DEG} for kind in KINDS]
    points += [{"kind": "sound", "errors_deg": errors_deg} for errors_deg in (30, 1000)]
    results = run_trials(trials, points, count, batch_trials=10, same_draws=False, progress=False)
    for point, columns in zip(points, results):
        shares = (f"{column.mean():6.1%} {key}" for key, column in columns.items())
        print(f"{point['kind']:17} antennas {point['errors_deg']:4}° off:", *shares)
    print(f"all faults: {np.mean([each['right'] for each in results[1 : len(KINDS)]]):.1%} right")
