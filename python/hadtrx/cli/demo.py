"""gr-hadtrx demo"""

import os
import subprocess
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any, NamedTuple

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
from ..blocks.runtime.callback import Callback
from ..blocks.runtime.pulse import root_raised_cosine
from ..dm.design import Design
from ..dm.exposure import exposure_of
from ..dm.options import METHODS
from ..dm.precoder import guard_complaint, scenario_of, solve
from ..dm.scenario import Scenario
from ..errors import HadtrxError
from ..learning.angle import Estimate
from ..learning.learner import Learner
from ..link.coded import CodedFormat, Secrecy
from ..link.framing import PREAMBLE, FrameFormat, bit_errors
from ..link.keys import keyed_pilot
from ..link.listener import at_symbols, overhear
from ..log import Reporter, logger
from ..model.geometry import Array
from . import options
from .design import exposure_lines
from .installation import PACKAGE
from .running import run_flowgraph

_ARRAY = Array(16, 4)
_FRAMES, _SNAPSHOTS = 16, 1024
_BOB_DB, _LOUDER_DB = 6.0, 20.0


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
    parser.add_argument("--method", choices=METHODS, default="sealed")
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="of the simulation (1)")
    parser.add_argument("--gui", action="store_true", help="open the secure link, with sliders")
    options.add_report_format(parser)


def run(arguments: Namespace) -> None:
    angles_deg = [checks.angle("--bob", arguments.bob), checks.angle("--eve", arguments.eve)]
    seeds = (
        np.random.SeedSequence(checks.integer("--seed", arguments.seed, 0, 2**128))
        .generate_state(4)
        .tolist()
    )
    if arguments.gui:
        return _open_window(*angles_deg)
    payload = os.fsencode(arguments.message) + b"\n"  # a line, so that even no text is a frame
    bob, eve = _find(angles_deg, seeds[0])
    # Only the other methods need to know of Eve.
    sealed = arguments.method == "sealed"
    scenario = scenario_of(
        _ARRAY, bob.direction, [] if sealed else [eve.direction], None, arguments.snr_db
    )
    if complaint := guard_complaint(scenario):
        raise HadtrxError(complaint)
    link = _send(payload, scenario, arguments, angles_deg, seeds)
    exposure = exposure_of(link.design, scenario)
    others_deg = np.append(np.arange(181.0), exposure.worst_direction_deg[0])
    others_deg = others_deg[
        scenario.outside_guard(np.array([others_deg, 0 * others_deg]), bob.direction.centre_deg)
    ]
    overheard = _overhear(link, np.array([*angles_deg, *others_deg]), bob.angle_deg, sealed)
    sent = payload.ljust(len(overheard[0]), b"\0")
    rates = [bit_errors(heard, sent) / (8 * len(sent)) for heard in overheard]

    report: dict[str, Any] = {}
    lines = [("On the air", f"Bob, with the key; and Eve, a stranger {_LOUDER_DB:g} dB louder")]
    for number, (name, learned) in enumerate((("bob", bob), ("eve", eve))):
        intact = link.texts[number] == payload
        # Whoever lacks the text is shown the best she could do. Bob's own is what he really got.
        heard = payload if intact else overheard[number] if number else link.texts[0]
        missing = 0.5 * (1 - len(heard) / len(payload))
        text = heard[: len(payload) - 1].decode(errors="replace")
        ber, frames = 0.0 if intact else rates[number] if number else missing, link.frames[number]
        report |= {f"{name}_angle_deg": learned.angle_deg, f"{name}_ber": ber}
        report |= {f"{name}_text": text, f"{name}_frames": frames}
        lines += [
            (f"{name.title()} found at", f"{learned.angle_deg:.3f}° ± {learned.interval_deg:.3f}°"),
            (f"{name.title()} reads", "".join(c if c.isprintable() else "·" for c in text)),
            (f"{name.title()}'s bit errors", f"{ber:.1%}, with {frames} intact frame(s)"),
        ]
    bob_rate, eve_rate = link.design.rates(_ARRAY, angles_deg, arguments.snr_db)
    best = 2 + int(np.argmin(rates[2:]))
    report |= {
        "secrecy_rate": max(float(bob_rate - eve_rate), 0.0),
        "best_listener_ber": rates[best],
    }
    report |= exposure.to_fields()
    lines += [
        ("Secrecy rate", f"{report['secrecy_rate']:.2f} bit/s/Hz against Eve"),
        (
            f"Best of {len(others_deg)} listeners",
            f"{rates[best]:.1%} bit errors, with no noise, at {others_deg[best - 2]:.0f}°",
        ),
        *exposure_lines(exposure, scenario),
    ]
    if link.secrecy:
        report["leak_bound"] = link.secrecy.leak_bound
        lines.append(("Bound on a frame's leak", f"{link.secrecy.leak_bound:.0e}"))
    if not scenario.outside_guard(np.array([angles_deg[1], 0]), bob.direction.centre_deg):
        logger.warning("Eve is in or near Bob's beam, where no precoder can keep her out")
    options.print_report(report, arguments.format, lines)


def _find(angles_deg: list[float], seed: int, louder_db: float = _LOUDER_DB) -> list[Estimate]:
    """Both are on the air at once, and Eve is the louder. Bob is known by his keyed pilot."""
    from gnuradio import blocks

    pilot = keyed_pilot(np.random.default_rng(seed).bytes(32), nonce=1, samples=4096)
    channel = array_channel(
        _ARRAY, angles_deg=angles_deg, snr_db=[_BOB_DB, _BOB_DB + louder_db], signal_in=True,
        samples=_FRAMES * _ARRAY.subarray_size * _SNAPSHOTS, seed=seed,
    )  # fmt: skip
    top, combiner = gr.top_block(), analog_combiner(_ARRAY, snapshots=_SNAPSHOTS, vector_out=True)
    top.connect(blocks.vector_source_c(pilot, True), channel, combiner)
    learners = [Learner(state="stable", reporter=Reporter(quiet=True)) for _ in angles_deg]
    for learner, own in zip(learners, (pilot, None)):  # with no pilot, a sink takes the loudest
        sink = doa_sink(_ARRAY, pilot=own, pilot_offset=0, snapshots=_SNAPSHOTS, vector_in=True)
        sink.reporter.quiet = True
        top.connect(combiner, sink)
        top.msg_connect(sink, "measurements", Callback(learner.update), "in")
    run_flowgraph(top)
    bob, eve = (learner.estimate() for learner in learners)
    if eve and not bob and louder_db > 0:
        logger.warning("Eve drowns Bob from his own direction, so he is found only as she pauses")
        return [_find(angles_deg, seed, -100)[0], eve]
    if not bob:
        raise HadtrxError("Bob was not found; choose other angles")
    return [bob, eve or bob]


class _Link(NamedTuple):
    design: Design
    secrecy: Secrecy | None
    chains: np.ndarray
    texts: list[bytes]
    frames: list[int]


def _send(
    payload: bytes,
    scenario: Scenario,
    arguments: Namespace,
    angles_deg: list[float],
    seeds: list[int],
) -> _Link:
    from gnuradio import blocks

    top, method, snr_db = gr.top_block(), arguments.method, arguments.snr_db
    beta, coding = (None, "wiretap") if method == "sealed" else (0.9, "none")
    # The report is in Shannon's rates, so the design is for those and not for QPSK.
    weights = solve(scenario, method, beta, 0)
    source = dm_source(
        _ARRAY, bob=scenario.bob, eves=scenario.eves, method=method, design=weights, coding=coding,
        snr_db=snr_db, seed=seeds[2], vector_out=True,
    )  # fmt: skip
    channel = dm_channel(_ARRAY, angles_deg=angles_deg, snr_db=snr_db, seed=seeds[3])
    chains = blocks.vector_sink_c(_ARRAY.subarrays)
    top.connect(
        blocks.vector_source_b(list(payload)),
        source,
        analog_precoder(_ARRAY, vector_in=True),
        channel,
    )
    top.connect(source, chains)
    parties = [(dm_receiver(coding=coding), blocks.vector_sink_b()) for _ in angles_deg]
    for port, (receiver, read) in enumerate(parties):
        top.connect((channel, port), receiver, read)
    level = logger.level
    logger.setLevel("ERROR")  # the report says all that their warnings would
    try:
        run_flowgraph(top)
    finally:
        logger.setLevel(level)
    design = source.design()
    frames = [receiver.statistics().frames_valid for receiver, _ in parties]
    assert design
    samples = np.array(chains.data(), np.complex64).reshape(-1, _ARRAY.subarrays).T
    return _Link(
        design, source.secrecy(), samples, [bytes(read.data()) for _, read in parties], frames
    )


def _overhear(link: _Link, angles_deg: np.ndarray, aim_deg: float, coded: bool) -> list[bytes]:
    plain, design = FrameFormat(), link.design
    codec, sps = CodedFormat(plain) if coded else None, plain.samples_per_symbol
    paths = (
        _ARRAY.steering([aim_deg, *angles_deg]).reshape(-1, *_ARRAY.shape) * design.analog
    ).sum(2)
    heard = paths @ at_symbols(link.chains, root_raised_cosine(sps), sps)
    heard /= (paths @ design.message)[:, None] + 1e-30
    heard /= heard[0, : len(PREAMBLE)] @ PREAMBLE / len(PREAMBLE)
    return [overhear(symbols, heard[0], plain, codec) for symbols in heard[1:]]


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
