"""./gr-hadtrx link --virtual: `send` and `receive` on virtual USRPs, under the real driver.

Alice is two X310s with four antennas and random phases. The stranger begins to shout once she has
calibrated, and listens from much nearer than Bob.
"""

import logging
import os
import sys
import tempfile
import time
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")  # UHD reads it as it is loaded
os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")

from gnuradio import analog, gr, hadtrx
from gnuradio.hadtrx.cli import link, receive, send
from gnuradio.hadtrx.cli.link_ends import FRAME_BYTES, GIVE_UP_S, started
from gnuradio.hadtrx.cli.link_radios import one_antenna
from gnuradio.hadtrx.files.keys import make_key

from .control import VirtualUsrp

RATE_HZ, ALICE_HZ, BOB_HZ = 250e3, 2.40e9, 2.42e9
_SHOUT = 0.25  # RMS, of noise that the converter must not clip


def _parsed(command: Any, *words: Any) -> Namespace:
    command.add_arguments(parser := ArgumentParser())
    return parser.parse_args([*map(str, words)])


def rehearse(arguments: Namespace, folder: Path) -> int:
    content, seed, top = link.content_of(arguments), 10 * arguments.seed, gr.top_block()
    make_key(key_file := folder / "link.key")
    array = VirtualUsrp(model="x310", boards=2, subarrays=4, subarray_size=1, seed=seed)
    walker = VirtualUsrp("bob", angle=arguments.bob, snr_db=25, ppm=2, seed=seed + 1)
    probe = VirtualUsrp("probe", angle=arguments.bob, snr_db=20, ppm=-2, seed=seed + 2)
    other = VirtualUsrp("stranger", angle=arguments.stranger, snr_db=50, seed=seed + 3)
    both = "--key", key_file, "--frequency", ALICE_HZ, "--reply-frequency", BOB_HZ
    own = "--subarrays", 4, "--clock", "external", "--mark", arguments.bob, "--probe", probe.address
    alice = send.ArrayStation(
        top, _parsed(send, "-", *both, "--address", array.address, "--speed", arguments.speed, *own)
    )
    bob = receive.connect(top, _parsed(receive, "-", *both, "--address", walker.address))
    shout = analog.fastnoise_source_c(analog.GR_GAUSSIAN, 0, seed, 2**16)
    top.connect(shout, one_antenna(True, other.address, RATE_HZ, BOB_HZ, 0))
    stranger = hadtrx.dm_receiver(coding="wiretap", frame_bytes=FRAME_BYTES, eavesdropper=True)
    top.connect(one_antenna(False, other.address, RATE_HZ, ALICE_HZ, 20), stranger)
    walk = link.Walk(arguments.bob, arguments.speed)

    def move() -> None:
        walker.set(angle=walk.step(bob.receiver.statistics().bytes_received))

    with started(top):
        alice.calibrate()
        shout.set_amplitude(_SHOUT)
        started_s = time.monotonic()
        alice.end.send(content, GIVE_UP_S, move)
        got, took_s = bob.receive(GIVE_UP_S), time.monotonic() - started_s
    return link.print_outcome(
        arguments.format, alice.end, content, got, stranger, took_s=took_s,
        bob_deg=walk.angle_deg,
    )  # fmt: skip


def main() -> int:
    logging.basicConfig(format="gr-hadtrx: %(message)s")
    link.add_arguments(parser := ArgumentParser(prog="gr-hadtrx link", allow_abbrev=False))
    try:
        with tempfile.TemporaryDirectory() as folder:
            return rehearse(parser.parse_args(), Path(folder))
    except hadtrx.HadtrxError as error:
        print(f"gr-hadtrx: {error}", file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
