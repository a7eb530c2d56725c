"""Holds the reported worst listener to account in random rooms, by the tests' own search.

./gr-hadtrx python benchmarks/bounds.py [ROOMS [FIRST_SEED]]
"""

import logging
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from gnuradio import hadtrx
from gnuradio.hadtrx.dm.ratios import MOST_DB

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from listener_search import found_db, random_case


def judged(seed: int) -> tuple[float, float]:
    """The reported and the found ratio in dB, or NaN for a room that is refused."""
    case = random_case(seed)
    try:
        design = case.design()
    except (hadtrx.SettingError, TypeError):  # an earlier release lacks some of the arguments
        return np.nan, np.nan
    reported_db, highest_db = case.reported_db(design), found_db(case, design)
    if highest_db > reported_db + 1:
        print(
            f"seed {seed}, {case.array}: {highest_db:+.1f} dB for {reported_db:+.1f}; {case.room}"
        )
    return reported_db, highest_db


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    rooms, first = [*map(int, sys.argv[1:]), *[100, 1000][len(sys.argv) - 1 :]]
    with ProcessPoolExecutor() as pool:
        reported, found = np.transpose([*pool.map(judged, range(first, first + rooms))])
    over = (found - reported)[reported < MOST_DB]
    print(
        f"{rooms} rooms: {np.isnan(reported).sum()} refused, {np.sum(reported >= MOST_DB)} with no "
        f"noise reported, and {len(over)} with a bound, of which {np.sum(over > 1)} broke it by "
        f"over 1 dB. Found less reported: median {np.median(over):+.2f} dB, "
        f"highest {over.max():+.2f} dB."
    )
    sys.exit(int((over > 1).any()))
