"""Find the names, units and rows of delimited text, among its titles, comments and rules."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from .cells import Lines, unguarded
from .chunks import MOST_COLUMNS, Refusal, require_few_columns

Knows = Callable[[str], bool]  # whether a column of this name could hold a coordinate
DELIMITERS = ",;\t| "
HEAD = 20_000  # lines in which to look for the header; a service may describe each column first
# Known names that make a whole header, and that make a likely one.
COORDINATES = 6
FEW = 3
_NUMBER = re.compile(r"[+\-\N{MINUS SIGN}]?[.,]?\d")  # how one starts
_RULE = re.compile(r"[\s#,;|+:]*[-=]{3}[-=\s,;|+:]*")
_BRACKETED = re.compile(r"\s+[\[(][^\])]*[\])]")
_UNIT = re.compile(r"\W*(deg|rad|mas|arcsec|[km]?pc|km|m ?/ ?s|mag|h:m:s|d:m:s)", re.IGNORECASE)
NO_HEADER = (
    "no line names the columns ra, dec, ... or x, y, ...; name them in order with --names, as in "
    "--names x,y,z,vx,vy,vz, or map a header's other names with --column ra=NAME"
)
MOST_NOTED = 5  # lines that were skipped


class NoHeader(Refusal):
    pass


def _labels(line: str, delimiter: str) -> list[str]:
    """Split a line of names or units, which may be a comment."""
    line = line.lstrip("#\ufeff ")
    if delimiter == " ":  # a unit stays with its name
        line = _BRACKETED.sub(lambda unit: re.sub(r"\s", "\0", unit[0]), line)
    with suppress(Refusal):
        cells = [cell.replace("\0", " ") for cell in Lines([]).cells(line, delimiter)]
        captioned = delimiter == " " and cells and cells[0].endswith(":")  # as in "# units: deg"
        return cells[1:] if captioned or (delimiter == "|" and line.startswith("|")) else cells
    return []


def _is_row(line: str, delimiter: str, least: int = FEW) -> bool:
    if line.lstrip().startswith("#"):
        return False
    cells = (cell.strip('" ') for cell in line.split(None if delimiter == " " else delimiter))
    return sum(1 for cell in cells if _NUMBER.match(cell)) >= least


def _find(lines: Lines, knows: Knows) -> tuple[list[str], int, str]:
    """Return the lines down to the first row, and the header's place in them and delimiter."""
    head: list[str] = []
    best = (0, False, 0, 0)
    for line in islice(lines, HEAD):
        head.append(line)
        found = []
        for rank, delimiter in enumerate(DELIMITERS):
            cells = _labels(line, delimiter) if delimiter in line else []
            known = {cell.lower() for cell in cells[: MOST_COLUMNS + 1] if knows(cell)}
            if known or (len(cells) > MOST_COLUMNS and delimiter != " "):
                require_few_columns(len(cells) - (not cells[-1]))
                # Prose that lists the columns, and comments, give way to a true header.
                found.append((min(len(known), COORDINATES), "#" not in line[:2], -rank, len(head)))
        if best[0] >= FEW > max(found, default=[0])[0]:
            if any(_is_row(line, delimiter, COORDINATES - 1) for delimiter in DELIMITERS):
                break
        elif found:
            best = max(best, *found)

    if not best[0]:
        raise NoHeader(NO_HEADER)
    return head, best[3] - 1, DELIMITERS[-best[2]]


def _given(lines: Lines, names: Sequence[str]) -> tuple[list[str], int, str]:
    """Do as `_find`, with the user's names standing just above the first row of numbers."""
    head: list[str] = []
    for line in islice(lines, HEAD):
        for delimiter in DELIMITERS:
            if not _is_row(line, delimiter, COORDINATES - 1):
                continue
            count = len(_labels(line, delimiter))
            if count < len(names) or any(_labels(line, delimiter)[len(names) :]):
                raise Refusal(
                    f"--names has {len(names)} names, but line {lines.number} has {count} cells"
                )
            return [*head, delimiter.join(names), line], len(head), delimiter
        head.append(line)
    raise Refusal("no line has a row of numbers")


class Header:
    """The columns' names and units, and how the lines below them become rows."""

    def __init__(self, lines: Lines, knows: Knows, names: Sequence[str] = ()) -> None:
        head, place, self._between_names = _given(lines, names) if names else _find(lines, knows)
        self._knows = knows
        self._line = head[place]
        self.above = head[:place]
        self.delimiter = self._between_names
        self._spans = []
        below = head[place + 1 :]
        rules = [line for line in below[:FEW] if _RULE.fullmatch(line)]
        if rules and self.delimiter == " ":  # columns of fixed width, whose gaps are blank
            self._spans = [slice(*dashes.span()) for dashes in re.finditer("[-=]+", rules[0])]

        self.names = self._names(self._line)
        if self._is_prose(head[-1]):
            raise NoHeader(NO_HEADER)
        if len(set(self.names)) < len(self.names):
            twice = next(name for name in self.names if self.names.count(name) > 1)
            raise Refusal(f"two columns are called '{twice}'; rename one")
        if below and self.delimiter not in head[-1]:  # as under the header of numpy.savetxt
            fitting = [d for d in DELIMITERS if len(_labels(head[-1], d)) == len(self.names)]
            self.delimiter = (fitting or [self.delimiter])[0]

        for number, line in enumerate(self.above, 1):
            whole = len(_labels(line, self.delimiter)) >= len(self.names)
            if whole and _is_row(line, self.delimiter, COORDINATES - 1):
                raise Refusal(f"line {number} has a row of numbers above the header; move one")

        self._known = [k for k, name in enumerate(self.names) if knows(name)]
        self.units: list[str] = []

    def _is_prose(self, first_row: str) -> bool:
        """Whether the header is a comment that only mentions a few columns, and fits no row."""
        is_comment = self._line.lstrip().startswith("#")
        is_row = any(_is_row(first_row, delimiter, COORDINATES - 1) for delimiter in DELIMITERS)
        fits = any(
            len(_labels(first_row, delimiter)) == len(self.names) for delimiter in DELIMITERS
        )
        return (
            is_comment and is_row and not fits and sum(map(self._knows, self.names)) < COORDINATES
        )

    def _sliced(self, line: str) -> list[str] | None:
        cells = [line[span].strip() for span in self._spans]
        whole = len(cells) > 1 and "".join("".join(cells).split()) == "".join(line.split())
        return cells if whole else None

    def _names(self, line: str) -> list[str]:
        names = self._sliced(line.replace("#", " ")) or _labels(line, self._between_names)
        while names and not names[-1]:
            names.pop()
        return [unguarded(name) or f"col{k}" for k, name in enumerate(names)]

    def _units(self, line: str, number: int) -> list[str]:
        """Return a line's cells if they are units."""
        for delimiter in (self._between_names, self.delimiter):
            cells = self._sliced(line.replace("#", " ")) or _labels(line, delimiter)
            if _is_row(line, delimiter, 1) or sum(1 for c in cells if _UNIT.match(c)) < FEW:
                continue
            if len(cells) >= len(self.names) and not any(cells[len(self.names) :]):
                return cells[: len(self.names)]
            message = f"Line {number} may give units, but not one for each column. It is ignored."
            warnings.warn(message, stacklevel=1)
            break
        return []

    def _order(self, line: str, number: int) -> list[int] | None:
        """If a line is a header, as where files were joined, return each column's place in it."""
        names = [name.lower() for name in self._names(line)]
        if sum(map(self._knows, names)) < min(COORDINATES, len(self._known)):
            return None
        own = [name.lower() for name in self.names]
        if names == own:
            return []
        if sorted(names) == sorted(set(own)):
            return [names.index(name) for name in own]
        if line.startswith("#") and len(names) != len(own):
            return None
        raise Refusal(f"line {number} is another header, with other columns; split the file there")

    def rows(self, lines: Lines) -> Iterator[list[str]]:
        """Yield the cells of each row, given the lines from the start. This finds the units."""
        for _ in self.above:
            next(lines)
        titles = set(self.above)
        width = len(self.names)
        delimiter = self.delimiter
        barred = delimiter == "|" and self._line.lstrip("# ").startswith("|")
        order: list[int] = []
        skipped: list[int] = []
        probe = self._known[-1]
        started = False
        under_header = False
        for line in lines:
            line = line.removeprefix("\ufeff")
            comment = line.lstrip(" ").startswith("#") and not line.upper().startswith("#N/A")
            if line in titles or not line.strip():
                continue
            cells = [] if comment else (self._spans and self._sliced(line)) or None
            cells = lines.cells(line, delimiter)[barred:] if cells is None else cells
            if len(cells) < width or not _NUMBER.match(cells[order[probe] if order else probe]):
                new = self._order(line, lines.number)
                if new is not None:
                    order = new
                    under_header = True
                    continue
                units = under_header and self._units(line, lines.number)
                if units:
                    units = [units[k] for k in order] or units
                    if started and units != self.units:
                        raise Refusal(f"line {lines.number} has other units; split the file there")
                    self.units = units
                    under_header = False
                    continue
                rule = line if started or len(cells) < width else cells[probe]
                if _RULE.fullmatch(rule) or _RULE.fullmatch(line) or not (comment or any(cells)):
                    continue
            if not comment:
                cells = cells if len(cells) == width else lines.fitted(cells, width, delimiter)
                started = True
                under_header = False
                yield [cells[k] for k in order] if order else cells
            elif self._is_commented_row(line):
                skipped.append(lines.number)
        _note_skipped(skipped)

    def _is_commented_row(self, line: str) -> bool:
        if self.delimiter != " ":
            return line.count(self.delimiter) >= len(self.names) - 1
        bare = line.lstrip("# ")
        return len(bare.split()) == len(self.names) and _is_row(bare, " ")


def _note_skipped(numbers: list[int]) -> None:
    if numbers:
        listed = ", ".join(map(str, numbers[:MOST_NOTED])) + ", ..." * (len(numbers) > MOST_NOTED)
        warnings.warn(
            f"Rows that start with # were skipped as comments: {len(numbers)} (line {listed}). If "
            "the # is part of a name, put that cell in quotes.",
            stacklevel=1,
        )
