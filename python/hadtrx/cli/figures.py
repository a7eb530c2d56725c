"""gr-hadtrx figures"""

import signal
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from typing import Any

from .. import checks
from ..files.storage import check_writable
from ..progress import progress_bar
from ..studies import figures, trials


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--output", default="figures", metavar="FOLDER", help="for the PNG and CSV files (figures)"
    )
    parser.add_argument(
        "--trials", type=int, default=300, metavar="N", help="frames for each point (300)"
    )
    parser.add_argument("--seed", type=int, default=1, metavar="N")


def _call(item: tuple[Any, Callable[[], Any]]) -> tuple[Any, Any]:
    return item[0], item[1]()


def run(arguments: Namespace) -> None:
    count, seed = (
        checks.integer("--trials", arguments.trials, 10, 10**5),
        checks.integer("--seed", arguments.seed, 0),
    )
    folder = Path(arguments.output)
    folder.mkdir(parents=True, exist_ok=True)
    check_writable(folder / "figure")

    with Pool(initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)) as pool:

        def work(name: str, jobs: dict[Any, Any]) -> dict[Any, Any]:
            results = {}
            with progress_bar(len(jobs), " points") as bar:
                bar.set_description(name)
                for key, result in pool.imap_unordered(_call, jobs.items()):
                    results[key] = result
                    bar.update()
            return results

        cases = figures.measurements(count).items()
        pools = work(
            "measuring", {case: partial(trials.measure, case, n, seed) for case, n in cases}
        )
        points, links = figures.transmissions(pools), max(count // 25, 1)
        sent = work(
            "transmitting",
            {key: partial(trials.transmit, *head, links, seed) for key, head in points},
        )
    for chart in figures.charts(pools, sent, count, seed):
        chart.write(folder)
        print(folder / f"{chart.name}.png")
