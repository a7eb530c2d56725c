"""gr-hadtrx figures"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from .. import checks
from ..files.storage import check_writable
from ..studies.figures import charts


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--output", default="figures", metavar="FOLDER", help="for the PNG and CSV files (figures)"
    )
    parser.add_argument(
        "--trials", type=int, default=300, metavar="N", help="frames for each point (300)"
    )
    parser.add_argument("--seed", type=int, default=1, metavar="N")


def run(arguments: Namespace) -> None:
    trials = checks.integer("--trials", arguments.trials, 10, 10**5)
    seed = checks.integer("--seed", arguments.seed, 0)
    folder = Path(arguments.output)
    folder.mkdir(parents=True, exist_ok=True)
    check_writable(folder / "figure")
    for chart in charts(trials, seed):
        chart.write(folder)
        print(folder / f"{chart.name}.png")
