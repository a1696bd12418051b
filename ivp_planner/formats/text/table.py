"""Read a table of numbers as people and spreadsheets save it."""

import csv
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.formats.text.files import read_text
from ivp_planner.numerics.arrays import Floats, Integers

MAX_TABLE_BYTES = 128 * 2**20
MAX_COLUMNS = 256
MAX_LINES = 4_000_000

_MAX_CELLS = 32_000_000
_MAX_LINE_LENGTH = 2**15
_SAMPLE_LINES = 200
_SEPARATORS = "\t;|, "  # on a tie, the first
# A spreadsheet's error value, such as #N/A or ####, starts like a comment and is a damaged row.
_SKIPPED = re.compile(r"""[\s,;|"]*($|%|//|```|#(?![A-Z/0]{3,9}[!?]|N/[AVB]\b|#+"?[,;\t]))""")
_NUMBER = re.compile(r"[-+]?(\d[\d.,']*|[.,]\d+|\d{1,3}( \d{3})+([.,]\d*)?)([eE][-+]?\d+)?|[Ii]nf")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*(?!\1)([.,]\d*)?")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[cdkm]?m|met(re|er)s?|f(t|eet|oot|m|athoms?)|y(d|ards?)"
    r"|(decimal.?)?deg(rees?)?([ _].*|[nsew])?|dd|rad(ians?)?|°.?"
    r"|[km]ph|kmh|mps|k(n|ts?|nots?)|utc|\S+/\S+|m ?s\^?-[12]|-|"
)
_TYPOGRAPHY = {"\u2212": "-", "\u2009": " ", "\u202f": " ", "\u201c": '"', "\u201d": '"'}


@dataclass(frozen=True)
class Table:
    """Cells that are not numbers are refused only when their column is asked for.

    Attributes:
        names: the header's cells in lower case, or () if there is no header.
        lines: (rows,) each row's line in the file, from 1.
        title: all that stands above the first row of numbers.
    """

    path: Path
    names: tuple[str, ...]
    lines: Integers
    _values: Floats
    _faults: dict[int, str] = field(default_factory=dict)
    title: str = ""

    @property
    def width(self) -> int:
        return int(self._values.shape[1])

    def column(self, index: int, blank: float | None = None) -> Floats:
        """Return (rows,) finite numbers.

        An empty cell is refused, unless `blank` stands for it. If `blank` is infinity, so may a
        cell be.
        """
        if index in self._faults:
            raise InputError(f"{self.path}: {self._faults[index]}")
        values = np.full(len(self.lines), math.nan)
        if index < self.width:
            values[:] = self._values[:, index]
        empty, endless = np.isnan(values), np.isinf(values) & (values != blank)
        if endless.any():
            raise self.error(int(endless.argmax()), f"column {index + 1} is not finite")
        if blank is not None:
            values[empty] = blank
        elif empty.any():
            raise self.error(int(empty.argmax()), f"column {index + 1} is empty")
        return values

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}: line {self.lines[row]}: {cause}")


def read_table(path: Path, max_bytes: int = MAX_TABLE_BYTES) -> Table:
    """Read two or more columns. Title, comment and blank rows are skipped."""
    text = read_text(path, max_bytes)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path}: more than the limit of {MAX_LINES} lines")
    if not text.isascii():
        for fancy, plain in _TYPOGRAPHY.items():
            text = text.replace(fancy, plain)
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > _MAX_LINE_LENGTH:
        where = f"line {lines.index(longest) + 1}"
        raise InputError(f"{path}: {where}: longer than {_MAX_LINE_LENGTH} characters")
    used = [index for index, skipped in enumerate(map(_SKIPPED.match, lines)) if not skipped]
    if not used:
        raise InputError(f"{path}: no rows of numbers")
    sample = [lines[index] for index in used[:_SAMPLE_LINES]]
    separator = _separator(sample)
    first, width = _first_row(path, [_split(line, separator) for line in sample])
    if width > MAX_COLUMNS or width * len(used) > _MAX_CELLS:
        raise InputError(f"{path}: over the limit of {MAX_COLUMNS} columns or {_MAX_CELLS} cells")
    names = _header(lines[: used[first]], separator, width)
    rows, numbers = [lines[index] for index in used[first:]], np.array(used[first:]) + 1
    if names and width > len(names):
        hint = "; with decimal commas, separate by semicolons" if separator == "," else ""
        cause = f"{width} cells under a header of {len(names)}{hint}"
        raise InputError(f"{path}: line {numbers[0]}: {cause}")
    values = np.full((len(rows), len(names) or width), math.nan)
    table = Table(path, names, numbers, values, title="\n".join(lines[: used[first]]))
    if not _fill_quickly(table, rows, separator):
        _fill(table, rows, separator)
    return table


def _split(line: str, separator: str) -> list[str]:
    """Return a line's cells, without empty ones at its end."""
    if '"' in line:
        line = line.strip() if separator == " " else line
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator)
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) and not cell.endswith(",")


def _count(cells: list[str]) -> int:
    return sum(map(_is_number, cells))


def _separator(sample: list[str]) -> str:
    best = max(_SEPARATORS, key=lambda each: _fit(sample, each))
    # Split at any white space, a row with an empty cell between two tabs would lose its columns.
    rows = [line for line in sample if best == " " and _count(line.split()) >= 2]
    tabs, widths = {line.count("\t") for line in rows}, {len(line.split()) for line in rows}
    return "\t" if len(tabs) == 1 and 0 not in tabs and len(widths) > 1 else best


def _fit(sample: list[str], separator: str) -> tuple[int, int]:
    """Rate a separator by the rows of numbers it gives, then by how little else is in them."""
    rows = [cells for line in sample if _count(cells := _split(line, separator)) >= 2]
    mostly_numbers = sum(2 * _count(cells) > len(cells) for cells in rows)
    return mostly_numbers or min(len(rows), 1), sum(2 * _count(row) - len(row) for row in rows)


def _first_row(path: Path, sample: list[list[str]]) -> tuple[int, int]:
    """Return where the numbers start, and the usual number of cells in a row."""
    shapes = Counter((count, len(cells)) for cells in sample if (count := _count(cells)) >= 2)
    if not shapes:
        raise InputError(f"{path}: no rows of two or more numbers")
    ((count, width), _), *_ = shapes.most_common()
    first = [(_count(cells), len(cells)) for cells in sample].index((count, width))
    # A damaged first row must be refused, not taken for a title.
    while first and _count(above := sample[first - 1]):
        if len(above) != width and not _is_number(above[0]):
            break
        first -= 1
    return first, width


def _header(above: list[str], separator: str, width: int) -> tuple[str, ...]:
    """Return the nearest row of names, with the units from a row below it."""
    units: list[str] = []
    for line in sorted(
        above[: -_SAMPLE_LINES - 1 : -1], key=lambda each: bool(_SKIPPED.match(each))
    ):
        line = line.lower().strip(" ").lstrip("#%/")
        if separator == " ":
            line = re.sub(r"(?<=\w) +(?=[(\[])", "", line.replace(",", " "))
        cells = [cell.lstrip("#% ") for cell in _split(line, separator)]
        if sum(map(bool, cells)) < 2 or _count(cells):
            continue
        known = [bool(_UNIT.fullmatch(cell)) for cell in cells]
        # One unit that is not known must not make a header of the rest; the reader will refuse it.
        mostly = not units and 2 * sum(known) > len(cells) + cells.count("") and len(above) > 1
        if all(known) or mostly:
            units = [cell.strip("()[]-") for cell in cells]
        elif separator != " " or len(cells) == width:
            pairs = zip(cells, itertools.chain(units, itertools.repeat("")), strict=False)
            return tuple(f"{name} ({unit})" if unit else name for name, unit in pairs)
    return ()


def _fill_quickly(table: Table, rows: list[str], separator: str) -> bool:
    """Succeeds if all rows are alike, with plain numbers wherever the first row has numbers."""
    first = _split(rows[0], separator)
    numeric = [column for column, cell in enumerate(first) if _is_number(cell)]
    if len(first) != table.width or "" in first:
        return False
    if separator != "," and not any("." in row for row in rows):
        rows = [row.replace(",", ".") for row in rows]
    if separator != " " and rows[0].rstrip().endswith(separator):
        rows = [row.rstrip(separator + " ") for row in rows]
    partly = len(numeric) < table.width
    if partly and (separator == " " or {row.count(separator) for row in rows} != {len(first) - 1}):
        return False
    try:
        values = np.loadtxt(
            rows,
            delimiter=None if separator == " " else separator,
            usecols=numeric if partly else None,
            quotechar='"',
            comments=None,
            ndmin=2,
        )
    except ValueError:
        return False
    if values.shape != (len(rows), len(numeric)) or np.isnan(values).any():
        return False
    for column in set(range(table.width)) - set(numeric):
        _blame(table, 0, column, first[column], "is not a number")
    table._values[:, numeric] = values
    return True


def _cells(rows: list[str], separator: str) -> Iterator[list[str]]:
    return (_split(row.partition(" #")[0], separator) for row in rows)


def _decimal_mark(rows: list[str], separator: str) -> str | None:
    """Return the mark of the first number that can be read in one way only."""
    seen = set()
    for cell in itertools.chain.from_iterable(_cells(rows, separator)):
        marks = [mark for mark in cell if mark in ".,"]
        if marks and _is_number(cell):
            if len(set(marks)) == 2 or (len(marks) == 1 and not _GROUPED.fullmatch(cell)):
                return marks[-1]
            seen.add(marks[-1])
    if "," not in seen:
        return "."
    return "," if seen == {","} and separator != "," else None


def _fill(table: Table, rows: list[str], separator: str) -> None:
    mark = _decimal_mark(rows, separator)
    for row, cells in enumerate(_cells(rows, separator)):
        if len(cells) > table.width and (table.names or separator in ", "):
            raise table.error(row, f"{len(cells)} cells where other rows have {table.width}")
        for column, cell in enumerate(cells[: table.width]):
            if cell and column not in table._faults:
                try:
                    table._values[row, column] = _number(cell, mark)
                except ValueError as error:
                    _blame(table, row, column, cell, str(error))


def _blame(table: Table, row: int, column: int, cell: str, cause: str) -> None:
    table._faults[column] = f"line {table.lines[row]}: column {column + 1}: {cell!r:.40} {cause}"


def _number(cell: str, mark: str | None) -> float:
    if not _is_number(cell):
        raise ValueError("is not a number")
    if mark is None and "," in cell:
        raise ValueError("may have a decimal or a thousands comma; write it without the comma")
    if (grouped := _GROUPED.fullmatch(cell)) and grouped[1] != (mark or "."):
        cell = cell.replace(grouped[1], "")
    try:
        return float(cell.translate({44: ".", 46: ","}) if mark == "," else cell)
    except ValueError:
        raise ValueError(f"is not a number with {mark or '.'!r} as the decimal mark") from None
