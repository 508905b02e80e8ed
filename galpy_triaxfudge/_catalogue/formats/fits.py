"""Write a FITS binary table a block of rows at a time, which astropy cannot."""

import gzip
import math
import re
import shutil
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from io import BufferedIOBase
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import numpy as np
from astropy.io import fits
from astropy.table import Column, Table

from . import writing
from .chunks import Chunk, Refusal
from .fits_reader import BEGIN, COLUMN_KEY, DROPPED, END, NUMBERS, YAML_WIDTH, FitsReader, top_bit
from .mixins import RECIPES
from .writing import ARRAYS, TEXT, ColumnSurvey, SurveyingWriter, peeked, plain

RECORD = 2880  # bytes: FITS pads each part to a multiple of this
MOST_FIELDS = 999
LONGEST_NAME = 68
GZIP_LEVEL = 6
CODES = {"b1": "L"} | {dtype: code for code, dtype in NUMBERS.items()}
LAYOUT = ("TFORM", "TBCOL", "TDIM", "TNULL", "TSCAL", "TZERO", "TUNIT")  # worked out afresh
RESERVED = (*DROPPED, "SIMPLE", "EXTEND", "END", "CONTINUE", "HIERARCH", "ZIMAGE")
KEYWORD = re.compile(r"[A-Z0-9_][A-Z0-9_ .-]{0,39}")  # leaves room on the card for a value
REMARKS = {"comments": "COMMENT", "COMMENT": "COMMENT", "HISTORY": "HISTORY"}


def _printable(text: object) -> str:
    return re.sub(r"[^ -~]", lambda found: ascii(found[0])[1:-1], str(text))


class Storage:
    """How a column is stored: its keywords, and its ``field`` in a row's record."""

    def __init__(self, survey: ColumnSurvey) -> None:
        self.survey = survey
        dtype = survey.dtype
        shape = survey.shape
        self.cards: dict[str, str | int] = {"TTYPE": survey.name}
        if survey.kind == TEXT:
            dtype = np.dtype(f"S{survey.longest}")
            shape = (*shape, survey.longest)
        elif dtype == np.float16:
            dtype = np.dtype(np.float32)
        elif dtype == np.int8 or (dtype.kind in "biu" and self._needs_sign()):
            signed = survey.signed()
            if not signed:
                raise survey.refusal("64-bit integers that leave no value to mark a gap")
            dtype, null = signed
            self.cards |= {"TNULL": null} if survey.gaps and not survey.kind else {}
        elif dtype.kind == "u" and dtype.itemsize > 1:
            dtype, self.cards["TZERO"] = np.dtype(f"i{dtype.itemsize}"), top_bit(dtype)

        code = "A" if survey.kind == TEXT else CODES.get(dtype.str[1:])
        if not code:
            raise survey.refusal(f"values of type {dtype}", "HDF5")

        self.item = np.dtype("u1") if code == "L" else dtype.newbyteorder(">")
        self.field = ("", self.item, survey.shape)
        self.cards["TFORM"] = f"{math.prod(shape)}{code}" if shape else code
        if len(shape) > 1 or survey.shape == (1,):
            self.cards["TDIM"] = f"({','.join(map(str, shape[::-1]))})"
        if survey.kind == ARRAYS:
            self.field = ("", np.dtype(">i8"), (2,))
            self.cards["TFORM"] = f"Q{code}"

    def _needs_sign(self) -> bool:
        """Readers disagree on a null boolean, and on TZERO beside TNULL or in the heap."""
        survey = self.survey
        return survey.dtype.kind == "u" if survey.kind == ARRAYS else survey.gaps

    def stored(self, values: np.ndarray, gaps: np.ndarray, heap: IO[bytes]) -> np.ndarray:
        if self.survey.kind == TEXT:
            return writing.encoded(values, self.survey.longest)
        if self.survey.kind != ARRAYS:
            return self._numbers(values, gaps)
        places = np.zeros((len(values), 2), np.int64)
        for row in np.flatnonzero(~gaps):
            places[row] = len(values[row]), heap.tell()
            heap.write(self._numbers(*plain(values[row])).astype(self.item).tobytes())
        return places

    def _numbers(self, values: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        if "TNULL" in self.cards:
            return np.where(gaps, self.item.type(self.cards["TNULL"]), values.astype(self.item))
        if "TZERO" in self.cards:
            return values ^ values.dtype.type(top_bit(values.dtype))
        return np.where(values, ord("T"), ord("F")) if values.dtype == bool else values

    def keywords(self, column: Column, original: object) -> dict[str, object]:
        """Return the layout's keywords, then the unit and those that the input gave."""
        kept = dict(original) if isinstance(original, dict) else {}
        if str(kept.get("TFORM")).lstrip("1") != str(self.cards["TFORM"]).lstrip("1"):
            kept.pop("TDISP", None)
        kept = {key: value for key, value in kept.items() if key not in LAYOUT}
        if column.unit is not None:
            kept["TUNIT"] = _printable(writing.spelled_unit(column.unit, "fits"))
        return {**self.cards, **kept}


def _add_meta(header: fits.Header, meta: Mapping[str, object]) -> dict[str, object]:
    """Add the cards that the metadata can make, and return what they do not hold exactly."""
    left = dict(meta)
    for key, value in meta.items():
        word = str(key).upper()
        if key in REMARKS:
            for line in value if isinstance(value, list) else [value]:
                header.append((REMARKS[key], _printable(line)), end=True)
            del left[key]
        elif word in RESERVED or word in header or COLUMN_KEY.fullmatch(word):
            continue
        elif word not in REMARKS and KEYWORD.fullmatch(word):
            with suppress(ValueError, fits.VerifyError):
                card = fits.Card(key, _printable(value) if isinstance(value, str) else value)
                back = fits.Card.fromstring(card.image)
                exact = (back.keyword, back.value) == (key, value)
                header.append(card, end=True)
                if exact:
                    del left[key]
    return left


def _header(first: Chunk, layouts: list[Storage], record: np.dtype, rows: int) -> fits.Header:
    table: Table = first.table
    heap = sum(a.survey.total * a.item.itemsize for a in layouts if a.survey.kind == ARRAYS)
    header = fits.BinTableHDU().header
    header.update(NAXIS1=record.itemsize, NAXIS2=rows, PCOUNT=heap, TFIELDS=len(layouts))
    for number, (layout, column) in enumerate(zip(layouts, table.itercols(), strict=True), 1):
        for key, value in layout.keywords(column, first.originals.get(column.name)).items():
            header.append((f"{key}{number}", value), end=True)

    left = _add_meta(header, table.meta)
    described = [column[:0] for column in table.itercols() if column.description or column.meta]
    if left or described:
        left.setdefault(RECIPES, {})  # without which astropy 6 cannot open the file
        pieces = [
            line[at : at + YAML_WIDTH] + "\\" * (at + YAML_WIDTH < len(line))
            for line in writing.yaml_lines(described, left)
            for at in range(0, max(len(line), 1), YAML_WIDTH)
        ]
        header.extend((("COMMENT", piece) for piece in (BEGIN, *pieces, END)), end=True)
    return header


def _copy(source: Path, span: range, file: BufferedIOBase) -> None:
    with open(source, "rb") as old:
        old.seek(span.start)
        for at in span[:: writing.BLOCK_BYTES]:
            file.write(old.read(min(writing.BLOCK_BYTES, span.stop - at)))


class FitsWriter(SurveyingWriter):
    def inspect(self, chunk: Chunk) -> None:
        most = MOST_FIELDS - writing.NEW_COLUMNS
        if len(chunk.table.columns) > most:
            raise Refusal(f"FITS has room for the results and {most} columns; write Parquet")
        super().inspect(chunk)

    def check(self, survey: ColumnSurvey, given: np.ndarray) -> None:
        super().check(survey, given)
        survey.require_fixed_width()
        name = survey.name
        if name != _printable(name).rstrip() or len(name) + name.count("'") > LONGEST_NAME:
            raise survey.refusal("a name that is long, not ASCII or ends in a blank")
        if survey.kind == TEXT and any(cell[-1:].isspace() for cell in given):
            raise survey.refusal("text that ends in a blank")
        if survey.kind == TEXT and not all(cell.isascii() and cell.isprintable() for cell in given):
            warnings.warn(
                f"Column {name!r} has text that is not printable ASCII. It is kept as UTF-8, "
                "which astropy's Table.read gives back, but stricter FITS readers may not. "
                "Parquet, ECSV and VOTable suit it better.",
                stacklevel=1,
            )
        Storage(survey)

    def require_distinct(self, old: list[str], new: list[str], advice: str) -> None:
        taken = {name.lower(): name for name in old}
        for name in (name for name in new if name.lower() in taken):
            raise Refusal(
                f"FITS ignores letter case, so the catalogue's column '{taken[name.lower()]}' "
                f"would hide the new '{name}'. {advice}"
            )

    def write(self, chunks: Iterable[Chunk], path: Path) -> None:
        source = self.source
        zipped = path.suffix.lower() == ".gz"
        with gzip.open(path, "wb", GZIP_LEVEL) if zipped else open(path, "wb") as file:
            if self.replaces_source and isinstance(source, FitsReader):
                _copy(source.path, range(source.span.start), file)
                self._write_table(chunks, file, path.parent)
                _copy(source.path, range(source.span.stop, source.path.stat().st_size), file)
            else:
                file.write(fits.PrimaryHDU().header.tostring().encode())
                self._write_table(chunks, file, path.parent)

    def _write_table(self, chunks: Iterable[Chunk], file: BufferedIOBase, folder: Path) -> None:
        first, chunks = peeked(chunks)
        layouts = [Storage(survey) for survey in self.cover(first.table)]
        record = np.dtype([layout.field for layout in layouts])
        if not isinstance(self.source, FitsReader):
            first = Chunk(first.table)

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fits.verify.VerifyWarning)  # of long keywords
            file.write(_header(first, layouts, record, self.rows).tostring().encode())

        with TemporaryFile(dir=folder) as heap:
            for chunk in chunks:
                cells = list(map(plain, chunk.table.itercols()))
                for rows, block in writing.blocks(len(chunk.table), record):
                    for n, (values, gaps) in enumerate(cells):
                        block[f"f{n}"] = layouts[n].stored(values[rows], gaps[rows], heap)
                    file.write(block.view(np.uint8).data)
            heap.seek(0)
            shutil.copyfileobj(heap, file)
        file.write(bytes(-file.tell() % RECORD))
