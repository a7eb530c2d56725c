"""./gr-hadtrx rehearse: the steps of docs/transceiver.md, on virtual USRPs under the real driver.

The array starts with random phases both ways. Only the virtual radios know where Bob is.
"""

import argparse
import json
import logging
import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")  # UHD reads it as it is loaded
os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")

import numpy as np
import pmt
from gnuradio import analog, blocks, filter, gr, hadtrx
from gnuradio.hadtrx.blocks.runtime.callback import Callback
from gnuradio.hadtrx.cli.link_ends import post, started
from gnuradio.hadtrx.cli.link_radios import one_antenna

from .control import VirtualUsrp

RATE_HZ, CARRIER_HZ = 250e3, 2.4e9
BEACON_HZ = 0.35 * RATE_HZ  # beside the message's band, so that Bob can filter out his own beacon
MARK_DEG = 75.0  # where the probe is, and where Bob stands while the receiver is calibrated
LISTENERS_DEG = 115.0, 140.0, 165.0
LINK: dict[str, Any] = {"frame_bytes": 64, "coding": "wiretap"}
PATIENCE_S, SLOWEST_BYTES_PER_S = 30.0, 200
FRESH_ROWS = 16  # the learner takes fewer rows of a new place for outliers
ON_THE_AIR_S = 3.0  # once all is handed to the radio, it has long been sent after this


class Setup(NamedTuple):
    hardware: str
    model: str
    boards: int
    phase_bits: int = 0
    probe_channel: int = -1
    deg_per_s: float = 2.0  # Bob's pace: less if designs are slow, or the noise's gap is narrow


SETUPS = {
    "4x1": Setup("two X310s", "x310", 2),
    "4x3": Setup("two X310s, 1-bit shifters on all 12 lines", "x310", 2, 1, deg_per_s=1),
    "3x2": Setup("two X310s, 2-bit shifters, the probe on the spare channel", "x310", 2, 2, 3),
    "2x3": Setup("one X310, 2-bit shifters on all 12 lines", "x310", 1, 2, deg_per_s=0.5),
    "2x2": Setup("one B210, 2-bit shifters on all 8 lines", "b210", 1, 2, deg_per_s=0.5),
}


class RehearsalError(Exception):
    pass


def _filtered(top: gr.top_block, radio: VirtualUsrp, into: Any) -> None:
    """Bob's front end, which keeps the beacon out. The listeners have the same."""
    taps = filter.firdes.low_pass(1, RATE_HZ, 0.26 * RATE_HZ, 0.1 * RATE_HZ)
    top.connect(
        one_antenna(False, radio.address, RATE_HZ, CARRIER_HZ, 20),
        filter.fir_filter_ccf(1, taps),
        into,
    )


def _overheard(path: Path) -> Any:
    """The statistics of Bob's own receiver on a listener's recording."""
    top, receiver = gr.top_block(), hadtrx.dm_receiver(**LINK, eavesdropper=True)
    top.connect(blocks.file_source(gr.sizeof_gr_complex, str(path)), receiver, blocks.null_sink(1))
    top.run()
    return receiver.statistics()


def _snr_db(path: Path, first_byte: int) -> float:
    """Of a recording's loudest moment from this byte on, over its quietest."""
    powers = np.abs(np.fromfile(path, np.complex64, offset=first_byte)) ** 2
    means = powers[len(powers) % 1000 :].reshape(-1, 1000).mean(1)
    return float(10 * np.log10(means.max() / means.min()))


class Transceiver:
    """The flowgraph of examples/radios/usrp_transceiver.grc."""

    def __init__(self, top: gr.top_block, name: str, seed: int) -> None:
        setup, (chains, size) = SETUPS[name], map(int, name.split("x"))
        array, bits = hadtrx.Array(chains, size), setup.phase_bits
        self.device = VirtualUsrp(
            model=setup.model, boards=setup.boards, subarrays=chains, subarray_size=size,
            phase_bits=max(bits, 1), probe=MARK_DEG, snr_db=20, seed=seed,
        )  # fmt: skip
        scan = {"scan": "spread", "snapshots": 2048 if bits else 8192, "settle": 128}
        self.radio = radio = hadtrx.usrp_transceiver(
            array, address=self.device.address, frequency_hz=CARRIER_HZ, sample_rate_hz=RATE_HZ,
            clock="external" if setup.boards > 1 else "internal", antenna="TX/RX",
            shifters="gpio" if bits else "emulated", phase_bits=bits,
            gpio_mask=2 ** max(chains * size * bits, 1) - 1, probe_channel=setup.probe_channel,
            vector_in=True, vector_out=True, **scan,
        )  # fmt: skip
        sink = hadtrx.doa_sink(array, vector_in=True, **scan)
        self.learner = hadtrx.ml_learner(calibrated_only=True, realtime_size=12, floor_deg=1.5)
        self.source = hadtrx.dm_source(
            array, method="sealed", beta=None, snr_db=25, phase_bits=bits, payload="pdu",
            wait_for_calibration=True, full_scale=0.8, vector_out=True, **LINK,
        )  # fmt: skip
        self.receive = hadtrx.calibrator(array, angle_deg=MARK_DEG, vector_in=True, **scan)
        self.transmit = hadtrx.transmit_calibrator(array, angle_deg=MARK_DEG, phase_bits=bits)
        probe = radio, 1
        if setup.probe_channel < 0:
            other = VirtualUsrp("probe", angle=MARK_DEG, snr_db=20, ppm=-2, seed=seed + 1)
            probe = one_antenna(False, other.address, RATE_HZ, CARRIER_HZ, 20), 0
        top.connect(self.source, radio, sink)
        top.connect(radio, self.receive)
        top.connect(probe, self.transmit)
        self.counter = blocks.null_sink(chains * gr.sizeof_gr_complex)
        top.connect(radio, self.counter)
        self.row_samples: list[int] = []  # where each row that the learner is offered begins
        self.designs: list[dict[str, Any]] = []
        wires = [
            (self.receive, "calibration", sink, "calibration"),
            (sink, "measurements", self.learner, "measurements"),
            (sink, "measurements", Callback(self._note_rows), "in"),
            (self.learner, "estimate", self.source, "bob"),
            (self.transmit, "sounding", self.source, "sounding"),
            (self.transmit, "calibration", self.source, "calibration"),
            (self.source, "design", Callback(self.designs.append), "in"),
        ]
        if bits:
            wires += [(self.receive, port, radio, port) for port in ("plan", "calibration")]
        for wire in wires:
            top.msg_connect(*wire)

    def _note_rows(self, rows: dict[str, Any]) -> None:
        self.row_samples.extend(rows["sample"][rows["calibrated"].astype(bool)])


class Rehearsal:
    def __init__(self, arguments: argparse.Namespace, folder: Path) -> None:
        self._arguments, self._setup, self.top = arguments, SETUPS[arguments.array], gr.top_block()
        self._alice = Transceiver(self.top, arguments.array, seed := 10 * arguments.seed)
        self._bob = VirtualUsrp("bob", angle=MARK_DEG, ppm=2, seed=seed + 2)
        beacon = analog.sig_source_c(RATE_HZ, analog.GR_COS_WAVE, BEACON_HZ, 0.3)
        self.top.connect(beacon, one_antenna(True, self._bob.address, RATE_HZ, CARRIER_HZ, 0))
        self._read, receiver = blocks.vector_sink_b(), hadtrx.dm_receiver(**LINK)
        _filtered(self.top, self._bob, receiver)
        self.top.connect(receiver, self._read)
        # The listeners stand much nearer than Bob. They record, so as not to slow the others down.
        self._recordings = [folder / f"{angle_deg}.cf32" for angle_deg in LISTENERS_DEG]
        for n, (angle_deg, path) in enumerate(zip(LISTENERS_DEG, self._recordings)):
            eve = VirtualUsrp(f"eve{n}", angle=angle_deg, snr_db=50, seed=seed + 3 + n)
            _filtered(self.top, eve, blocks.file_sink(gr.sizeof_gr_complex, str(path)))
        self.report: dict[str, Any] = {}

    def say(self, label: str, text: str) -> None:
        if self._arguments.format == "text":
            print(f"{label + ':':26}{text}", flush=True)

    def _wait(self, condition: Callable[[], Any], what: str, more_s: float = 0) -> Any:
        deadline_s = time.monotonic() + PATIENCE_S + more_s
        while not (result := condition()):
            if self._alice.radio.error or self._alice.source.error or time.monotonic() > deadline_s:
                raise RehearsalError(f"gave up waiting for {what}; the messages above say why")
            time.sleep(0.02)
        return result

    def calibrate(self, side: str, block: Any, title: str) -> None:
        post(block, "command", pmt.intern("calibrate"))
        self._wait(block.report, "the calibration")
        if not block.report()["ok"]:
            raise RehearsalError(f"the calibration failed: {block.report()['text']}")
        truth = self._alice.device.read(f"{side}_response").view(complex)
        before, after = _worst_errors(truth), _worst_errors(truth / block.calibration().response)
        keys = (f"{side}_{key}" for key in ("start_deg", "start_db", "error_deg", "error_db"))
        self.report |= zip(keys, (*before, *after))
        words = "worst antenna {:.1f}° and {:.2f} dB off, from {:.0f}° and {:.1f} dB"
        self.say(title, words.format(*after, *before))

    def leave_mark(self) -> None:
        """The learner starts afresh, as it would rightly warn of so sudden a move."""
        alice = self._alice
        self._bob.set(angle=self._arguments.bob)
        sample = alice.counter.nitems_read(0)
        self._wait(lambda: max(alice.row_samples, default=0) > sample, "Bob's beacon")
        self._rows_at_mark = sum(start < sample for start in alice.row_samples)
        post(alice.learner, "command", pmt.intern("reset"))

    def find_bob(self) -> None:
        def fresh_estimate() -> Any:
            estimate = self._alice.learner.estimate()
            if not estimate or estimate.lost:
                return None
            return estimate if estimate.measurements >= self._rows_at_mark + FRESH_ROWS else None

        true_deg = self._arguments.bob
        found_deg = self._wait(fresh_estimate, "Bob's direction").angle_deg
        self.report["found_deg"] = found_deg
        self.say("Bob found at", f"{found_deg:.1f}°; he is at {true_deg:g}°")

    def send(self) -> None:
        """Bob walks meanwhile, from the first frame on."""
        arguments, alice = self._arguments, self._alice
        message = np.random.default_rng(arguments.seed).bytes(arguments.bytes)
        pdu = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(message), list(message)))
        self._message_starts = [path.stat().st_size // 8 * 8 for path in self._recordings]
        post(alice.source, "pdus", pdu)
        frames, started_s = -(-len(message) // LINK["frame_bytes"]), time.monotonic()
        angle_deg, lag_deg, handed_s, still_s = arguments.bob, 0.0, np.inf, started_s

        def walk() -> bool:
            nonlocal angle_deg, lag_deg, handed_s, still_s
            now_s, deg_per_s = time.monotonic(), arguments.speed or self._setup.deg_per_s
            still_s = still_s if alice.designs else now_s
            walked_deg = min(deg_per_s * (now_s - still_s), abs(arguments.walk))
            angle_deg = arguments.bob + np.copysign(walked_deg, arguments.walk)
            self._bob.set(angle=angle_deg)
            if estimate := alice.learner.estimate():
                lag_deg = max(lag_deg, abs(estimate.angle_deg - angle_deg))
            if alice.source.counts().get("frames", 0) >= frames:
                handed_s = min(handed_s, now_s)
            return self._read.nitems_read(0) >= len(message) or now_s > handed_s + ON_THE_AIR_S

        self._wait(walk, "the message to leave", len(message) / SLOWEST_BYTES_PER_S)
        read, took_s = bytes(self._read.data()), time.monotonic() - started_s
        self.report |= {
            "sent_bytes": len(message),
            "bob_bytes": len(read),
            "intact": read == message,
            "took_s": took_s,
            "aims_deg": [float(design["bob_deg"][0]) for design in alice.designs],
            "worst_lag_deg": lag_deg,
            "worst_listener_db": max(design["worst_listener_db"] for design in alice.designs),
            "design_error_deg": alice.designs[-1]["phase_error_deg"],
            "counts": alice.radio.counts(),
        }
        self.say("Bob followed to", f"{angle_deg:.1f}°, never more than {lag_deg:.1f}° behind")
        self.say("Bob reads", f"{len(read)} of {len(message)} bytes, in {took_s:.1f} s")

    def count_leaks(self) -> None:
        heard = [_overheard(path) for path in self._recordings]
        self.report["listener_bytes"] = [each.bytes_received for each in heard]
        self.report["listener_snr_db"] = levels_db = [
            *map(_snr_db, self._recordings, self._message_starts)
        ]
        for angle_deg, each, level_db in zip(LISTENERS_DEG, heard, levels_db):
            self.say(
                f"Listener at {angle_deg:g}° reads",
                f"{each.bytes_received} bytes, of a signal {level_db:.0f} dB over her noise",
            )

    def run(self) -> None:
        self.say("Virtual radio", f"{self._arguments.array} on {self._setup.hardware}")
        with started(self.top):
            self.calibrate("rx", self._alice.receive, "Receiver calibrated")
            self.leave_mark()
            self.calibrate("tx", self._alice.transmit, "Transmitter calibrated")
            self.find_bob()
            self.send()
        self.count_leaks()


def _worst_errors(response: np.ndarray) -> tuple[float, float]:
    """In degrees and dB. What all antennas have in common is no error."""
    errors = np.log(response / np.sum(response / np.abs(response)))
    gains_db = 20 / np.log(10) * (errors.real - errors.real.mean())
    return float(np.degrees(np.abs(errors.imag).max())), float(np.abs(gains_db).max())


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="gr-hadtrx rehearse", description=__doc__, allow_abbrev=False
    )
    choices = "; ".join(f"{name}: {setup.hardware}" for name, setup in SETUPS.items())
    parser.add_argument("--array", choices=SETUPS, default="4x1", help=f"{choices} (4x1)")
    parser.add_argument(
        "--bob", type=float, default=55.0, metavar="DEG", help="where he starts (55)"
    )
    parser.add_argument(
        "--walk",
        type=float,
        default=10.0,
        metavar="DEG",
        help="the furthest that he moves during the message (10)",
    )
    parser.add_argument(
        "--speed",
        type=float,
        metavar="DEG",
        help="his pace in each second (2; for 4x3, 1; with two chains, 0.5)",
    )
    parser.add_argument(
        "--bytes", type=int, default=8192, metavar="N", help="of the message (8192)"
    )
    parser.add_argument(
        "--seed", type=int, default=1, metavar="N", help="of the radios' phases (1)"
    )
    parser.add_argument("--format", choices=("text", "json"), default="text")
    arguments = parser.parse_args()
    if not (0 <= arguments.bob <= 180 and 0 <= arguments.bob + arguments.walk <= 180):
        parser.error("Bob must stay between 0° and 180°")
    if not 0 <= (arguments.speed or 0) <= 1000:
        parser.error("give a --speed from 0 to 1000")
    if not (0 < arguments.bytes <= 2**16 and 0 <= arguments.seed < 10**9):
        parser.error("give 1 to 65536 --bytes, and a --seed from 0 to 10⁹")
    return arguments


def main() -> int:
    arguments = _parse()
    logging.basicConfig(format="gr-hadtrx: %(message)s")
    try:
        with tempfile.TemporaryDirectory() as folder:
            (rehearsal := Rehearsal(arguments, Path(folder))).run()
    except RehearsalError as error:
        print(f"gr-hadtrx: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    if arguments.format == "json":
        print(json.dumps(rehearsal.report))
    return int(not rehearsal.report["intact"] or any(rehearsal.report["listener_bytes"]))


if __name__ == "__main__":
    sys.exit(main())
