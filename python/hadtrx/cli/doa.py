"""gr-hadtrx doa"""

import io
import math
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from ..blocks import gr
from ..blocks.analog_combiner import analog_combiner
from ..blocks.doa_sink import doa_sink
from ..blocks.runtime.callback import Callback
from ..doa.finder import Finder
from ..doa.offline import measure_covariances, measure_powers, settings_for
from ..doa.settings import FinderOptions, Settings
from ..doa.summary import Locator
from ..errors import SettingError
from ..files.array_tables import as_pilot, as_weights, read_powers
from ..files.bearings import BEARING_FORMATS
from ..files.calibrations import as_calibration
from ..files.covariances import read_covariances
from ..files.samples import Event, Recording
from ..files.storage import replacing
from ..files.tables import FORMATS
from ..log import logger
from ..model.wiring import Wiring
from . import flags, options
from .array_options import add_array, array_of
from .doa_output import Output
from .recording import Input
from .running import run_flowgraph


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="SigMF, NumPy, MATLAB, HDF5, WAV, text, GNU Radio, Kraken or raw; or a file each",
    )
    flags.add_flags(parser, FinderOptions)
    parser.add_argument("--bands", choices=["auto"], help="find the occupied channels")
    parser.add_argument(
        "--summary", action="store_true", help="one row for each still emitter, from all of FILE"
    )
    reduced = parser.add_mutually_exclusive_group()
    reduced.add_argument(
        "--powers", action="store_true", help="FILE has dB: a row per frame, a column per slot"
    )
    reduced.add_argument(
        "--covariances", action="store_true", help="FILE has covariances of --snapshots samples"
    )
    parser.add_argument("--format", choices=FORMATS + BEARING_FORMATS, default="table")
    parser.add_argument("--station", metavar="NAME", help="for the formats kraken and xml")
    parser.add_argument(
        "--position",
        type=float,
        nargs=2,
        metavar=("LAT", "LON"),
        help="of the station, if FILE lacks it",
    )
    parser.add_argument("--output", metavar="FILE", help="replace this file, and print nothing")
    parser.add_argument("--plot", metavar="FILE", help="draw the spectrum and the angles")
    add_array(parser)
    options.add_input(parser)


class _SummarisingSink(doa_sink):
    every_frame = False

    def reset(self) -> None:
        super().reset()
        self.summary = Locator(self.finder, self.every_frame)


def _covariances(arguments: Namespace, settings: Settings) -> Iterator[np.ndarray]:
    shape = settings.fixed_scan.frames[0].slots, settings.array.subarrays
    for part in read_covariances(arguments.files[0], *shape, arguments.variable):
        order = Wiring(part.shape[-1], arguments.channel_map, False).order
        part = part[..., order, :][..., order] if arguments.channel_map else part
        yield part.conj() if arguments.conjugate else part


def _measure_reduced(arguments: Namespace, stream: TextIO) -> Output:
    """Powers or covariances, whose samples are gone."""
    if len(arguments.files) > 1:
        raise SettingError("--powers and --covariances read one file; name one")
    array, options = array_of(arguments), flags.given(arguments, FinderOptions)
    options |= {
        "scan": arguments.scan or "beams",
        "weights": as_weights(arguments.weights, array),
        "pilot": as_pilot(arguments.pilot),
        "frequency_hz": arguments.frequency or 0,
    }
    if arguments.covariances and arguments.snapshots is not None:
        options["snapshots"] = arguments.snapshots
    settings = settings_for(array, arguments.covariances, options)
    finder = Finder(settings, calibration=as_calibration(arguments.calibration))
    output = Output(stream, arguments, settings, Recording("", []), lambda: None)
    summary = Locator(finder, bool(arguments.plot)) if arguments.summary else None
    if arguments.covariances:
        tables = measure_covariances(finder, _covariances(arguments, settings))
    else:
        slots = settings.fixed_scan.frames[0].slots
        powers_db = read_powers(arguments.files[0], slots, arguments.variable)
        tables = (measure_powers(finder, part) for part in powers_db)
    for rows in tables:
        output.take_rows(rows)
        if output.failure:
            break
    output.take_rows(finder.finish())
    if summary:
        output.take_summary(*summary.result())
    elif latest := finder.spectrum():
        output.take_spectrum(latest[0].to_fields() | latest[1])
    output.conclude(finder.reporter.counts)
    return output


def _measure_samples(arguments: Namespace, stream: TextIO) -> Output:
    given, top = Input(arguments, arguments.files), gr.top_block()
    array, options = given.array, flags.given(arguments, FinderOptions)
    calibration = as_calibration(arguments.calibration)
    if calibration and given.antennas:  # emulated shifters come after the skew
        calibration = calibration.with_antenna_skews(array)
    common: dict[str, Any] = given.block_options | {"calibration": calibration}
    steers = arguments.mode != "scan" and array.subarray_size > 1
    if steers and not given.antennas:
        if not given.plans:
            raise SettingError(
                f"{arguments.mode} mode steers the beams, so it needs all {array.antennas} "
                "antennas and the file has only the chains; use --mode scan"
            )
        options["mode"] = "scan"  # a replay follows its plans
    if arguments.frequency is not None:
        options["frequency_hz"] = arguments.frequency
    if arguments.heading_deg is None and given.recording.poses.headings:
        options["heading_deg"] = 0.0  # makes the column, which the output fills in
    options["sample_rate_hz"] = given.recording.sample_rate_hz or 0.0
    sink = (_SummarisingSink if arguments.summary else doa_sink)(
        **common, **options, vector_in=True
    )
    if isinstance(sink, _SummarisingSink):
        sink.every_frame = bool(arguments.plot)  # which also draws each frame's angle
    settings = replace(
        sink.settings, frequency_hz=arguments.frequency or given.recording.frequency_hz or 0
    )
    if settings.missing:
        raise SettingError(settings.missing)
    if given.antennas or not given.plans:
        given.require_slots(
            given.scan_slots + 1 if steers and arguments.mode == "paper" else given.scan_slots
        )
    elif arguments.snapshots not in (None, given.plans[0].get("snapshots")):
        logger.warning("the recording's plan sets the snapshots; --snapshots is ignored")
    if arguments.frequency is not None and given.recording.frequency_hz is None:
        given.recording.events.insert(0, Event(0, "frequency", arguments.frequency))

    blocks = [given.source(), sink]
    if given.antennas:
        combiner = analog_combiner(**common, phase_bits=arguments.phase_bits, vector_out=True)
        combiner.patience_s = math.inf  # the reader of our output may take its time
        blocks.insert(1, combiner)
        top.msg_connect(sink, "plan", combiner, "plan")
    top.connect(*blocks)
    output = Output(stream, arguments, settings, given.recording, top.stop)
    top.msg_connect(sink, "measurements", Callback(output.take_rows), "in")
    if arguments.plot:
        top.msg_connect(sink, "spectrum", Callback(output.take_spectrum), "in")
    run_flowgraph(top, given.recording.length, lambda: sink.read, stream.isatty())
    output.take_rows(sink.finder.finish())
    if isinstance(sink, _SummarisingSink):
        output.take_summary(*sink.summary.result())
    output.conclude(sink.counts())
    return output


def run(arguments: Namespace) -> None:
    if arguments.plot:
        from ..gui import pictures

        pictures.check_path(arguments.plot)
    if arguments.summary:  # it pools all scans
        arguments.mode, arguments.pool_frames = "scan", 1
    measure = _measure_reduced if arguments.powers or arguments.covariances else _measure_samples
    if not arguments.output:
        output = measure(arguments, sys.stdout)
    elif any(Path(name).resolve() == Path(arguments.output).resolve() for name in arguments.files):
        raise SettingError("--output names the recording itself; choose another file")
    else:
        with replacing(arguments.output) as file:
            text = io.TextIOWrapper(file, "utf-8")
            output = measure(arguments, text)
            text.detach()
    if arguments.plot:
        pictures.draw_measurements(arguments.plot, output.rows, output.spectrum, arguments.summary)
