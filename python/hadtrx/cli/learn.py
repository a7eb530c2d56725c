"""gr-hadtrx learn"""

import sys
from argparse import ArgumentParser, Namespace
from typing import Any

from ..errors import DataError
from ..files.models import load_model, save_model
from ..files.storage import check_writable, reading
from ..files.tables import read_measurements
from ..learning.learner import Learner, LearningOptions
from ..log import Reporter
from ..options import declared
from . import flags, options


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        default="-",
        metavar="FILE",
        help="in any format of doa (-: standard input)",
    )
    parser.add_argument("--output", metavar="FILE", help="save the model")
    parser.add_argument("--model", metavar="FILE", help="take the training from a saved model")
    flags.add_flags(parser, LearningOptions, but=("training_size",))
    whole_file = {"default": 100_000, "help": "The most measurements in the training set. (100000)"}
    flags.add_flag(parser, declared(LearningOptions)["training_size"], **whole_file)
    parser.add_argument("--plot", metavar="FILE", help="draw the errors' histogram")
    options.add_report_format(parser)


class _Strict(Reporter):
    def warn(self, kind: str, message: str, events: int = 1) -> None:
        if kind == "several_emitters":
            raise DataError(
                "it has several emitters in a frame; choose one with --emitter or --sector"
            )
        super().warn(kind, message, events)


def run(arguments: Namespace) -> None:
    learner = Learner(
        **flags.given(arguments, LearningOptions),
        model=load_model(arguments.model) if arguments.model else None,
        reporter=_Strict("learn"),
    )
    if arguments.plot:
        from ..gui import pictures

        pictures.check_path(arguments.plot)
    if arguments.output:
        check_writable(arguments.output)
    piped = arguments.file == "-"
    name = "standard input" if piped else arguments.file
    if piped and sys.stdin.isatty():
        raise DataError("no measurements were given; name a file, or pipe `gr-hadtrx doa` in")
    try:
        stream: Any = sys.stdin.buffer if piped else open(name, "rb")  # noqa: SIM115
    except OSError as error:
        raise DataError(f"cannot read {name}: {error.strerror}; check the path") from None
    with stream, reading(name, "table of measurements"):
        for rows in read_measurements(stream):
            learner.update(rows)
    estimate, model = learner.estimate(), learner.model()
    if estimate is None or model is None:
        raise DataError(
            f"{name} has {learner.measurements} measurements of the target and learning needs two; "
            "record longer, or check --emitter and --sector"
        )
    if arguments.output:
        save_model(arguments.output, model)
    if arguments.plot:
        pictures.draw_histogram(arguments.plot, model)
    lines = [
        (
            "Angle",
            f"{estimate.angle_deg:.4f}° ± {estimate.interval_deg:.4f}° (95%), {estimate.state}"
            + (", and then lost" if estimate.lost else ""),
        ),
        ("Sigma of one measurement", f"{estimate.variance_deg2**0.5:.4f}°"),
        ("Sigma of the angle", f"{estimate.mean_variance_deg2**0.5:.4f}°"),
        ("SNR", f"{estimate.snr_db:.1f} dB"),
        (
            "Measurements",
            f"{estimate.measurements}; {estimate.outlier_share:.0%} of the last were outliers",
        ),
        (
            "Gaussian errors",
            f"{'yes' if estimate.gaussian_p > 0.01 else 'no'} (p = {estimate.gaussian_p:.2g})",
        ),
    ]
    if estimate.elevation_deg is not None:
        up = f"{estimate.elevation_deg:.4f}° ± {estimate.elevation_interval_deg:.4f}° (95%)"
        lines.insert(1, ("Elevation", up))
    options.print_report(estimate.to_fields(), arguments.format, lines)
