"""gr-hadtrx design"""

from argparse import ArgumentParser, Namespace

from .. import checks
from ..dm.exposure import MOST_DB, Exposure
from ..dm.precoder import METHODS, rates_of, scenario_of, solve, warn_of_one_chain
from ..dm.scenario import Scenario
from ..files.calibrations import as_calibration
from ..files.designs import save_design
from ..files.storage import check_writable
from ..learning.density import Direction
from ..log import logger
from . import options
from .array_options import add_array, array_of


def add_arguments(parser: ArgumentParser) -> None:
    several = {"type": float, "nargs": "+", "action": "extend", "metavar": "DEG"}
    parser.add_argument("--bob", type=float, required=True, metavar="DEG")
    parser.add_argument(
        "--bob-sigma", type=float, default=0.0, metavar="DEG", help="its uncertainty (0)"
    )
    parser.add_argument("--bob-elevation", type=float, default=0.0, metavar="DEG", help="(0)")
    parser.add_argument(
        "--bob-elevation-sigma", type=float, default=0.0, metavar="DEG", help="its uncertainty (0)"
    )
    parser.add_argument("--eve-elevation", **several, help="one for all, or one each (0)")  # type: ignore[arg-type]
    parser.add_argument("--eve", **several, help="known eavesdroppers")  # type: ignore[arg-type]
    parser.add_argument("--eve-sigma", **several, help="one for all, or one each (0)")  # type: ignore[arg-type]
    parser.add_argument(
        "--deny",
        type=float,
        nargs=2,
        metavar=("LO", "HI"),
        help="a sector (with no --eve: all but Bob's beam)",
    )
    parser.add_argument(
        "--snr-db", type=float, default=10.0, metavar="P", help="transmit power (10)"
    )
    parser.add_argument(
        "--beta", type=float, metavar="B", help="the message's share of it (the best)"
    )
    parser.add_argument("--method", choices=METHODS, default="secrecy")
    parser.add_argument(
        "--gain-error-db", type=float, default=0.0, metavar="G", help="RMS, for sealed (0)"
    )
    parser.add_argument(
        "--phase-error-deg", type=float, default=0.0, metavar="P", help="RMS, for sealed (0)"
    )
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
    lines = [("Worst listener", level), ("Exposed", exposure.describe())]
    layout, bob = scenario.array.layout, scenario.bob
    mirrors = []
    if layout.mirror_deg is not None:
        mirrors.append(f"{(2 * layout.mirror_deg - bob.angle_deg) % 360:.1f}°, behind the array")
    if layout.flat and bob.elevation_deg:
        mirrors.append(f"elevation {-bob.elevation_deg:.1f}°")
    return lines + [("Hears what Bob hears", "; ".join(mirrors))] * bool(mirrors)


def run(arguments: Namespace) -> None:
    angles_deg = arguments.eve or []
    sigmas_deg = checks.one_each("--eve-sigma", arguments.eve_sigma or 0.0, len(angles_deg))
    elevations_deg = checks.one_each(
        "--eve-elevation", arguments.eve_elevation or 0.0, len(angles_deg)
    )
    wanted = checks.number("--rate", arguments.rate, 0, 100)
    calibration = as_calibration(arguments.calibration)
    scenario = scenario_of(
        array_of(arguments),
        Direction(
            arguments.bob,
            arguments.bob_sigma,
            arguments.bob_elevation,
            arguments.bob_elevation_sigma,
        ),
        [*map(Direction, angles_deg, sigmas_deg, elevations_deg)],
        arguments.deny,
        arguments.snr_db,
        calibration,
        arguments.gain_error_db,
        arguments.phase_error_deg,
    )
    if calibration and arguments.frequency and not calibration.holds_at(arguments.frequency):
        logger.warning("the calibration is for another frequency; calibrate again")
    if arguments.plot:
        from ..gui import pictures

        pictures.check_path(arguments.plot)
    if arguments.output:
        check_writable(arguments.output)
    warn_of_one_chain(scenario.array)
    design = solve(scenario, arguments.method, arguments.beta, arguments.phase_bits)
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
