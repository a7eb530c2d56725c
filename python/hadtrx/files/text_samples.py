"""Samples in a text table: complex numbers, or columns of I and Q."""

import os
import re
from collections.abc import Collection, Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ..errors import DataError
from ..progress import Progress
from .arrays import Mapped, spooled
from .text_tables import TextTable

_VALUES = 2**15  # converted at a time
IN_PHASE, QUADRATURE = {"i", "re", "real"}, {"q", "im", "imag", "imaginary"}
_NOT_SAMPLES = {
    "mag",
    "magnitude",
    "abs",
    "amp",
    "amplitude",
    "phase",
    "angle",
    "deg",
    "db",
    "rssi",
}
_TIMES = {"t", "time", "timestamp", "sample", "samples"}
_NEEDED = "we need complex numbers, or a column of I and one of Q for each channel"


def open_text(path: Path, expected: Collection[int]) -> Mapped:
    """The table as complex numbers, in a temporary file."""
    try:
        table = TextTable(path)
    except DataError as error:
        raise DataError(f"{error}. For samples, {_NEEDED}") from None
    rows = (row.values for row in table.rows())
    batches = map(np.array, iter(lambda: list(islice(rows, max(_VALUES // table.columns, 2))), []))
    first = next(batches)
    real, imaginary = _columns(table.names, first, expected)

    def pieces() -> Iterator[bytes]:
        with Progress(os.path.getsize(path), "B") as progress, np.errstate(all="ignore"):
            for batch in chain([first], batches):
                values = batch[:, real] + 1j * batch[:, imaginary] if imaginary else batch[:, real]
                yield values.astype("<c8").tobytes()
                progress.reach(table.bytes_read)

    file = spooled(pieces())
    count = os.fstat(file.fileno()).st_size // (8 * len(real))
    return Mapped(file, np.dtype("<c8"), (count, len(real)))


def _columns(
    names: list[str], first: np.ndarray, expected: Collection[int]
) -> tuple[list[int], list[int]]:
    """Those of the real parts, and of the imaginary ones unless the numbers are complex."""
    words, width = [set(re.findall("[a-z]+", name)) for name in names], first.shape[1]
    counts = len(first) > 2 and not first[:, 0].imag.any() and (np.diff(first[:, 0].real) > 0).all()
    timed = bool(words[0] & _TIMES) if words else counts and (len(first) > 8 or width % 2 == 1)
    columns = list(range(int(timed and width > 1), width))
    if first.dtype.kind == "c":
        return columns, []
    real, imaginary = (
        [c for c, own in enumerate(words) if own & kind] for kind in (IN_PHASE, QUADRATURE)
    )
    if real and len(real) == len(imaginary):
        return real, imaginary
    what = f"it is a text table of {width} columns of real numbers"
    if named := set().union(*words) & _NOT_SAMPLES:
        raise DataError(f"{what}, such as {min(named)}; {_NEEDED}")
    if len(columns) % 2 or len(columns) // 2 not in (*expected, 1):
        wanted = " or ".join(str(2 * count) for count in sorted(set(expected)))
        raise DataError(
            f"{what}; {_NEEDED}" + (f", which makes {wanted}" if wanted else ", and --channels")
        )
    if (first[:, columns] >= 0).all() and (first[:, columns] % 1).any():
        raise DataError(f"{what} that are never negative, such as powers; {_NEEDED}")
    return columns[::2], columns[1::2]
