"""gr-hadtrx design"""

from argparse import ArgumentParser, Namespace

from .. import checks, plugins
from ..dm.exposure import Exposure
from ..dm.precoder import METHODS, rates_of, scenario_of, solve_once
from ..dm.ratios import MOST_DB
from ..dm.room import Room
from ..dm.scenario import Scenario
from ..files.calibrations import as_calibration
from ..files.designs import save_design
from ..files.storage import check_writable
from ..learning.density import Direction
from ..link.framing import CONSTELLATIONS
from ..log import logger
from ..model.geometry import Array, Wavelengths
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
    options.add_method(parser, METHODS, "secrecy")
    parser.add_argument(
        "--gain-error-db",
        type=float,
        default=0.0,
        metavar="G",
        help="RMS, of each antenna or chain (0)",
    )
    parser.add_argument(
        "--phase-error-deg",
        type=float,
        default=0.0,
        metavar="P",
        help="RMS, of each antenna or chain (0)",
    )
    parser.add_argument(
        "--image-db", type=float, metavar="DB", help="the chains' IQ image, as -30 (none)"
    )
    parser.add_argument(
        "--coupling-db", type=float, metavar="DB", help="between neighbours, as -20 (none)"
    )
    parser.add_argument(
        "--nearest", type=float, metavar="W", help="listeners' least range in wavelengths (far)"
    )
    parser.add_argument(
        "--reflection", type=float, metavar="DB", help="of Bob's beam to a listener, as -20 (none)"
    )
    parser.add_argument(
        "--listeners", type=int, default=1, metavar="N", help="antennas that work together, 1 or 2"
    )
    parser.add_argument(
        "--symbol-rate", type=float, metavar="HZ", help="with --frequency (0.2%% of the carrier)"
    )
    parser.add_argument(
        "--modulation",
        choices=tuple(CONSTELLATIONS),
        help="design for it, and not for Shannon's rate",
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
    return lines + [("Hears what Bob hears", "; ".join(mirrors))] * bool(mirrors)


def run(arguments: Namespace) -> None:
    angles_deg = arguments.eve or []
    sigmas_deg = checks.one_each("--eve-sigma", arguments.eve_sigma or 0.0, len(angles_deg))
    elevations_deg = checks.one_each(
        "--eve-elevation", arguments.eve_elevation or 0.0, len(angles_deg)
    )
    wanted = checks.number("--rate", arguments.rate, 0, 100)
    calibration = as_calibration(arguments.calibration)
    array = array_of(arguments)
    if arguments.symbol_rate and arguments.frequency and array.is_line and not array.frequency_hz:
        array = Array(*array.shape, Wavelengths(array.spacing, arguments.frequency))
    assumed = arguments.nearest, arguments.reflection, arguments.listeners, arguments.symbol_rate
    errors = arguments.gain_error_db, arguments.phase_error_deg
    scenario = scenario_of(
        array,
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
        Room(*assumed, *errors, arguments.image_db, arguments.coupling_db),
        arguments.modulation,
    )
    if calibration and arguments.frequency and not calibration.holds_at(arguments.frequency):
        logger.warning("the calibration is for another frequency; calibrate again")
    if arguments.plot:
        from ..gui import pictures

        pictures.check_path(arguments.plot)
    if arguments.output:
        check_writable(arguments.output)
    logger.setLevel("INFO")  # shows the progress of a long design
    method = plugins.load(arguments.method)
    design = solve_once(scenario, method, arguments.beta, arguments.phase_bits)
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
