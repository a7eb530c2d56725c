"""Delivers 200 kB over the simulated keyed link at 16×4, while Bob walks at 5°/s.

A tenth of the frames and of the acknowledgements are dropped, and both directions are cut for 10 s.

./gr-hadtrx python benchmarks/delivery.py
"""

import logging
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, hadtrx
from gnuradio.hadtrx.cli.link import SimulatedLink, Walk
from gnuradio.hadtrx.cli.link_ends import FRAME_BYTES, started

LOSS, PAUSE_S, DEG_PER_S, BYTES = 0.1, 10.0, 5.0, 200_000


def lose_some(owner: Any, method: str, instead: Any, rng: np.random.Generator) -> None:
    real = getattr(owner, method)
    setattr(owner, method, lambda *given: instead(*given) if rng.random() < LOSS else real(*given))


def main() -> None:
    rng, walk = np.random.default_rng(0), Walk(55.0, DEG_PER_S)
    content, fades = rng.bytes(BYTES), [blocks.multiply_const_cc(1) for _ in range(2)]
    with tempfile.TemporaryDirectory() as folder:
        hadtrx.make_key(key_file := Path(folder, "link.key"))
        link = SimulatedLink(key_file, [55.0, 140.0], 1, DEG_PER_S, fades[:1], fades[1:])
    receiver, paused_s = link.bob.receiver, []
    lose_some(receiver._reader, "_take", lambda _: [], np.random.default_rng(1))
    lose_some(
        link.bob.pilot._responder,
        "period",
        lambda _: np.zeros(4096, np.complex64),
        np.random.default_rng(2),
    )

    def meanwhile() -> None:
        arrived = receiver.statistics().bytes_received
        link.place_bob(walk.step(arrived))
        if arrived > BYTES / 2 and not paused_s:
            paused_s.append(time.monotonic())
        for fade in fades:
            fade.set_k(float(not paused_s or time.monotonic() > paused_s[0] + PAUSE_S))

    with started(link.top):
        started_s = time.monotonic()
        link.alice.send(content, 60, meanwhile)
        is_whole, took_s = link.bob.receive(60) == content, time.monotonic() - started_s
    status, survivors = link.alice.source.status(), receiver.statistics().frames_valid
    print(
        f"whole: {is_whole}, in {took_s:.0f} s; the stranger read "
        f"{link.stranger.statistics().bytes_received} bytes"
    )
    print(
        f"{status.frames} frames were sent, {status.repeats} as repeats, and {survivors} survived"
    )
    print(f"goodput: {BYTES / FRAME_BYTES / survivors:.0%} of what the survivors could carry")
    print(
        f"and {BYTES / FRAME_BYTES / status.frames / (1 - LOSS):.0%} of nine tenths of all frames"
    )
    print(f"bound on the whole leak: {status.total_leak_bound:.0e}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main()
