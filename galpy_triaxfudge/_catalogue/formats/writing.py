"""What the writers of FITS, VOTable, Parquet and HDF5 share: a survey of every column."""

import datetime
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from itertools import chain
from uuid import UUID

import numpy as np
from astropy import units as u
from astropy.table import Column, Table
from astropy.table.meta import get_yaml_from_header

from .chunks import LONGEST_CELL, Chunk, Reader, Refusal, Writer, require_few_columns
from .reading import objects

BLOCK_BYTES = 2**20  # of fixed-width rows at once, so that they stay in the processor's cache
# Bytes, and times the text: both must be passed.
MOST_PADDING = 2 * 10**9
PADDING_RATIO = 100
NEW_COLUMNS = 64  # room for the results, where a format limits the columns
MARKERS = 256  # how many of a type's lowest integers may mark a gap
SPELLED = (str, Decimal, UUID, datetime.date, datetime.time)  # exact as text
TEXT = "text"
ARRAYS = "arrays of varying length"
OTHER = "binary or nested values"


def _spelled(cell: object) -> str:
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return format(cell, "f") if isinstance(cell, Decimal) else str(cell)


def plain(column: Column) -> tuple[np.ndarray, np.ndarray]:
    """Return values and gaps. Times and decimals become text; a gap is NaN or "" if it can be."""
    values = np.asarray(column)
    gaps = np.ma.getmaskarray(column)
    if values.dtype.kind in "fc" and gaps.any():
        values = np.where(gaps, values.dtype.type(np.nan), values)
    elif values.dtype.kind in "mM":
        gaps = gaps | np.isnat(values)
        values = objects(map(str, values.flat)).reshape(values.shape)
    if values.dtype.kind in "OU":
        values = values.astype(object)
        gaps = gaps | np.array([cell is None for cell in values.flat], bool).reshape(gaps.shape)
        values[gaps] = ""
        types = set(map(type, values.flat))
        if types != {str} and all(issubclass(kind, SPELLED) for kind in types):
            values = objects(map(_spelled, values.flat)).reshape(values.shape)
    return values, gaps


def encoded(text: np.ndarray, width: int) -> np.ndarray:
    return np.array([cell.encode() for cell in text.flat], f"S{width}").reshape(text.shape)


def spelled_unit(unit: u.UnitBase, dialect: str) -> str:
    """Return a unit as a format spells it, or as astropy does if the format cannot."""
    try:
        return unit.to_string(dialect)
    except (ValueError, TypeError):
        return unit.to_string()


def blocks(rows: int, record: np.dtype) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield successive slices of the rows, each with records to fill."""
    step = BLOCK_BYTES // record.itemsize + 1
    for start in range(0, rows, step):
        yield slice(start, start + step), np.empty(min(step, rows - start), record)


def yaml_lines(columns: Iterable[Column], meta: Mapping[str, object]) -> list[str]:
    return get_yaml_from_header({"cols": list(columns), "meta": dict(meta)})


class ColumnSurvey:
    """What a column has held so far."""

    def __init__(self, column: Column) -> None:
        self.name = column.name
        self.shape = column.shape[1:]
        self.dtype = column.dtype.newbyteorder("=")  # for arrays of varying length, their items'
        self.kind = TEXT if self.dtype.kind in "OUmM" else ""  # "" for numbers
        self.gaps = self.has_objects = False
        self.cells = self.total = self.highest = 0
        self.longest = 1  # like the total: bytes of text, or items of arrays
        self.taken: set[int] = set()  # of the possible markers

    def refusal(self, holds: str, instead: str = "Parquet") -> Refusal:
        return Refusal(
            f"column {self.name!r} has {holds}, which this format cannot hold; write {instead}"
        )

    def add(self, column: Column) -> np.ndarray:
        """Take in more rows, and return their values without the gaps."""
        values, gaps = plain(column)
        self.cells += values.size
        self.gaps |= bool(gaps.any())
        given = values[~gaps] if gaps.any() else values.ravel()
        if given.size and self.kind:
            given = self._add_objects(given)
        if given.size and given.dtype.kind == "u":
            self.highest = max(self.highest, int(given.max()))
        if given.dtype.kind == "i":
            self.taken.update(given[given < np.iinfo(given.dtype).min + MARKERS].tolist())
        return given

    def _add_objects(self, cells: np.ndarray) -> np.ndarray:
        kind = OTHER
        sizes = [0]
        if set(map(type, cells)) == {str}:
            if max(map(len, cells)) > LONGEST_CELL:
                raise Refusal(f"column {self.name!r} has a cell of over {LONGEST_CELL} characters")
            try:
                kind = TEXT
                sizes = list(map(len, map(str.encode, cells)))
            except UnicodeEncodeError:
                raise Refusal(f"column {self.name!r} has text that is not Unicode") from None
        elif not self.shape and all(map(_is_vector, cells)):
            dtypes = {cell.dtype.newbyteorder("=") for cell in cells}
            if len(dtypes | ({self.dtype} if self.has_objects else set())) == 1:
                kind = ARRAYS
                sizes = list(map(len, cells))
                self.dtype = dtypes.pop()
                cells = np.concatenate([np.ma.compressed(cell) for cell in cells])

        self.kind = OTHER if self.has_objects and kind != self.kind else kind
        self.has_objects = True
        self.longest = max(self.longest, *sizes)
        self.total = self.total + sum(sizes)
        return cells

    def signed(self) -> tuple[np.dtype, int] | None:
        """Return a signed type for these integers or booleans, and a value that no row has."""
        size = self.dtype.itemsize
        if self.dtype.kind == "i" and size > 1 and len(self.taken) < MARKERS:
            lowest = np.iinfo(self.dtype).min
            return self.dtype, min(set(range(lowest, lowest + MARKERS)) - self.taken)
        if size < 8 or (self.dtype.kind == "u" and self.highest < 2**63):
            wider = np.dtype(f"i{min(2 * size, 8)}")
            return wider, np.iinfo(wider).min
        return None

    def require_fixed_width(self) -> None:
        padding = self.cells * self.longest - self.total
        if self.kind == TEXT and padding > max(MOST_PADDING, PADDING_RATIO * self.total):
            raise self.refusal(f"one cell of {self.longest} bytes to pad all the others to")


def _is_vector(cell: object) -> bool:
    """Say whether a cell is a row of numbers, in which only NaN need stand for a gap."""
    if not isinstance(cell, np.ndarray) or cell.ndim != 1:
        return False
    return cell.dtype.kind in "fc" or (cell.dtype.kind in "biu" and not np.ma.is_masked(cell))


class SurveyingWriter(Writer):
    """A writer that must know every value before it can lay out the first row."""

    def __init__(self, source: Reader, replaces_source: bool) -> None:
        super().__init__(source, replaces_source)
        self.rows = 0
        self.surveys: dict[str, ColumnSurvey] = {}

    def inspect(self, chunk: Chunk) -> None:
        require_few_columns(len(chunk.table.columns))
        self.rows += len(chunk.table)
        for survey, column in zip(self.cover(chunk.table), chunk.table.itercols(), strict=True):
            self.check(survey, survey.add(column))

    def check(self, survey: ColumnSurvey, given: np.ndarray) -> None:
        """Refuse a column that cannot be stored. ``given`` holds its latest values."""
        if survey.kind == OTHER:
            raise survey.refusal(OTHER)
        if 0 in survey.shape:
            raise survey.refusal("cells of no size", "ECSV")
        if survey.kind == TEXT and "\0" in "".join(given):
            raise survey.refusal("text with a NUL character")

    def cover(self, table: Table) -> list[ColumnSurvey]:
        """Return the survey of each column, which is empty if the column is new."""
        for name in table.colnames:
            if name not in self.surveys:
                self.surveys[name] = ColumnSurvey(table[name])
        return [self.surveys[name] for name in table.colnames]


def peeked(chunks: Iterable[Chunk]) -> tuple[Chunk, Iterator[Chunk]]:
    """Return the first chunk, and all of them."""
    rest = iter(chunks)
    first = next(rest)
    return first, chain([first], rest)
