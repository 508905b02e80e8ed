"""Read text whose header gives each column's type: ECSV, IPAC, and the CDS's tables."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from astropy.table import Table

from .cells import Lines, Spool, decoded, parted, quoted
from .chunks import Chunk, Reader, Refusal, require_few_columns, rows_at_once
from .reading import Cells, Labels
from .text import GAPS, numbers_of

HEAD = 200  # lines in which a format shows itself
_IPAC = re.compile(r"(?:\\.*\n|\s*\n)*\|.*\n\|[- ]*(?i:int|long|double|float|real|char|[ildfrc]\b)")
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}


def fixed_width_format(path: Path, encoding: str | None) -> str | None:
    """Return astropy's name for the format, if it is one that astropy is to read."""
    with decoded(path, encoding) as text:
        head = "".join(line.rstrip() + "\n" for line in islice(text, HEAD))
    if re.search("(?mi)^Byte-by-byte Description", head):
        return "ascii.mrt" if head.startswith("Title:") else "ascii.cds"
    return "ascii.ipac" if head.startswith("\\") or _IPAC.match(head) else None


class FixedWidthReader(Reader):
    """astropy reads these whole. With a ``readme``, the file is a CDS table that it describes."""

    def __init__(
        self, path: Path, kind: str, encoding: str | None, readme: Path | None = None
    ) -> None:
        super().__init__(path, None)
        with decoded(path, encoding) as text:
            lines = Lines(text)
            content = [line.rstrip("\r\n") for line in lines]
        lines.check_end()
        options = {"readme": str(readme)} if readme else {}
        self._whole = Table.read(str(path) if readme else content, format=kind, **options)
        require_few_columns(len(self._whole.columns))

    def chunks(self) -> Iterator[Chunk]:
        step = rows_at_once(self._whole.dtype.itemsize)
        for start in range(0, max(len(self._whole), 1), step):
            part = self._whole[start : start + step]
            for name in (name for name in part.colnames if part[name].dtype.kind == "U"):
                part.replace_column(name, part[name].astype(object))
            yield Chunk(part)


def _labels(comments: list[str]) -> Labels:
    return Labels([line.strip()[1:].removeprefix(" ") for line in comments])


def _units(labels: Labels) -> list[tuple[str, object]]:
    return [(name, known.get("unit")) for name, known in labels.columns.items()]


class EcsvReader(Reader):
    """astropy reads the header, but would hold every row, each as wide as the longest."""

    def __init__(self, path: Path, encoding: str | None, null_text: bool) -> None:
        super().__init__(path, None)
        self._text_gaps = {"", "null"} if null_text else {""}
        with decoded(path, encoding) as text:
            lines = Lines(text)
            comments = []
            line = next(lines, "")
            while line.lstrip().startswith("#") or line.isspace():
                comments.append(line)
                line = next(lines, "")
            if not line:
                raise Refusal("it is truncated in its header")
            self._labels = _labels(comments)
            self._delimiter, self._names = self._labels.delimiter, list(self._labels.columns)
            require_few_columns(len(self._names))
            if self._cells(lines, line) != self._names:
                raise Refusal(f"the names in line {lines.number} are not those in its header")
            self._spool = Spool(self._rows(lines), len(self._names), lines)

    def _cells(self, lines: Lines, line: str) -> list[str]:
        """In ECSV only a space parts cells, and astropy leaves a tab within one bare."""
        return lines.cells(line, self._delimiter, only_spaces=True)

    def _rows(self, lines: Lines) -> Iterator[list[str]]:
        comments: list[str] = []
        for line in lines:
            if line.lstrip().startswith("#"):
                comments = [line] if "%ECSV" in line else [*comments, line] if comments else []
            elif line.strip():
                cells = self._cells(lines, line)
                if not comments:
                    yield lines.fitted(cells, len(self._names), self._delimiter)
                    continue
                if _units(_labels(comments)) != _units(self._labels):  # another file's header
                    raise Refusal(f"line {lines.number} has other columns; split the file there")
                comments = []

    def _values(self, cells: list[str], stated: dict) -> Cells:
        kind = stated["datatype"]
        if "subtype" in stated:  # arrays and JSON
            described = f"- {{name: a, datatype: string, subtype: '{stated['subtype']}'}}"
            lines = [f"# {line}" for line in ("%ECSV 1.0", "---", "datatype:", described)]
            rows = [quoted(cell, " ") for cell in cells or [""]]
            column = Table.read([*lines, "a", *rows], format="ascii.ecsv")["a"][: len(cells)]
            holes = np.ma.getmaskarray(column)
            values = np.array(column, object if column.dtype.kind == "U" else None)
            if values.dtype.kind == "O":
                values[holes] = ""
            return values, holes
        if kind in ("string", "str", "object"):
            return np.array(cells, "O"), np.array([c in self._text_gaps for c in cells], bool)
        if kind == "bool":
            truths = [cell not in GAPS and _TRUTHS[cell.lower()] for cell in cells]
            return np.array(truths, bool), np.array([cell in GAPS for cell in cells], bool)

        values, gaps = numbers_of(cells, np.dtype(kind))
        if gaps is not None and values.dtype.kind == "f":  # here NaN is a value, as in astropy
            undefined = np.array([cell.lower() == "nan" for cell in cells])
            values[undefined] = np.nan
            gaps[undefined] = False
        return values, gaps

    def chunks(self) -> Iterator[Chunk]:
        for block, _ in self._spool:
            found = {}
            for (name, stated), joined in zip(self._labels.columns.items(), block, strict=True):
                try:
                    found[name] = self._values(parted(joined), stated)
                except (ValueError, KeyError, OverflowError) as error:
                    raise Refusal(f"column '{name}' is not {stated['datatype']}: {error}") from None
            yield Chunk(self._labels.table(found))

    def close(self) -> None:
        self._spool.close()
