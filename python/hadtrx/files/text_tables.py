"""Tables of numbers in text files, as spreadsheets, NumPy, MATLAB and LabVIEW save them."""

import csv
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain, islice
from math import nan
from typing import NamedTuple

import numpy as np

from ..errors import DataError
from .storage import PathLike, encoding_of, file_size

MAX_LINE_CHARACTERS = 2**24
_SEPARATORS = ("\t", ";", "|", ",", " ")  # on a tie, the earlier wins
_SNIFFED_LINES, _SNIFFED_CHARACTERS = 100, 2**18
_GAPS = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_ROW_NAMES = {"", "n", "no", "nr", "#", "id", "idx", "index", "antenna", "element", "slot", "beam"}
_UNSIGNED = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?"
_SPACED_COMPLEX = re.compile(rf"(?<=[\d.]) *([+-]-?) *({_UNSIGNED}) ?([ij])\b")
_FORMULA_ERROR = re.compile(r"#(DIV/0!|VALUE!|NUM!|REF!|NULL!|NAME\?)")
_BRACKETED_MINUS = re.compile(r"(?<![\w)])\((\d+\.?\d*)\)")  # as accountants write it
_WITH_UNIT = re.compile(rf"\s*[+-]?{_UNSIGNED}\s*[^\W\d]+\s*")
_JSON_OBJECT = re.compile(r'\s*\{\s*"[^"]*"\s*:')
_COMMENT = re.compile(r"(#(?!N/A)|%|//|!).*")
_PLAIN = str.maketrans(
    {"\u2212": "-", "\xa0": " ", "\ufeff": None, "\x1a": None, "\0": None, "°": None}
    | dict.fromkeys("()[]")
)


class Row(NamedTuple):
    """`line` counts from 1, as an editor does. A gap is NaN."""

    line: int
    values: list[complex]


def _number(cell: str) -> complex | None:
    try:
        return float(cell)
    except ValueError:
        text = cell.strip().lower()
    if text in _GAPS:
        return nan
    if not re.search(r"\d", text) or text.endswith(","):
        return None
    text = text.replace(",", ".").replace("+-", "-").replace("d", "e")
    try:
        return complex(text[:-1] + "j") if text.endswith(("i", "j")) else float(text)
    except ValueError:
        return None


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.replace('"', "").split()
    if '"' in line:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)


def _is_data(cells: list[str]) -> bool:
    """One mistyped cell must not turn a row into a title, which would be skipped in silence."""
    filled = [cell for cell in cells if cell.strip()]
    return 0 < len(filled) <= 2 * sum(_number(cell) is not None for cell in filled)


def _is_text_column(rows: list[list[str]], column: int) -> bool:
    """Labels or dates. After the first column, a lone cell or a number with a unit is a slip."""
    cells = [row[column] for row in rows if column < len(row)]
    if column and (len(cells) < 2 or any(map(_WITH_UNIT.fullmatch, cells))):
        return False
    texts = sum(_number(cell) is None for cell in cells)
    return texts > 0 and texts + sum(not cell.strip() for cell in cells) == len(cells)


def _score(lines: list[str], separator: str) -> tuple[int, int]:
    """The lines that are all numbers, and then those that are mostly so."""
    rows = [cells for line in lines if len(cells := _cells(line, separator)) > 1]
    clean = sum(
        all(_number(cell) is not None for cell in cells[1:]) for cells in rows if _is_data(cells)
    )
    return clean, sum(map(_is_data, rows))


def _in_numbered_order(names: list[str]) -> list[int]:
    """The columns, with those whose names differ only by a number sorted among themselves."""
    order, groups = list(range(len(names))), defaultdict(list)
    for column, name in enumerate(names):
        if found := re.fullmatch(r"(\D+)(\d{1,9})(\D*)", name):
            groups[found[1], found[3]].append((int(found[2]), column))
    for group in groups.values():
        for (_, place), (_, column) in zip(group, sorted(group)):
            order[place] = column
    return order


class TextTable:
    """Finds the separator, the header and the width at once. `rows` then streams the file.

    `names` are the header's, in lower case, if there is one. A first column that only names or
    numbers the rows is left out, and so is any column of text.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = path
        self.names: list[str] = []
        self.bytes_read = 0
        file_size(path)
        head, size = list[tuple[int, str, str]](), 0
        for item in islice(self._lines(), _SNIFFED_LINES):
            head.append(item)
            if (size := size + len(item[1])) > _SNIFFED_CHARACTERS and len(head) > 3:
                break
        texts = [text[:_SNIFFED_CHARACTERS] for _, text, _ in head if text.strip()]
        if _JSON_OBJECT.match("".join(texts)):
            raise DataError("it is JSON text with no table of numbers; save the numbers as CSV")
        self._separator = separator = max(_SEPARATORS, key=lambda each: _score(texts, each))
        if not _score(texts, separator)[1]:
            self._separator = separator = " "  # a single column
        split = [(number, _cells(text, separator)) for number, text, _ in head]
        data = [(number, cells) for number, cells in split if _is_data(cells)]
        if not data:
            raise DataError(
                "it is text with no table in it, as it has no rows of numbers; name a table"
            )
        self._width = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
        while self._width > 1 and not any("".join(c[self._width - 1 :]).strip() for _, c in data):
            self._width -= 1  # a separator at the end of each line
        self._find_header(head, data)
        body = [cells for number, cells in data if number >= self._first_line]
        self._kept = [c for c in range(self._width) if not _is_text_column(body, c)] or [0]
        if self.names and self.names[0] in _ROW_NAMES and len(self._kept) > 1:
            self._kept = [column for column in self._kept if column]
        self.names = [self.names[column] for column in self._kept] if self.names else []
        self.columns = len(self._kept)
        self._order = _in_numbered_order(self.names)
        self.names = [self.names[column] for column in self._order]

    def _find_header(
        self, head: list[tuple[int, str, str]], data: list[tuple[int, list[str]]]
    ) -> None:
        def is_title(cells: list[str]) -> bool:  # such as "Run 3"
            return len(cells) != self._width and any(_number(cell) is None for cell in cells)

        def is_numbering(cells: list[str]) -> bool:  # as pandas names its columns
            names = [cell.strip() for cell in cells if cell.strip()]
            return len(names) > 3 and names == list(map(str, range(len(names))))

        rows = (n for n, cells in data if not (is_title(cells) or is_numbering(cells)))
        self._first_line = next(rows, data[0][0])
        for number, text, comment in head:
            if number < self._first_line:
                plain = re.sub(r"\s+(?=(mm|cm|m|deg|dB)\b)", "_", text.strip(" \r\n") or comment)
                names = [cell.strip().lower() for cell in _cells(plain, self._separator)]
                if len(names) >= self._width and not any(names[self._width :]):
                    self.names = names[: self._width]

    def _lines(self) -> Iterator[tuple[int, str, str]]:
        """The number, the text and the comment of each line that is not empty."""
        with open(self.path, "rb") as file:
            encoding = encoding_of(file.read(4))
        self.bytes_read, width = 0, len("aa".encode(encoding)) - len("a".encode(encoding))
        with open(self.path, encoding=encoding, errors="ignore") as file:
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS), ""), 1):
                if len(line) >= MAX_LINE_CHARACTERS:
                    raise DataError(f"line {number} is over the limit of 16 MiB; save shorter rows")
                self.bytes_read += len(line) * width
                line = _BRACKETED_MINUS.sub(r"-\1", _FORMULA_ERROR.sub("nan", line))
                text, comment = line.translate(_PLAIN).rstrip("\r\n"), ""
                if found := _COMMENT.search(text):
                    text, comment = text[: found.start()], found[0].lstrip("#%/! ")
                if "i" in text or "j" in text:
                    text = _SPACED_COMPLEX.sub(r"\1\2\3", text)
                if text.strip(' \t,;|"') or comment:
                    yield number, text if text.strip(' \t,;|"') else "", comment

    def rows(self) -> Iterator[Row]:
        for number, text, _ in self._lines():
            if number < self._first_line or not text:
                continue
            cells = _cells(text, self._separator)
            if len(cells) < self._width or "".join(cells[self._width :]).strip():
                raise DataError(
                    f"line {number} has {len(cells)} fields and the others have {self._width}; "
                    "mend or delete that line"
                )
            cells = [cells[column] for column in self._kept]
            values = list(map(_number, cells))
            if None in values:
                raise DataError(
                    f"line {number}: {cells[values.index(None)].strip()[:40]!r} is "
                    "not a number; correct it, or delete that line or column"
                )
            ordered = [values[column] for column in self._order] or values
            yield Row(number, ordered)  # type: ignore[arg-type]

    def read(self, most_values: int) -> tuple[np.ndarray, np.ndarray]:
        """The line numbers, and the values: complex only if any of them is."""
        most_rows = max(most_values // self.columns, 1)
        rows = list(islice(self.rows(), most_rows + 1))
        if len(rows) > most_rows:
            raise DataError(
                f"it has over {most_rows} rows, which is the limit; name the right file"
            )
        values = np.array(list(chain.from_iterable(row.values for row in rows)))
        return np.array([row.line for row in rows]), values.reshape(len(rows), self.columns)
