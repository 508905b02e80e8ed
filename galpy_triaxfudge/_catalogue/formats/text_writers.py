"""Write CSV and ECSV with every digit, which astropy would round to a display format."""

import io
import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from astropy.table import Column, Table

from ..._kernel import spell_rows
from .cells import CELLS_AT_ONCE, END, guarded, quoted
from .chunks import LONGEST_CELL, Chunk, Reader, Refusal, Writer
from .text import TextReader
from .writing import SPELLED, peeked


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufUO":
        return value.tolist()
    if isinstance(value, SPELLED):
        return str(value)
    raise TypeError(f"values of type {type(value).__name__}")


def _is_spelled(column: Column) -> bool:
    """Whether each cell is one value, rather than an array or a record that needs JSON."""
    if column.dtype.kind != "O" or column.ndim > 1:
        return column.ndim == 1
    return all(isinstance(value, SPELLED) for value in np.ma.compressed(column.data))


def _cells(column: Column, as_json: bool, doubles: bool) -> list[str]:
    """Return the text of each value. With ``doubles``, it reads as the same in double precision."""
    values = np.asarray(column)
    if as_json:
        rows = column.data.tolist()
        cells = [json.dumps(row, separators=(",", ":"), default=_plain) for row in rows]
    elif values.dtype.kind in "biuO" or (values.dtype.kind == "f" and values.itemsize == 8):
        cells = list(map(str, values.tolist()))
    else:
        widened = doubles and values.dtype.kind == "f" and values.itemsize < 8
        cells = list(map(str, values.tolist() if widened else values))

    for row in np.flatnonzero(np.ma.getmask(column)) if column.ndim == 1 else ():
        cells[row] = ""
    return cells


class CsvWriter(Writer):
    delimiter = ","

    def __init__(self, source: Reader, replaces_source: bool) -> None:
        super().__init__(source, replaces_source)
        self._as_json: set[str] = set()
        self._inspected: list[str] = []  # the input's columns

    def _needs_json(self, column: Column) -> bool:
        return not _is_spelled(column)

    def _text(self, cell: str) -> str:
        return quoted(guarded(cell), self.delimiter)

    def _head(self, table: Table) -> str:
        lines = [",".join(map(self._text, table.colnames))]
        if self.replaces_source and isinstance(self.source, TextReader):
            header = self.source.header
            above = [f"# {line.lstrip('# ').rstrip()}" for line in header.above if line.strip()]
            units = header.units + [""] * (len(table.columns) - len(header.units))
            lines = above + lines + ([f"# {','.join(units)}"] if header.units else [])
        return "\n".join(lines) + "\n"

    def inspect(self, chunk: Chunk) -> None:
        self._inspected = chunk.table.colnames
        for name, column in chunk.table.columns.items():
            try:
                if any(mark in name for mark in ("\n", "\r", END)):
                    raise TypeError("a name that is not one line of text")
                if column.dtype.kind in "SV":
                    raise TypeError("raw bytes or records")
                if column.dtype.kind != "O" and column.ndim == 1:
                    continue
                if self._needs_json(column):
                    self._as_json.add(name)
                cells = _cells(column, name in self._as_json, False)
                if max(map(len, cells), default=0) > LONGEST_CELL:
                    raise TypeError(f"a cell of over {LONGEST_CELL} characters")
                if END.encode() in "".join(cells).encode():
                    raise TypeError("a null character")
            except (TypeError, UnicodeError) as error:
                raise Refusal(f"column {name!r} has {error}, which needs Parquet") from None

    def _column_cells(self, chunk: Chunk, name: str, part: slice) -> list[str]:
        column = chunk.table[name]
        cells = _cells(column[part], name in self._as_json, self.delimiter == ",")
        bare = column.dtype.kind in "biuf" and column.ndim == 1 and "" not in cells
        return cells if bare else list(map(self._text, cells))

    def _lines(self, chunk: Chunk, part: slice) -> str:
        """The input's own cells are copied or spelled briefly, and the results by the kernel."""
        is_copy = isinstance(self.source, TextReader) and self.delimiter == ","
        columns = []
        for name in self._inspected:
            original = chunk.originals.get(name) if is_copy else None
            if original is not None:
                columns.append(original[part])
            else:
                columns.append(self._column_cells(chunk, name, part))

        new = [np.asarray(chunk.table[k])[part] for k in chunk.table.colnames[len(columns) :]]
        if new:
            is_whole = np.array([values.dtype.kind != "f" for values in new], np.uint8)
            columns.append(spell_rows(np.array(new, float), is_whole, ord(self.delimiter)))
        return "\n".join([*map(self.delimiter.join, zip(*columns, strict=True)), ""])

    def write(self, chunks: Iterable[Chunk], path: Path) -> None:
        first, chunks = peeked(chunks)
        step = CELLS_AT_ONCE // len(first.table.columns) + 1
        with open(path, "w", encoding="utf-8", newline="") as file:
            file.write(self._head(first.table))
            for chunk in chunks:
                for start in range(0, len(chunk.table), step):
                    file.write(self._lines(chunk, slice(start, start + step)))


class EcsvWriter(CsvWriter):
    delimiter = " "

    def _needs_json(self, column: Column) -> bool:
        """Also for text that astropy's reader would trim, or take for several lines."""
        if not _is_spelled(column):
            return True
        cells = map(str, np.ma.compressed(column.data))
        return not all(cell == cell.strip() and cell.isprintable() for cell in cells)

    def _text(self, cell: str) -> str:
        return quoted(cell, self.delimiter)

    def _head(self, table: Table) -> str:
        empty = table[:0]
        for name, column in list(empty.columns.items()):
            if column.dtype.kind in "OMmc" and column.ndim == 1 and name not in self._as_json:
                labels = {key: getattr(column, key) for key in ("unit", "description", "meta")}
                empty.replace_column(name, Column(np.empty(0, str), **labels))
        buffer = io.StringIO()
        empty.write(buffer, format="ascii.ecsv")
        comments = buffer.getvalue().rstrip("\r\n").split("\n")[:-1]
        return "\n".join([*comments, " ".join(map(self._text, table.colnames)), ""])

    def inspect(self, chunk: Chunk) -> None:
        super().inspect(chunk)
        if not hasattr(self, "_trial"):  # of the metadata
            self._trial = self._head(chunk.table)
