"""From delimited lines to cells and back.

The csv module cannot tell a quoted cell, whose blanks and # are content, from a bare one.
"""

import codecs
import pickle
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from io import TextIOWrapper
from pathlib import Path
from tempfile import TemporaryFile

from .chunks import CHUNK_ROWS, LONGEST_CELL, Refusal

CELLS_AT_ONCE = 2**18  # that are held as Python strings
CHARACTERS_AT_ONCE = 2**23
END = "\0"  # follows each cell of a column that is joined into one string
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_BLANKS = re.compile(" *")
_BARE = re.compile(r"\S*")
_UNSPACED = re.compile(r"[^ \r\n]*")
_WORDS = re.compile(r"[^ \r\n]+")
_SPACE = re.compile(r"\s*")
_INSIDE_QUOTES = re.compile(r'[^"]*(?:""[^"]*)*')
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+@-])")
# Signs, numbers and sexagesimal angles, in which a spreadsheet finds nothing to run.
_HARMLESS = re.compile(r"""'*(?:[+-]+|[+-]inf|[+-][\d.][\d.,: hdms°'"]*(?:[eE][+-]?\d+)?)""")


def decoded(path: Path, encoding: str | None) -> TextIOWrapper:
    with open(path, "rb") as stream:
        start = stream.read(4)
    marked = [name for mark, name in _MARKS.items() if start.startswith(mark)]
    unmarked = {0: "utf-16-be", 1: "utf-16-le"}.get(start.find(0), "utf-8")
    return open(path, encoding=marked[0] if marked else encoding or unmarked, newline="")


class Lines:
    """An iterator that counts its lines, and splits them into cells."""

    def __init__(self, lines: Iterable[str]) -> None:
        self._lines = iter(lines)
        self.number = 0
        self.characters = 0
        self.last = "\n"

    def __iter__(self) -> "Lines":
        return self

    def __next__(self) -> str:
        self.last = line = next(self._lines)
        self.number += 1
        self.characters += len(line)
        if END in line:
            cause = "the file is damaged, or of another kind"
            raise Refusal(f"line {self.number} is not text: {cause}")
        return line

    def _quoted(self, line: str, at: int) -> tuple[str, str, int]:
        """Return a cell that opens at ``at``, and the line and place where it closes."""
        parts = []
        size = 0
        first = self.number
        while line and size <= 2 * LONGEST_CELL:
            end = _end_of(_INSIDE_QUOTES, line, at)
            parts.append(line[at:end])
            if end < len(line):
                return "".join(parts).replace('""', '"'), line, end + 1
            line, at, size = next(self, ""), 0, size + end - at

        raise Refusal(
            f"line {first} is truncated, or has a stray quote or a cell of over {LONGEST_CELL} "
            "characters"
        )

    def cells(self, line: str, delimiter: str, *, only_spaces: bool = False) -> list[str]:
        """Split the latest line, and take more if a quoted cell runs on. Blanks are one space."""
        spaced = delimiter == " "
        bare_cell = _UNSPACED if only_spaces else _BARE
        if '"' not in line and spaced and only_spaces:
            return _WORDS.findall(line)
        if '"' not in line:
            words = line.split()
            if spaced:
                return words
            if len(words) == 1 and delimiter != "\t":  # so no cell has blanks to strip
                return words[0].split(delimiter)
            return list(map(str.strip, line.split(delimiter)))

        cells = []
        at = 0
        while at <= len(line):
            at = _end_of(_SPACE if spaced else _BLANKS, line, at)
            if spaced and at == len(line):
                break
            quoted = None
            if line.startswith('"', at):
                quoted, line, at = self._quoted(line, at + 1)
            end = _end_of(bare_cell, line, at) if spaced else line.find(delimiter, at)
            end = len(line) if end < 0 else end
            bare = line[at:end].strip()
            at = end + 1
            if quoted is not None and bare:
                raise Refusal(f"line {self.number} has a stray quote")
            cells.append(bare if quoted is None else quoted)
        return cells

    def fitted(self, cells: list[str], width: int, delimiter: str) -> list[str]:
        """Return a row's cells, which must be as many as the header's."""
        if len(cells) < width or any(cells[width:]):
            cause = "the file may be truncated"
            if len(cells) > width:
                cause = f"a cell that holds {delimiter!r} must be in quotes"
            raise Refusal(
                f"line {self.number} has {len(cells)} cells but the header has {width}; {cause}"
            )
        return cells[:width]

    def check_end(self) -> None:
        if not self.last.endswith(("\n", "\r")):
            warnings.warn("The last line has no line end. Check that it is whole.", stacklevel=1)


def _end_of(pattern: re.Pattern[str], line: str, at: int) -> int:
    match = pattern.match(line, at)
    return match.end() if match else at


class Spool:
    """Rows that were split once, kept on disk in blocks for each pass to read."""

    def __init__(self, rows: Iterator[list[str]], width: int, lines: Lines) -> None:
        self._file, self._blocks = TemporaryFile(), 0  # noqa: SIM115, as close() ends it
        most = min(CELLS_AT_ONCE // width + 1, CHUNK_ROWS)
        block = list[list[str]]()
        numbers = list[int]()
        start = 0
        self._longest_row = read = 0  # in characters
        for row in rows:
            self._longest_row = max(self._longest_row, lines.characters - read)
            read = lines.characters
            if len(block) == most or (block and lines.characters - start > CHARACTERS_AT_ONCE):
                self._keep(list(zip(*block, strict=True)), numbers)
                block = []
                numbers = []
                start = lines.characters
            block.append(row)
            numbers.append(lines.number)

        self._keep(list(zip(*block, strict=True)) or [()] * width, numbers)
        lines.check_end()

    def _keep(self, columns: Sequence[Sequence[str]], numbers: list[int]) -> None:
        for cells in columns if self._longest_row > LONGEST_CELL else ():
            if max(map(len, cells), default=0) > LONGEST_CELL:
                number = numbers[cells.index(max(cells, key=len))]
                raise Refusal(f"line {number} has a cell of over {LONGEST_CELL} characters")
        pickle.dump(([END.join([*cells, ""]) for cells in columns], numbers), self._file)
        self._blocks += 1

    def __iter__(self) -> Iterator[tuple[list[str], list[int]]]:
        """Yield each block's joined columns, and its rows' line numbers."""
        place = 0
        for _ in range(self._blocks):
            self._file.seek(place)
            block = pickle.load(self._file)
            place = self._file.tell()
            yield block

    def close(self) -> None:
        self._file.close()


def parted(joined: str) -> list[str]:
    return joined.split(END)[:-1]


class JoinedCells:
    """A column's cells, which are parted only if someone wants them."""

    def __init__(self, joined: str) -> None:
        self._joined = joined

    @cached_property
    def _cells(self) -> list[str]:
        return parted(self._joined)

    def __getitem__(self, rows: slice) -> list[str]:
        return self._cells[rows]


def quoted(cell: str, delimiter: str) -> str:
    plain = cell == cell.strip() and not any(mark in cell for mark in (delimiter, *'"\r\n'))
    spaced = delimiter == " " and len(cell.split()) != 1
    if plain and not spaced and not cell.startswith(("#", "\ufeff")):
        return cell
    return '"' + cell.replace('"', '""') + '"'


def guarded(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + cell if _FORMULA.match(cell) and not _HARMLESS.fullmatch(cell) else cell


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and guarded(cell[1:]) == cell else cell
