"""gr-hadtrx design"""

from argparse import ArgumentParser, Namespace

import numpy as np

from .. import checks
from ..dm.exposure import Exposure
from ..dm.options import DesignOptions
from ..dm.precoder import given_scenario, rates_of, solve_once
from ..dm.ratios import MOST_DB
from ..dm.scenario import Scenario
from ..files.calibrations import as_calibration
from ..files.designs import save_design
from ..files.storage import check_writable
from ..learning.density import Direction
from ..log import logger
from ..model.geometry import Array, Wavelengths
from . import flags, options
from .array_options import add_array, array_of


def add_arguments(parser: ArgumentParser) -> None:
    several = {"type": float, "nargs": "+", "action": "extend", "metavar": "DEG"}
    parser.add_argument("--bob", type=float, required=True, metavar="DEG")
    parser.add_argument(
        "--bob-sigma", type=float, default=0.0, metavar="DEG", help="its uncertainty (0)"
    )
    parser.add_argument(
        "--bob-range", type=float, default=np.inf, metavar="W", help="in wavelengths, if he is near"
    )
    parser.add_argument("--bob-elevation", type=float, default=0.0, metavar="DEG", help="(0)")
    parser.add_argument(
        "--bob-elevation-sigma", type=float, default=0.0, metavar="DEG", help="its uncertainty (0)"
    )
    parser.add_argument("--eve-elevation", **several, help="one for all, or one each (0)")  # type: ignore[arg-type]
    parser.add_argument("--eve", **several, help="known eavesdroppers")  # type: ignore[arg-type]
    parser.add_argument("--eve-sigma", **several, help="one for all, or one each (0)")  # type: ignore[arg-type]
    flags.add_flags(
        parser, DesignOptions, but=("phase_bits", "calibration")
    )  # those are the array's
    parser.add_argument(
        "--rate", type=float, default=1.0, metavar="R", help="wanted, in bit/s/Hz (1)"
    )
    parser.add_argument("--output", metavar="FILE", help="save the design, as .npz")
    parser.add_argument("--plot", metavar="FILE", help="draw the patterns")
    options.add_report_format(parser)
    add_array(parser, required=True)


def exposure_lines(exposure: Exposure, scenario: Scenario) -> list[tuple[str, str]]:
    level = f"{exposure.worst_listener_db:+.1f} dB at {exposure.worst_direction_deg[0]:.1f}°"
    if exposure.worst_listener_db > MOST_DB - 1:
        level = "gets no artificial noise"
    lines = [
        ("Assumed", exposure.assumptions),
        ("Bob's guard", f"{exposure.guard_share:.1%} of all directions"),
        ("Worst listener", level),
        ("Exposed", exposure.describe()),
    ]
    layout, bob = scenario.array.layout, scenario.bob
    mirrors = []
    if layout.mirror_deg is not None:
        mirrors.append(f"{(2 * layout.mirror_deg - bob.angle_deg) % 360:.1f}°, behind the array")
    if layout.flat and bob.elevation_deg:
        mirrors.append(f"elevation {-bob.elevation_deg:.1f}°")
    return lines + ([("Hears what Bob hears", "; ".join(mirrors))] if mirrors else [])


def run(arguments: Namespace) -> None:
    angles_deg = arguments.eve or []
    sigmas_deg = checks.one_each("--eve-sigma", arguments.eve_sigma or 0.0, len(angles_deg))
    elevations_deg = checks.one_each(
        "--eve-elevation", arguments.eve_elevation or 0.0, len(angles_deg)
    )
    wanted = checks.number("--rate", arguments.rate, 0, 100)
    calibration = as_calibration(arguments.calibration)
    array = array_of(arguments)
    if (
        arguments.symbol_rate_hz
        and arguments.frequency
        and array.is_line
        and not array.frequency_hz
    ):
        array = Array(*array.shape, Wavelengths(array.spacing, arguments.frequency))
    bob = Direction(
        arguments.bob,
        arguments.bob_sigma,
        arguments.bob_elevation,
        arguments.bob_elevation_sigma,
        arguments.bob_range,
    )
    eves = [*map(Direction, angles_deg, sigmas_deg, elevations_deg)]
    given = flags.given(arguments, DesignOptions)
    given["calibration"] = calibration
    chosen = DesignOptions(array, bob, eves, **given)
    scenario = given_scenario(chosen, chosen.modulation)
    if calibration and arguments.frequency and not calibration.holds_at(arguments.frequency):
        logger.warning("the calibration is for another frequency; calibrate again")
    if arguments.plot:
        from ..gui import pictures

        pictures.check_path(arguments.plot)
    if arguments.output:
        check_writable(arguments.output)
    logger.setLevel("INFO")  # shows the progress of a long design
    design = solve_once(scenario, chosen.method, chosen.beta, chosen.phase_bits)
    figures = rates_of(design, scenario, wanted)
    if arguments.output:
        save_design(arguments.output, design)
    if arguments.plot:
        pictures.draw_patterns(arguments.plot, design, scenario, figures.exposure.sectors_deg)
    lines = [
        ("Message's share (β)", f"{design.beta:.3f}"),
        ("Bob's rate", f"{figures.bob_rate:.2f} bit/s/Hz"),
        ("Best placed eavesdropper's", f"{figures.eve_rate:.2f} bit/s/Hz"),
        ("Expected secrecy rate", f"{figures.secrecy_rate:.2f} bit/s/Hz"),
        (f"Chance of under {wanted:g} bit/s/Hz", f"{figures.outage:.2%}"),
        *exposure_lines(figures.exposure, scenario),
        ("Guaranteed rate", f"{figures.guaranteed_rate:.2f} bit/s/Hz"),
    ]
    options.print_report(
        figures.to_fields() | {"beta": design.beta, "wanted_rate": wanted}, arguments.format, lines
    )
