"""Runs the whole chain with faults injected, and checks its memory and its count of frames.

./gr-hadtrx python benchmarks/soak.py [SECONDS]
"""

import logging
import sys
import time
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr, hadtrx
from gnuradio.hadtrx.blocks.runtime.base import Block
from gnuradio.hadtrx.blocks.runtime.callback import Callback

SHAPE, RATE_HZ = (8, 4), 50e3
SLOT_SAMPLES = 64
BOB_DEG, EVE_DEG = 50.0, 110.0
RECEIVER = {"gain_error_db": 0.3, "phase_error_deg": 3.0, "filter_width": 0.5, "image_db": -30.0}


class Faults(Block):
    """Every 20,000 samples: NaN, Inf, a run of zeros, or samples lost as in an overflow."""

    def __init__(self) -> None:
        item = [(np.complex64, SHAPE[0] * SHAPE[1])]
        super().__init__("faults", item, item)
        self.rng, self.injected, self.lost = np.random.default_rng(1), 0, 0
        self.lone_sample_slots: set[int] = set()  # that a dropout leaves with a single sample

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count = min(len(input_items[0]), len(output_items[0]))
        out = output_items[0][:count]
        out[:] = input_items[0][:count]
        if self.read >= 20_000 * self.injected:
            kind, self.injected = self.injected % 4, self.injected + 1
            if kind == 0:
                self.lost += int(self.rng.integers(1, 1000))
                seconds, fraction = divmod((self.read + self.lost) / RATE_HZ, 1)
                when = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(fraction))
                self.add_item_tag(
                    0, self.nitems_written(0), pmt.intern("rx_rate"), pmt.from_double(RATE_HZ)
                )
                self.add_item_tag(0, self.nitems_written(0), pmt.intern("rx_time"), when)
            elif kind < 3:
                out[0] = (np.nan, np.inf)[kind - 1]
            else:
                out[:300], first = 0, self.read + self.lost
                self.lone_sample_slots |= {first - 1, first + len(out[:300]) + 1 - SLOT_SAMPLES}
        self.consumed(count)
        return count


def resident_mib() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 2**20


def main(seconds: float) -> bool:
    logging.disable(logging.WARNING)
    top, faults, payload = gr.top_block(), Faults(), bytes(range(251))
    channel = hadtrx.array_channel(
        *SHAPE,
        angles_deg=BOB_DEG,
        snr_db=5,
        rate_deg_per_sample=2e-6,
        swing_deg=0.5,
        seed=1,
        **RECEIVER,
    )
    combiner, sink = (
        hadtrx.analog_combiner(*SHAPE, dc_db=10, vector_out=True),
        hadtrx.doa_sink(*SHAPE, mode="track", dc="remove", vector_in=True),
    )
    learner, source = (
        hadtrx.ml_learner(floor_deg=0.5),
        hadtrx.dm_source(*SHAPE, method="sealed", beta=None, coding="wiretap", vector_out=True),
    )
    air = hadtrx.dm_channel(*SHAPE, angles_deg=[BOB_DEG, EVE_DEG])
    bob, eve = (hadtrx.dm_receiver(coding="wiretap", reference=payload) for _ in range(2))
    top.connect(channel, blocks.throttle(8 * SHAPE[0] * SHAPE[1], RATE_HZ), faults, combiner, sink)
    top.connect(
        blocks.vector_source_b(list(payload), True),
        source,
        blocks.throttle(8 * SHAPE[0], 4 * RATE_HZ),
        hadtrx.analog_precoder(*SHAPE, vector_in=True),
        air,
        bob,
    )
    top.connect((air, 1), eve)
    top.msg_connect(sink, "plan", combiner, "plan")
    top.msg_connect(sink, "measurements", learner, "measurements")
    top.msg_connect(learner, "estimate", source, "bob")
    seen = {"rows": 0, "wrong": 0, "of a single sample": 0, "wrong of those": 0}

    def count(rows: dict) -> None:
        seen["rows"] += len(rows["angle_deg"])
        # The one known exception: DC that is added after a dropout hides it, and a slot with one
        # sample left then passes for a clean signal (docs/methods.md, "Known weak spots").
        excepted = np.isin(rows["sample"], [*faults.lone_sample_slots])
        wrong = np.abs(rows["angle_deg"] - BOB_DEG) > 1
        seen["wrong"] += int((wrong & ~excepted).sum())
        seen["of a single sample"] += int(excepted.sum())
        seen["wrong of those"] += int((wrong & excepted).sum())

    top.msg_connect(sink, "measurements", Callback(count), "in")
    top.start()
    memory_mib = []
    for _ in range(100):
        time.sleep(seconds / 100)
        for block, port in ((combiner, "plan"), (learner, "measurements")):
            block.to_basic_block()._post(pmt.intern(port), pmt.PMT_T)
        memory_mib.append(resident_mib())
    top.stop()
    top.wait()

    counts, link = sink.counts(), bob.statistics()
    fates = {
        kind: counts.get(f"{kind}_frames", 0) for kind in ("measured", "empty", "invalid", "broken")
    }
    growth = max(memory_mib[-20:]) / max(memory_mib[:20])
    print(f"{faults.injected} faults; {counts['frames']} frames: {fates}; rows received: {seen}")
    print(f"Bob: {link}; Eve: {eve.statistics().frames_valid} intact frames")
    print(f"memory: {memory_mib[-1]:.0f} MiB, {growth:.3f} of the first fifth's")
    return (
        sum(fates.values()) == counts["frames"]
        and 0 <= fates["measured"] - seen["rows"] < 100  # a last batch may be under way at the stop
        and fates["invalid"] + fates["broken"] <= 6 * faults.injected
        and not (
            seen["wrong"] or link.bit_errors or link.bytes_missed or eve.statistics().frames_valid
        )
        and link.frames_valid > 0
        and growth < 1.05
    )


if __name__ == "__main__":
    sys.exit(not main(float(sys.argv[1]) if sys.argv[1:] else 600))
