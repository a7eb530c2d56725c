"""gr-hadtrx link"""

import tempfile
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..blocks import gr
from ..blocks.analog_combiner import analog_combiner
from ..blocks.analog_precoder import analog_precoder
from ..blocks.array_channel import array_channel
from ..blocks.dm_channel import dm_channel
from ..blocks.dm_receiver import dm_receiver
from ..errors import SettingError
from ..files.keys import make_key
from ..model.geometry import Array
from . import options
from .link_ends import FRAME_BYTES, GIVE_UP_S, ReceivingEnd, SendingEnd, read_file, started, walker

ARRAY = Array(16, 4)
UPLINK_HZ, DOWNLINK_HZ = 100e3, 500e3  # both fit on one core
BOB_DB, STRANGER_DB, POWER_DB = 10.0, 30.0, 10.0
SNAPSHOTS = 256  # long enough for 16 chains to measure a stranger, and null him


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="to send (--bytes random ones)")
    parser.add_argument("--bytes", type=int, default=20_000, metavar="N", help="(20000)")
    parser.add_argument("--bob", type=float, default=55.0, metavar="DEG", help="his start (55)")
    parser.add_argument(
        "--speed", type=float, default=1.0, metavar="DEG", help="his pace in each second (1)"
    )
    parser.add_argument(
        "--stranger", type=float, default=140.0, metavar="DEG", help="who is the louder (140)"
    )
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="of the channels (1)")
    parser.add_argument(
        "--virtual",
        action="store_true",
        help="on virtual USRPs under the real driver; only through ./gr-hadtrx",
    )
    options.add_report_format(parser)


def content_of(arguments: Namespace) -> bytes:
    """Also checks the other arguments."""
    checks.angle("--bob", arguments.bob)
    checks.angle("--stranger", arguments.stranger)
    checks.number("--speed", arguments.speed, -90, 90)
    rng = np.random.default_rng(checks.integer("--seed", arguments.seed, 0, 10**8))
    count = checks.integer("--bytes", arguments.bytes, 0, 2**27)
    return read_file(arguments.file) if arguments.file else rng.bytes(count)


class Walk:
    """Bob stands until the first bytes are in. Then he walks to and fro, over 20°."""

    def __init__(self, start_deg: float, deg_per_s: float) -> None:
        self.angle_deg, self._start_deg, self._deg_per_s = start_deg, start_deg, deg_per_s
        self._since_s = 0.0

    def step(self, has_begun: Any) -> float:
        if has_begun:
            self._since_s = self._since_s or time.monotonic()
            walked_deg = abs(self._deg_per_s) * (time.monotonic() - self._since_s)
            away_deg = np.sign(self._deg_per_s) * (20 - abs(walked_deg % 40 - 20))
            self.angle_deg = float(np.clip(self._start_deg + away_deg, 0, 180))
        return self.angle_deg


class SimulatedLink:
    """`up` and `down` are further blocks in the air, after Bob's pilot and before his receiver."""

    def __init__(
        self,
        key_file: Path,
        angles_deg: list[float],
        seed: int,
        deg_per_s: float,
        up: Sequence[Any] = (),
        down: Sequence[Any] = (),
        array: Array = ARRAY,
        rates_hz: tuple[float, float] = (UPLINK_HZ, DOWNLINK_HZ),
    ) -> None:
        from gnuradio import blocks

        self.top = top = gr.top_block()
        self.alice = SendingEnd(
            top, array, key_file, {"snapshots": SNAPSHOTS},
            walker(deg_per_s), {"snr_db": POWER_DB},
        )  # fmt: skip
        self.bob = ReceivingEnd(top, key_file, 1.0)
        self.stranger = dm_receiver(coding="wiretap", frame_bytes=FRAME_BYTES, eavesdropper=True)
        self._up = array_channel(
            array, angles_deg=angles_deg, snr_db=[BOB_DB, STRANGER_DB], signal_in=True, seed=seed
        )
        self.down = dm_channel(
            array,
            angles_deg=angles_deg,
            snr_db=[POWER_DB, POWER_DB + STRANGER_DB - BOB_DB],
            seed=seed,
        )
        self._stranger_deg = angles_deg[1]
        combiner = analog_combiner(array, snapshots=SNAPSHOTS, vector_out=True)
        throttles = (
            blocks.throttle(gr.sizeof_gr_complex * count, rate_hz)
            for count, rate_hz in zip((1, array.subarrays), rates_hz)
        )
        top.connect(self.bob.pilot, *up, next(throttles), self._up, combiner, self.alice.sink)
        shifters = analog_precoder(array, vector_in=True)
        top.connect(
            self.alice.source, next(throttles), shifters, self.down, *down, self.bob.receiver
        )
        top.connect((self.down, 1), self.stranger)

    def place_bob(self, angle_deg: float) -> None:
        for air in (self._up, self.down):
            air.set_angles_deg([angle_deg, self._stranger_deg])


def print_outcome(
    style: str, alice: SendingEnd, sent: bytes, got: bytes, stranger: Any, **fields: float
) -> int:
    """Returns the exit status. `stranger` is her receiver, which reads the public calls."""
    status, calls = alice.source.status(), stranger.counts().get("other_key", 0)
    leaked = stranger.statistics().bytes_received
    report = status._asdict() | fields | {"sent_bytes": len(sent), "intact": got == sent}
    report |= {"stranger_bytes": leaked, "stranger_calls": calls}
    lines = [
        ("Alice hears", status.heard),
        ("Alice sent", f"{status.frames} frames, of which {status.repeats} were repeats"),
        ("Bob has", f"{len(got)} of {len(sent)} bytes, after {fields['took_s']:.1f} s"),
        ("Bob ended at", f"{fields['bob_deg']:.1f}°"),
        ("The stranger has", f"{leaked} bytes, though she read {calls} public calls"),
        ("Bound on the whole leak", f"{status.total_leak_bound:.0e}"),
    ]
    options.print_report(report, style, lines)
    return int(got != sent or leaked > 0)


def run(arguments: Namespace) -> int:
    if arguments.virtual:
        raise SettingError(
            "--virtual needs the source tree; run `./gr-hadtrx link --virtual` there"
        )
    content, walk = content_of(arguments), Walk(arguments.bob, arguments.speed)
    with tempfile.TemporaryDirectory() as folder:
        make_key(key_file := Path(folder, "link.key"))
        link = SimulatedLink(
            key_file, [arguments.bob, arguments.stranger], arguments.seed, arguments.speed
        )

    def move() -> None:
        link.place_bob(walk.step(link.bob.receiver.statistics().bytes_received))

    with started(link.top):
        started_s = time.monotonic()
        link.alice.send(content, GIVE_UP_S, move)
        got, took_s = link.bob.receive(GIVE_UP_S), time.monotonic() - started_s
    return print_outcome(
        arguments.format,
        link.alice,
        content,
        got,
        link.stranger,
        took_s=took_s,
        bob_deg=walk.angle_deg,
    )
