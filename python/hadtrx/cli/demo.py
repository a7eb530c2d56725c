"""gr-hadtrx demo"""

import os
import subprocess
import sys
import tempfile
from argparse import ArgumentParser, Namespace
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
from ..blocks.dm_source import dm_source
from ..blocks.doa_sink import doa_sink
from ..blocks.ml_learner import ml_learner
from ..blocks.runtime.pulse import root_raised_cosine
from ..dm.precoder import METHODS
from ..errors import HadtrxError
from ..link.framing import FrameFormat, bit_errors
from ..link.sync import best_effort
from ..log import logger
from ..model.geometry import Array
from . import options
from .installation import PACKAGE
from .running import run_flowgraph

_ARRAY = Array(16, 4)
_FRAMES = 100


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--bob", type=float, default=50.0, metavar="DEG", help="his true angle (50)"
    )
    parser.add_argument(
        "--eve", type=float, default=70.0, metavar="DEG", help="her true angle (70)"
    )
    parser.add_argument("--message", default="Only one direction can read this.", metavar="TEXT")
    parser.add_argument(
        "--snr-db", type=float, default=10.0, metavar="P", help="transmit power (10)"
    )
    parser.add_argument("--method", choices=METHODS, default="secrecy")
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="of the simulation (1)")
    parser.add_argument("--gui", action="store_true", help="open the secure link, with sliders")
    options.add_report_format(parser)


def run(arguments: Namespace) -> None:
    from gnuradio import blocks, filter

    angles_deg = [checks.angle("--bob", arguments.bob), checks.angle("--eve", arguments.eve)]
    seeds = (
        np.random.SeedSequence(checks.integer("--seed", arguments.seed, 0, 2**128))
        .generate_state(4)
        .tolist()
    )
    if arguments.gui:
        return _open_window(*angles_deg)
    payload = os.fsencode(arguments.message) + b"\n"  # a line, so that even no text is a frame
    top, array, frames = gr.top_block(), vars(_ARRAY), FrameFormat()
    source = dm_source(
        **array,
        wait_for_eves=1,
        method=arguments.method,
        snr_db=arguments.snr_db,
        seed=seeds[2],
        vector_out=True,
    )
    channel = dm_channel(**array, angles_deg=angles_deg, snr_db=arguments.snr_db, seed=seeds[3])
    top.connect(
        blocks.vector_source_b(list(payload)),
        source,
        analog_precoder(**array, vector_in=True),
        channel,
    )
    parties = []
    for port, name in enumerate(("bob", "eve")):
        # Each is heard in turn, which is how the transmitter knows who is who.
        pilot = array_channel(
            **array, angles_deg=angles_deg[port], samples=_FRAMES * 256, seed=seeds[port]
        )
        sink = doa_sink(**array, vector_in=True)
        learner = ml_learner(
            state="stable", warmup=_FRAMES + 1
        )  # only its last word, for one result a seed
        top.connect(pilot, analog_combiner(**array, vector_out=True), sink)
        top.msg_connect(sink, "measurements", learner, "measurements")
        top.msg_connect(learner, "estimate", source, name)
        receiver, read, heard = dm_receiver(), blocks.vector_sink_b(), blocks.vector_sink_c()
        top.connect((channel, port), receiver, read)
        matched = filter.fir_filter_ccf(1, root_raised_cosine(frames.samples_per_symbol).tolist())
        top.connect((channel, port), matched, heard)
        parties.append((name, learner, receiver, read, heard))
    run_flowgraph(top)

    report: dict[str, Any] = {}
    lines = []
    for name, learner, receiver, read, heard in parties:
        estimate, text = learner.estimate(), bytes(read.data())
        assert estimate
        if (
            text != payload
        ):  # give this listener more than a real one has: the frames, to lock on to
            decisions = best_effort(
                np.array(heard.data()), frames, frames.encode(frames.split(payload, 0, False))
            )
            received = b"".join(frames.decode(body).payload for body in decisions)
        else:
            received = payload
        padded = payload.ljust(len(received), b"\0")
        ber, shown = (
            bit_errors(received, padded) / (8 * len(received)),
            received[: len(payload) - 1],
        )
        statistics = receiver.statistics()
        report |= {f"{name}_angle_deg": estimate.angle_deg, f"{name}_ber": ber}
        report |= {
            f"{name}_text": shown.decode(errors="replace"),
            f"{name}_frames": statistics.frames_valid,
        }
        lines += [
            (
                f"{name.title()} found at",
                f"{estimate.angle_deg:.3f}° ± {estimate.interval_deg:.3f}°",
            ),
            (
                f"{name.title()} reads",
                "".join(c if c.isprintable() else "·" for c in report[f"{name}_text"]),
            ),
            (
                f"{name.title()}'s bit errors",
                f"{ber:.1%}, with {statistics.frames_valid} intact frame(s)",
            ),
        ]
    design = source.design()
    assert design
    bob_rate, eve_rate = design.rates(_ARRAY, angles_deg, arguments.snr_db)
    report["secrecy_rate"] = max(float(bob_rate - eve_rate), 0.0)
    if report["eve_ber"] < 0.3:
        logger.warning("Eve is in or near Bob's beam, where no precoder can keep her out")
    options.print_report(
        report,
        arguments.format,
        [
            *lines,
            ("Secrecy rate", f"{report['secrecy_rate']:.2f} bit/s/Hz against Eve"),
            ("Other directions", "are not denied, and some of them can read it"),
        ],
    )


def _open_window(bob_deg: float, eve_deg: float) -> None:
    """Compiles the secure-link example, and becomes it."""
    if not any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")):
        raise HadtrxError("--gui needs a screen; set DISPLAY, or leave --gui out")
    paths = {"GRC_BLOCKS_PATH": str(PACKAGE / "grc"), "PYTHONPATH": os.pathsep.join(sys.path)}
    with tempfile.TemporaryDirectory() as folder:
        compiler = [sys.executable, "-c", "from gnuradio.grc.compiler import main; main()"]
        command = [*compiler, "-o", folder, str(PACKAGE / "examples" / "secure_link.grc")]
        result = subprocess.run(command, env=os.environ | paths, capture_output=True, text=True)
        script = Path(folder, "secure_link.py")
        if not script.exists():
            reason = (result.stderr or result.stdout).strip().rpartition("\n")[2]
            raise HadtrxError(
                f"cannot compile the example ({reason}); `gr-hadtrx doctor` names the remedy"
            )
        code = script.read_text()
    arguments = [sys.executable, "-c", code, f"--bob-start={bob_deg}", f"--eve-start={eve_deg}"]
    os.execve(sys.executable, arguments, os.environ | paths)
