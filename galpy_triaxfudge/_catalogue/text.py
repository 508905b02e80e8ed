"""Read delimited text as people save it. What cannot be told from the file is an error.

astropy's readers guess, and may turn names into numbers. So this finds the encoding, the header,
the delimiter and the decimal mark, and gives a column a numeric type only if nothing is lost.
"""

import codecs
import csv
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import IO

import numpy as np
from astropy.table import Column, MaskedColumn, Table

from .._galpy import Array
from .layout import Layout, plain_name

DELIMITERS = ",;\t| "
BLANKS = [
    spelling.encode()
    for word in ("", "null", "nan", "NaN", "--", "none", "na", "n/a", "#n/a")
    for spelling in {word, word.upper(), word.title()}
]
HEAD = 2000  # lines in which to look for the header
BLOCK = 20_000  # rows that are held as Python strings at once
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_COMMA_NUMBER = re.compile(rb"[+-]?\d*,\d+([eE][+-]?\d+)?")
_THOUSANDS = re.compile(rb"[+-]?[1-9]\d{0,2},\d{3}")
_NAME = re.compile(r"(.*[_ ])?(name|designation)")


def decoded(stream: IO[bytes], encoding: str | None) -> IO[str]:
    start = stream.read(4)
    stream.seek(0)
    marked = [name for mark, name in _MARKS.items() if start.startswith(mark)]
    unmarked = {0: "utf-16-be", 1: "utf-16-le"}.get(start.find(0), "utf-8-sig")
    return io.TextIOWrapper(stream, marked[0] if marked else encoding or unmarked, newline="")


def _cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line.strip("\r\n ")], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _find_header(text: IO[str], layout: Layout) -> tuple[int, str, list[str]]:
    """Return the number, delimiter and cells of the line that names most known columns."""
    known, candidates = layout.known_names, []
    for number, line in enumerate(islice(text, HEAD), 1):
        bare = line.lstrip("# ")
        for rank, delimiter in enumerate(DELIMITERS):
            cells = _cells(bare, delimiter) if delimiter in bare else []
            if found := known.intersection(map(plain_name, cells)):
                # Prose that lists the columns, and comments, give way to a true header.
                score = min(len(found), 6), "#" not in line[:2], -rank, number
                candidates.append((score, number, delimiter, cells))
    if not candidates:
        raise ValueError(
            "no line names the columns ra, dec, ... or x, y, ...; add a header, or map other "
            "names with --column ra=NAME"
        )
    return max(candidates)[1:]


def _rows(text: IO[str], header: int, delimiter: str, width: int) -> Iterator[list[str]]:
    """Yield the cells of each row, and then its line's number."""
    number, ended = header, True

    def lines() -> Iterator[str]:
        nonlocal number, ended
        for line in islice(text, header, None):
            number, ended = number + 1, line.endswith(("\n", "\r"))
            if not line.startswith("#") or line.upper().startswith("#N/A"):
                yield line.strip() if delimiter == " " else line
            elif delimiter != " " and line.count(delimiter) >= width - 1:
                raise ValueError(
                    f"line {number} starts with # but has a whole row's cells; delete the line "
                    "if it is a comment, or put its first cell in quotes"
                )

    try:
        for row in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=True):
            if not any(map(str.strip, row)):
                continue
            if len(row) < width or any(map(str.strip, row[width:])):
                cause = "the file may be truncated"
                if len(row) > width:
                    cause = f"a cell that holds {delimiter!r} must be in quotes"
                raise ValueError(
                    f"line {number} has {len(row)} cells but the header has {width}; {cause}"
                )
            yield [*row[:width], str(number)]
    except csv.Error as error:
        raise ValueError(f"line {number} is truncated or has a stray quote ({error})") from None
    if not ended:
        warnings.warn("The last line has no line end. Check that it is whole.", stacklevel=1)


def _packed(cells: tuple[str, ...]) -> Array:
    return np.array([cell.strip().encode() for cell in cells], "S")


def _holding(cells: Array, part: bytes) -> Array:
    return np.char.find(cells, part) >= 0


def _has_decimal_commas(needed: list[Array], delimiter: str) -> bool:
    """Whether some comma cannot be one between thousands, or semicolons imply as much."""
    commas = [cell for cells in needed for cell in cells[_holding(cells, b",")][:HEAD]]
    commas = [cell for cell in commas if _COMMA_NUMBER.fullmatch(cell)]
    if commas and delimiter == ";" and not any(_holding(cells, b".").any() for cells in needed):
        return True
    return any(not _THOUSANDS.fullmatch(cell) for cell in commas)


def _as_numbers(cells: Array, comma: bool, needed: bool) -> Array | None:
    """Return cells that are not blank as numbers, or None if that could lose something."""
    if not cells.size:
        return np.empty(0)
    content = cells.tobytes()
    if b"_" in content or (comma and b"." in content):
        return None
    for old, new in ((b",", b"." if comma else b","), ("\N{MINUS SIGN}".encode(), b"-")):
        cells = np.char.replace(cells, old, new) if old in content else cells
    digits = np.char.lstrip(cells, b"+-")
    if not needed and np.any(np.char.startswith(digits, b"0") & _is_wide(digits)):
        return None
    try:
        if np.char.isdigit(digits).all():
            return cells.astype(np.int64)
        long = np.char.isdigit(digits.astype("S16")) & (np.char.str_len(digits) >= 16)
        return cells.astype(float) if needed or not long.any() else None  # a double has 15 digits
    except (ValueError, OverflowError):
        return None


def _is_wide(digits: Array) -> Array:
    """Whether each cell has a digit in its second place."""
    return np.char.isdigit(digits.astype("S2").view("S1")[1::2])


def _column(cells: Array, name: str, lines: Array, comma: bool, needed: bool) -> Column:
    blank = np.isin(cells, BLANKS)
    named = _NAME.fullmatch(name.lower()) and not needed
    numbers = None if named else _as_numbers(cells[~blank], comma, needed)
    if numbers is None and needed:
        rows = np.flatnonzero(~blank)
        while rows.size > 1:  # halve the search for the first bad cell
            first, second = np.array_split(rows, 2)
            rows = first if _as_numbers(cells[first], comma, True) is None else second
        raise ValueError(
            f"line {int(lines[rows[0]])} has '{cells[rows[0]].decode()}' for {name}, which is not "
            f"a number with a decimal {'comma' if comma else 'point'} and no thousands separator"
        )
    if numbers is None:
        return Column(np.char.decode(cells, "utf-8") if cells.size else cells, name=name)
    values = np.zeros(cells.size, numbers.dtype)
    values[~blank] = numbers
    return MaskedColumn(values, name=name, mask=blank) if blank.any() else Column(values, name=name)


def read_text(text: IO[str], layout: Layout) -> Table:
    header, delimiter, names = _find_header(text, layout)
    while not names[-1]:
        names.pop()
    names = [name or f"col{k}" for k, name in enumerate(names)]
    for name in {name for name in names if names.count(name) > 1}:
        raise ValueError(f"two columns are called '{name}'; rename one")
    needed = set(layout.assign(names).values())
    text.seek(0)
    rows = _rows(text, header, delimiter, len(names))
    blocks: list[list[Array]] = [[np.empty(0, "S1")] for _ in range(len(names) + 1)]
    while block := list(islice(rows, BLOCK)):
        for parts, cells in zip(blocks, zip(*block, strict=True), strict=True):
            parts.append(_packed(cells))
    columns = {name: np.concatenate(blocks.pop(0)) for name in names}
    lines = np.concatenate(blocks.pop())
    comma = _has_decimal_commas([columns[name] for name in needed], delimiter)
    return Table(
        [_column(columns.pop(name), name, lines, comma, name in needed) for name in names],
        copy=False,
    )
