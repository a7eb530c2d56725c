"""gr-hadtrx doa"""

import math
import sys
from argparse import ArgumentParser, Namespace
from typing import Any

import numpy as np

from ..blocks import gr
from ..blocks.analog_combiner import analog_combiner
from ..blocks.doa_sink import doa_sink
from ..blocks.runtime.callback import Callback
from ..doa.rows import Rows, join, no_measurements, take
from ..doa.settings import METHODS, MODES
from ..errors import SettingError
from ..files.calibrations import as_calibration
from ..files.samples import Event
from ..files.tables import FORMATS, TableWriter
from ..log import logger
from . import options
from .running import run_flowgraph


def sources(text: str) -> int | str:
    return text if text == "auto" else int(text)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="SigMF, .npy, .mat, .cf32 or .sc16; or a file a channel",
    )
    parser.add_argument("--mode", choices=MODES, default="scan")
    parser.add_argument(
        "--sources", type=sources, default=1, metavar="N|auto", help="most emitters (1)"
    )
    parser.add_argument("--coherent", action="store_true", help="the emitters may be copies of one")
    parser.add_argument(
        "--sector", type=float, nargs=2, default=(0, 180), metavar=("LO", "HI"), help="in degrees"
    )
    parser.add_argument(
        "--false-alarm", type=float, default=1e-3, metavar="P", help="a frame (0.001)"
    )
    parser.add_argument("--method", choices=METHODS, default="likelihood")
    parser.add_argument("--format", choices=FORMATS, default="table")
    parser.add_argument("--plot", metavar="FILE", help="draw the spectrum and the angles")
    options.add_array(parser)
    options.add_input(parser)


class _Output:
    """Prints the rows, and keeps an even selection of them for the plot."""

    def __init__(self, style: str, top: Any) -> None:
        self._writer, self._top = TableWriter(sys.stdout, style), top
        self.failure: OSError | None = None
        self.rows, self.spectrum = no_measurements(), None
        self.count = self.distorted = 0
        self._stride = 1

    def take_rows(self, rows: Rows) -> None:
        numbers = self.count + np.arange(len(rows["fit"]))
        self.count += len(numbers)
        self.distorted += int((rows["fit"] < 0.8).sum())
        self.rows = join([self.rows, take(rows, numbers // 8 % self._stride == 0)])
        if len(self.rows["fit"]) > 4096:
            self.rows = take(self.rows, np.arange(len(self.rows["fit"])) // 8 % 2 == 0)
            self._stride *= 2
        try:
            if not self.failure:
                self._writer.write(rows)
        except OSError as error:
            self.failure = error
            self._top.stop()

    def take_spectrum(self, fields: Any) -> None:
        if self.spectrum is None or len(fields["angle_deg"]):
            self.spectrum = fields


def run(arguments: Namespace) -> None:
    if arguments.plot:
        from ..gui import pictures

        pictures.check_path(arguments.plot)
    given, top = options.Input(arguments, arguments.files), gr.top_block()
    array, calibration = given.array, as_calibration(arguments.calibration)
    common: dict[str, Any] = vars(array) | {
        "snapshots": given.snapshots,
        "settle": given.settle,
        "calibration": calibration,
    }
    steers = arguments.mode != "scan" and array.subarray_size > 1
    if steers and not given.antennas and not given.plans:
        raise SettingError(
            f"{arguments.mode} mode steers the beams, so it needs all {array.antennas} antennas "
            "and the file has only the chains; use --mode scan"
        )
    sink = doa_sink(
        **common,
        mode="scan"
        if steers and not given.antennas
        else arguments.mode,  # a replay follows its plans
        sources=arguments.sources,
        coherent=arguments.coherent,
        sector_deg=tuple(arguments.sector),
        false_alarm=arguments.false_alarm,
        method=arguments.method,
        vector_in=True,
    )
    if given.antennas or not given.plans:
        given.require_slots(array.subarray_size + (steers and arguments.mode == "paper"))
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
    output = _Output(arguments.format, top)
    top.msg_connect(sink, "measurements", Callback(output.take_rows), "in")
    if arguments.plot:
        top.msg_connect(sink, "spectrum", Callback(output.take_spectrum), "in")
    run_flowgraph(top, given.recording.length, lambda: sink.read)
    output.take_rows(no_measurements())  # the header, if there was no row
    if output.failure:
        raise output.failure
    if not output.count:
        logger.warning("no signal found in %d frames", sink.counts().get("frames", 0))
    elif output.distorted > output.count / 2:
        logger.warning(
            "most frames are no clean plane wave (see `fit`); check the channels and the "
            "calibration"
        )
    if arguments.plot:
        pictures.draw_measurements(arguments.plot, output.rows, output.spectrum)
