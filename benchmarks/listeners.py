"""What each assumption about the listeners costs, and the payload that is left.

./gr-hadtrx python benchmarks/listeners.py
"""

import logging
import time
from typing import Any

import numpy as np
from gnuradio import blocks, gr, hadtrx
from gnuradio.hadtrx import Array, Direction

BOB, SECRET = Direction(50, 0.1), np.random.default_rng(0).bytes(2**15)
MODULATIONS = "16qam", "64qam", "256qam"
ERRORS = {"gain_error_db": 0.5, "phase_error_deg": 5}
ROOMS: dict[str, dict[str, Any]] = {
    "One listener in the far field": {},
    "As near as 200 wavelengths": {"nearest_wavelengths": 200},
    "As near as 80 wavelengths": {"nearest_wavelengths": 80},
    "A reflection at −20 dB": {"reflection_db": -20},
    "Errors of 0.5 dB and 5°": ERRORS,
    "200 wavelengths, the reflection and the errors": {
        "nearest_wavelengths": 200,
        "reflection_db": -20,
        **ERRORS,
    },
    "Two antennas": {"listeners": 2},
}


def payload(array: Array, snr_db: float, modulation: str, frame_bytes: int, **room: Any) -> float:
    """The bits that Bob reads, for each symbol that is sent."""
    top, read, heard = gr.top_block(), blocks.vector_sink_b(), blocks.vector_sink_c()
    link = {"coding": "wiretap", "modulation": modulation, "frame_bytes": frame_bytes}
    source = hadtrx.dm_source(
        array, bob=BOB, method="sealed", beta=None, snr_db=snr_db, seed=0, vector_out=True,
        **link, **room,
    )  # fmt: skip
    air = hadtrx.dm_channel(array, angles_deg=BOB.angle_deg, snr_db=snr_db, seed=0)
    shifters = hadtrx.analog_precoder(array, vector_in=True)
    top.connect(blocks.vector_source_b(list(SECRET)), source, shifters, air, heard)
    top.connect(air, hadtrx.dm_receiver(**link), read)
    top.run()
    return 8 * len(read.data()) / max(len(heard.data()) / 4, 1)


def rooms() -> None:
    usual_s = 0.0
    for name, room in ROOMS.items():
        cells = []
        for array in (Array(4, 16), Array(8, 8), Array(16, 4)):
            started_s = time.perf_counter()
            design = hadtrx.design(array, BOB, method="sealed", **room)
            taken_s = time.perf_counter() - started_s
            rates = hadtrx.expected_rates(design, array, BOB, **room)
            cells.insert(0, f"{rates.guaranteed_rate:.2f} ({rates.worst_listener_db:+.1f} dB)")
        usual_s = usual_s or taken_s
        bits = [payload(array, 10, modulation, 2048, **room) for modulation in MODULATIONS]
        cells += [*(f"{each:.2f}" for each in bits), f"{taken_s / usual_s:.1f}"]
        print(f"| {name} | {' | '.join(cells)} |".replace("-", "−"), flush=True)


if __name__ == "__main__":
    logging.disable(logging.ERROR)
    print("| Assumed | 16×4 | 8×8 | 4×16 | Payload, 16QAM | 64QAM | 256QAM | Time to design |")
    rooms()
    for small in (Array(4), Array(2, 4), Array(4, 4)):
        bits = payload(small, 25, "qpsk", 256), payload(small, 25, "16qam", 1024)
        print(
            f"{small} at 25 dB: {bits[0]:.2f} bits per symbol with QPSK, {bits[1]:.2f} with 16QAM"
        )
    told = hadtrx.design(Array(16, 4), BOB, [Direction(70, 0.1)], beta=0.9)
    exposed = hadtrx.expected_rates(told, Array(16, 4), BOB).exposed_share
    print(f"secrecy, told of one Eve: {exposed:.0%} of the directions are exposed")
