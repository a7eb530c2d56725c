"""gr-hadtrx calibrate"""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks
from ..blocks import gr
from ..blocks.analog_combiner import analog_combiner
from ..blocks.calibrator import calibrator
from ..blocks.runtime.callback import Callback
from ..calibration.lags import long_lags, reach_within
from ..calibration.measure import average, normalised, skew_warning
from ..calibration.session import SessionOptions
from ..calibration.table import DIRECTIONS, Calibration
from ..errors import DataError, SettingError
from ..files.array_tables import read_angles
from ..files.calibrations import as_calibration, save_calibration
from ..files.phaser_pickles import import_phaser
from ..files.storage import check_writable
from ..log import logger
from ..model.geometry import Array, merge_rows
from ..model.scans import calibration_frame, scan_plan
from ..options import declared
from . import options
from .array_options import add_array
from .calibrate_powers import calibration_from_powers
from .flags import add_flag
from .recording import Input
from .running import run_flowgraph

_MOST_SAMPLES, _MOST_VALUES = 2**18, 2**22  # that are read, of a channel and of all
_SPARE_SHARE = 0.25  # of the recordings at several angles


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="*", metavar="FILE", help="as for doa; with several angles, one for each"
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--angle", type=float, nargs="+", metavar="DEG", help="of the emitter")
    source.add_argument("--angles", metavar="FILE", help="the same, as a column of numbers")
    source.add_argument("--splitter", action="store_true", help="all antennas were fed in phase")
    source.add_argument("--quiet", action="store_true", help="no emitter is on: learn the noise")
    source.add_argument(
        "--from-phaser", metavar="FOLDER", help="import a Phaser's calibration pickles"
    )
    parser.add_argument(
        "--elevation", type=float, default=0.0, metavar="DEG", help="of the emitter (0)"
    )
    parser.add_argument(
        "--powers", action="store_true", help="FILE has one chain's dB, a row for each angle"
    )
    parser.add_argument("--output", metavar="FILE", help="save the calibration")
    parser.add_argument(
        "--check", action="store_true", help="only name faulty chains, given --calibration"
    )
    parser.add_argument(
        "--chains-only", action="store_true", help="one factor per chain, on top of --calibration"
    )
    parser.add_argument(
        "--direction",
        choices=DIRECTIONS,
        default="receive",
        help="for transmit, channel n is what antenna n sent, via the --calibration receivers",
    )
    for name in ("gain_db", "dc"):
        add_flag(parser, declared(SessionOptions)[name])
    options.add_report_format(parser)
    add_array(parser)
    options.add_input(parser)


def _with_lags(given: Input, known: Calibration | None) -> Calibration | None:
    """Antennas that start far apart must be aligned ahead of the emulated shifters."""
    antennas = given.array.antennas
    first = given.first_samples(min(_MOST_SAMPLES, _MOST_VALUES // antennas))
    digital = scan_plan(Array(antennas), given.snapshots)
    if not (lags := long_lags(first, digital, reach_within(given.snapshots))).any():
        return known and replace(known, skew_samples=known.skews_for(given.array))
    return replace(known or Calibration(np.ones(antennas)), skew_samples=tuple(lags))


def _measure(
    arguments: Namespace, files: list[str], angle_deg: float, known: Calibration | None
) -> Any:
    """Runs the calibrator block over one recording. Returns its report and its calibration."""
    given, top = Input(arguments, files, calibrating=not arguments.quiet), gr.top_block()
    array, length, up_deg = given.array, given.recording.unbroken_length, arguments.elevation
    if not (arguments.angle or arguments.splitter or arguments.quiet):
        if given.recording.calibration_deg is None:
            raise SettingError("the emitter's direction is not known; give --angle or --splitter")
        angle_deg, up_deg = given.recording.calibration_deg
    planned = any("calibrate" in str(plan.get("kinds")) for plan in given.plans)
    antennas = (given.antennas or planned) and not (arguments.chains_only or arguments.check)
    antennas |= array.subarrays == 1 and (given.antennas or planned)
    antennas &= not arguments.quiet
    slots = calibration_frame(array).slots if antennas else given.scan_slots
    if arguments.snapshots is None and (given.antennas or array.subarray_size == 1):
        given.snapshots = int(np.clip(length // slots - given.settle, 1, 256))  # ours to choose
    if not given.plans:
        given.require_slots(slots)
    if array.subarray_size > 1 and not (
        antennas or arguments.chains_only or arguments.check or arguments.quiet
    ):
        logger.warning(
            "the recording holds the chains of a scan, so only the chains are calibrated"
        )
    if given.antennas and not arguments.quiet:
        known = _with_lags(given, known)
    common = given.block_options
    block = calibrator(
        **common,
        angle_deg=angle_deg,
        elevation_deg=up_deg,
        splitter=arguments.splitter or arguments.quiet,
        antennas=antennas,
        samples=min(_MOST_SAMPLES, _MOST_VALUES // array.subarrays),
        calibration=known,
        on_start="check" if arguments.check else "quiet" if arguments.quiet else "calibrate",
        dc=arguments.dc,
        frequency_hz=arguments.frequency or 0.0,
        gain_db=arguments.gain_db,
        vector_in=True,
    )
    blocks = [given.source(), block]
    if given.antennas:
        combiner = analog_combiner(
            **common, calibration=known, phase_bits=arguments.phase_bits, vector_out=True
        )
        blocks.insert(1, combiner)
        top.msg_connect(block, "plan", combiner, "plan")
    top.connect(*blocks)
    top.msg_connect(block, "report", Callback(lambda _: top.stop()), "in")
    run_flowgraph(top)
    if not (report := block.report()):
        raise DataError(
            f"{given.recording.name} holds no whole cycle of a plan to calibrate by; record longer"
        )
    if not (report["ok"] or arguments.check):
        raise DataError(f"{given.recording.name}: {report['text']}")
    return report, block.calibration()


def _measure_each(
    arguments: Namespace, angles_deg: list[float], files_each: int, known: Calibration | None
) -> list[list[Any]]:
    """The reports, calibrations and angles. Among many recordings, a few may be of no use."""
    results, failures = [], list[DataError]()
    for number, angle_deg in enumerate(angles_deg):
        files = arguments.files[number * files_each :][:files_each]
        try:
            results.append((*_measure(arguments, files, angle_deg, known), angle_deg))
        except DataError as error:
            failures.append(error)
            if arguments.check or len(failures) > _SPARE_SHARE * len(angles_deg):
                raise failures[0] from None
    for failure in failures:
        logger.warning("left out %s", failure)
    return [[*column] for column in zip(*results)]


def run(arguments: Namespace) -> int:
    if arguments.check and (arguments.output or arguments.from_phaser or arguments.quiet):
        raise SettingError(
            "--check saves and imports nothing; give it a recording and --angle alone"
        )
    if arguments.output:
        check_writable(arguments.output)
    if arguments.from_phaser:
        return _finish(arguments, import_phaser(arguments.from_phaser))
    if arguments.angles:
        arguments.angle = read_angles(arguments.angles)
    angles_deg = [checks.azimuth("--angle", angle) for angle in arguments.angle or [90.0]]
    if arguments.powers:
        return _finish(arguments, calibration_from_powers(arguments, np.array(angles_deg)))
    each, left = divmod(len(arguments.files), len(angles_deg))
    if left or not each:
        raise SettingError(
            "the files do not match the angles; name one recording for each, first of all"
        )
    known = as_calibration(arguments.calibration)
    reports, calibrations, angles_deg = _measure_each(arguments, angles_deg, each, known)
    if arguments.check:
        result: dict[str, Any] = {
            "ok": all(r["ok"] for r in reports),
            "text": "; ".join(r["text"] for r in reports),
        }
        lines = [("Result", result["text"])]
        if known:
            result["age_s"] = known.age_s
            lines.append(("Calibration's age", f"{known.age_s / 3600:.1f} h"))
        options.print_report(result, arguments.format, lines)
        return int(not result["ok"])
    if arguments.quiet:
        return _finish(arguments, calibrations[0])
    response = average([calibration.response for calibration in calibrations])
    if arguments.direction == "transmit":
        response = normalised(response / known.response) if known else response
        merged = {"direction": "transmit", "angles_deg": None, "responses": None}
        return _finish(arguments, replace(calibrations[0], response=response, **merged))  # type: ignore[arg-type]
    measured = replace(calibrations[0], response=response).with_directions_of(calibrations[0])
    return _finish(arguments, _by_angle(measured, angles_deg, calibrations))


def _by_angle(
    mean: Calibration, angles_deg: list[float], each: Sequence[Calibration]
) -> Calibration:
    within_deg = min(angles_deg) + (np.array(angles_deg) - min(angles_deg)) % 360
    angles, rows = merge_rows(within_deg, np.array([one.response for one in each]))
    if len(angles) < 2 or mean.responses is not None:
        return mean
    return replace(mean, angles_deg=angles, responses=rows)


def _finish(arguments: Namespace, calibration: Calibration) -> int:
    if arguments.output:
        save_calibration(arguments.output, calibration)
    if note := skew_warning(skews := calibration.skew_samples):
        logger.warning(note)
    gains_db = 20 * np.log10(np.abs(calibration.response))
    phases_deg = np.angle(calibration.response, deg=True)
    lines = [
        (f"Antenna {n}", f"{g:+6.2f} dB {p:+7.1f}°")
        for n, (g, p) in enumerate(zip(gains_db, phases_deg))
    ]
    lines.append(
        (
            "Skew",
            " ".join(f"{s:+.2f}" for s in skews) + " samples"
            if skews
            else "not measured (narrow signal)",
        )
    )
    if calibration.interval_deg:
        lines.append(("Angles hold to", f"±{calibration.interval_deg:.2f}° (95%)"))
    fields = {
        "gains_db": gains_db.tolist(),
        "phases_deg": phases_deg.tolist(),
        "skew_samples": skews,
    }
    options.print_report(fields, arguments.format, lines)
    return 0
