"""Read a FITS table. astropy parses the headers; it cannot give rows without mapping them all."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits
from astropy.io.fits.column import _fortran_to_python_format
from astropy.io.fits.connect import REMOVE_KEYWORDS

from .chunks import Chunk, Reader, Refusal, require_few_columns, rows_at_once
from .reading import Cells, Choose, Labels, chosen, decoded, objects, parsed_unit

NUMBERS = {"B": "u1", "I": "i2", "J": "i4", "K": "i8", "E": "f4", "D": "f8", "C": "c8", "M": "c16"}
STORED = {**NUMBERS, "L": "u1", "X": "u1", "A": "u1", "P": "u4", "Q": "u8"}
COLUMN_KEY = re.compile(r"(T[A-Z]+)([1-9]\d*)")
DROPPED = (*REMOVE_KEYWORDS, "CHECKSUM", "DATASUM", "")  # true of the input alone
FRAME_KEYS = "RADESYS", "RADECSYS", "EQUINOX"
BEGIN = "--BEGIN-ASTROPY-SERIALIZED-COLUMNS--"
END = "--END-ASTROPY-SERIALIZED-COLUMNS--"
YAML_WIDTH = 70  # of a comment between those two; a backslash after it continues the line


def top_bit(dtype: np.dtype) -> int:
    """Return the TZERO by which FITS stores an unsigned integer as a signed one."""
    return 1 << (8 * dtype.itemsize - 1)


def _text(raw: np.ndarray) -> Cells:
    """Return the text along the last axis, which ends at a NUL or before trailing blanks."""
    ended = np.logical_or.accumulate(raw == 0, axis=-1)
    values = np.char.rstrip(np.where(ended, 0, raw).view(f"S{raw.shape[-1]}")[..., 0], b" ")
    return decoded(values), values == b""


class BinaryField:
    """A column of a binary table. ``cards`` has its keywords, without the column's number."""

    def __init__(self, cards: dict, start: int) -> None:
        self.cards = cards
        self.start = start
        form = re.match(r"(\d*)([PQ](?=[A-Z]))?([LXABIJKEDCM])", cards["TFORM"].strip().upper())
        if not form:
            raise Refusal(f"column {cards['TTYPE']} has the unknown format {cards['TFORM']}")

        self.repeat = int(form[1] or 1)
        self.pointer = form[2]
        self.code = form[3]
        null = cards.get("TNULL")
        self.null: Any = null if isinstance(null, int | float) else None
        self.width = self._size(self.repeat)
        if self.pointer:
            self.width = 2 * np.dtype(STORED[self.pointer]).itemsize

    def _size(self, count: int) -> int:
        return (count + 7) // 8 if self.code == "X" else count * int(STORED[self.code][1:])

    def _scaled(self, values: np.ndarray, gaps: np.ndarray | None) -> Cells:
        scale = self.cards.get("TSCAL", 1)
        zero = self.cards.get("TZERO", 0)
        if scale == 1 and zero == 0:
            return values, gaps
        if scale == 1 and values.dtype.kind == "i" and zero == top_bit(values.dtype):
            unsigned = values.view(f"u{values.itemsize}")
            return unsigned ^ unsigned.dtype.type(top_bit(values.dtype)), gaps
        if scale == 1 and values.dtype == np.uint8 and zero == -top_bit(values.dtype):
            return (values ^ np.uint8(-zero)).view(np.int8), gaps
        return values.astype(np.result_type(values, float)) * scale + zero, gaps

    def _decoded(self, raw: np.ndarray, shape: tuple[int, ...]) -> Cells:
        count = math.prod(shape)
        if self.code == "X":
            raw = np.unpackbits(raw, axis=1)
        elif self.code in NUMBERS:
            raw = raw.view(">" + NUMBERS[self.code]).astype(NUMBERS[self.code])

        values = raw[:, :count].reshape(len(raw), *shape)
        if self.code == "A":
            return _text(values if count else np.zeros((len(raw), 1), np.uint8))
        if self.code in "LX":
            return (values == ord("T"), values == 0) if self.code == "L" else (values == 1, None)
        if values.dtype.kind in "fc":
            return self._scaled(values, np.isnan(values))
        return self._scaled(values, None if self.null is None else values == self.null)

    @property
    def null_is_ambiguous(self) -> bool:
        """TNULL should be the stored value, but astropy leaves out an unsigned one's offset."""
        dtype = np.dtype(NUMBERS.get(self.code, "f8"))
        is_unsigned = dtype.kind == "i" and self.cards.get("TZERO") == top_bit(dtype)
        return is_unsigned and self.null is not None and self.null >= 0

    def settle_null(self, *, is_stored: bool) -> None:
        """Take TNULL as astropy means it, unless some row stores it or it is the usual choice."""
        offset = self.cards["TZERO"]
        if self.null == 0 or not (is_stored or self.null == offset - 1):
            self.null -= offset

    def _from_heap(self, file: BinaryIO, start: int, count: int, end: int) -> object:
        if count and start + self._size(count) > end:
            raise Refusal(f"column {self.cards['TTYPE']} points beyond the table's end")
        file.seek(start)
        raw = np.frombuffer(file.read(self._size(count)), np.uint8)
        values, gaps = self._decoded(raw[None], (count,))
        if self.code == "A" or gaps is None or not gaps.any():
            return values[0]
        return np.ma.array(values[0], mask=gaps[0])

    def cells(self, rows: np.ndarray, file: BinaryIO, heap: range) -> Cells:
        raw = rows[:, self.start : self.start + self.width]
        if self.pointer:
            places = raw.view(">" + STORED[self.pointer]).tolist()
            cells = (self._from_heap(file, heap.start + at, n, heap.stop) for n, at in places)
            return objects(cells), None
        shape = tuple(map(int, re.findall(r"\d+", self.cards.get("TDIM", ""))))[::-1]
        if not shape or math.prod(shape) > self.repeat:
            shape = () if self.repeat == 1 and self.code != "A" else (self.repeat,)
        return self._decoded(raw, shape)


class AsciiField(BinaryField):
    """A column of an ASCII table, in which a blank is a gap."""

    def __init__(self, cards: dict, start: int) -> None:
        self.cards = cards
        self.start = cards["TBCOL"] - 1
        form = cards["TFORM"].strip().upper()
        width, _, decimals = form[1:].partition(".")
        self.code = form[0]
        self.width = int(width)
        self.decimals = int(decimals or 0)
        self.null = None

    def _number(self, cell: bytes) -> bytes:
        """As in Fortran, a number with no point has one implied, and an exponent may lack its E."""
        number = re.fullmatch(rb"([-+]?[\d.]+) *(?:[ED] *|(?=[-+]))?([-+]?\d+)?", cell.upper())
        if self.code == "I" or not number:
            return cell
        exponent = int(number[2] or 0) - (0 if b"." in number[1] else self.decimals)
        return b"%sE%d" % (number[1], exponent)

    def cells(self, rows: np.ndarray, file: BinaryIO, heap: range) -> Cells:
        raw = rows[:, self.start : self.start + self.width]
        text = np.char.strip(raw.view(f"S{self.width}")[:, 0])
        gaps = (text == b"") | (text == str(self.cards.get("TNULL", "")).strip().encode())
        if self.code == "A":
            return _text(raw)[0], gaps
        numbers = [self._number(cell) for cell in np.where(gaps, b"0", text)]
        return self._scaled(np.array(numbers, "S").astype("i8" if self.code == "I" else "f8"), gaps)


def _names(header: fits.Header) -> list[str]:
    require_few_columns(header["TFIELDS"])
    return [str(header.get(f"TTYPE{n}") or f"col{n}") for n in range(1, header["TFIELDS"] + 1)]


def _take_yaml(comments: list[str]) -> list[str]:
    """Remove astropy's description of the columns from the comments, and return it."""
    if BEGIN not in comments or END not in comments:
        return []
    first = comments.index(BEGIN)
    last = comments.index(END)
    lines = comments[first + 1 : last]
    del comments[first : last + 1]
    ends = ("" if len(line) > YAML_WIDTH else "\n" for line in lines)
    return "".join(a[:YAML_WIDTH] + b for a, b in zip(lines, ends, strict=True)).splitlines()


class FitsReader(Reader):
    """``span`` is the table's place in the file. A column's original is its keywords."""

    def __init__(self, path: Path, table: str | None, choose: Choose) -> None:
        super().__init__(path, table)
        with warnings.catch_warnings(), open(path, "rb") as file:
            warnings.simplefilter("ignore")  # of cards that break the standard
            hdus = list(fits.open(file, memmap=False, disable_image_compression=True))
            last = hdus[-1].fileinfo()
            file.seek(last["datLoc"] + last["datSpan"])
            if file.read(1) == b"X" or last["datLoc"] + hdus[-1].size > path.stat().st_size:
                raise Refusal("it is truncated")
            if any(hdu.header.get("ZTABLE") for hdu in hdus):
                command = f"funpack -O plain.fits {path.name}"
                raise Refusal(f"its table is tile-compressed; unpack it with: {command}")
            tables = {
                number: (hdu.name, _names(hdu.header))
                for number, hdu in enumerate(hdus)
                if isinstance(hdu, fits.BinTableHDU | fits.TableHDU) and "ZIMAGE" not in hdu.header
            }
            hdu = hdus[chosen(tables, table, choose)]
            self.header = hdu.header
            place = hdu.fileinfo()
            self.start = place["datLoc"]
            self.span = range(place["hdrLoc"], self.start + place["datSpan"])
            self._parse(AsciiField if isinstance(hdu, fits.TableHDU) else BinaryField)

        # A first header with no image of its own can only be speaking of the tables.
        if not hdus[0].size and not any(key in self.header for key in FRAME_KEYS):
            shared = {key: hdus[0].header[key] for key in FRAME_KEYS if key in hdus[0].header}
            self.labels.meta |= shared
        self._settle_nulls()

    def _settle_nulls(self) -> None:
        ambiguous = [name for name, field in self.fields.items() if field.null_is_ambiguous]
        stored = set()
        for chunk in self.chunks() if ambiguous else ():
            stored |= {name for name in ambiguous if np.ma.is_masked(chunk.table[name])}
        for name in ambiguous:
            self.fields[name].settle_null(is_stored=name in stored)

    def _parse(self, kind: type[BinaryField]) -> None:
        names = _names(self.header)
        columns: list[dict] = [{} for _ in names]
        found: dict[str, list] = {"comments": [], "HISTORY": []}
        for card in self.header.cards:
            card.verify("silentfix+ignore")
            value = None if isinstance(card.value, fits.Undefined) else card.value
            key = COLUMN_KEY.fullmatch(card.keyword)
            if key and int(key[2]) <= len(names):
                cards = columns[int(key[2]) - 1]
                cards.update({} if value in (None, "") else {key[1]: value})
                if key[1] == "TTYPE" and card.comment and not card.comment.startswith("label for"):
                    cards.setdefault("TCOMM", card.comment)
            elif card.keyword not in DROPPED:
                name = "comments" if card.keyword == "COMMENT" else card.keyword
                found.setdefault(name, []).append(value)

        self.labels = Labels(_take_yaml(found["comments"]))
        meta = {
            key: values if len(values) > 1 or key in ("comments", "HISTORY") else values[0]
            for key, values in found.items()
            if values
        }
        self.labels.meta = meta | self.labels.meta
        self.fields = {}
        start = 0
        for name, cards in zip(names, columns, strict=True):
            self.fields[name] = kind(cards | {"TTYPE": name}, start)
            start += self.fields[name].width
            unit = parsed_unit(cards.get("TUNIT"), "fits")
            self.labels.add(name, unit=unit, description=cards.get("TCOMM"))
            with suppress(KeyError, fits.VerifyError):
                self.labels.add(name, format=_fortran_to_python_format(str(cards["TDISP"])))

        if any(field.start + field.width > self.header["NAXIS1"] for field in self.fields.values()):
            raise Refusal("its columns are wider than its rows")

    def chunks(self) -> Iterator[Chunk]:
        width = self.header["NAXIS1"]
        count = self.header["NAXIS2"]
        size = width * count + self.header.get("PCOUNT", 0)
        heap = range(self.start + self.header.get("THEAP", width * count), self.start + size)
        step = rows_at_once(size / max(count, 1))
        originals = {name: field.cards for name, field in self.fields.items()}
        with open(self.path, "rb") as file:
            for first in range(0, max(count, 1), step):
                length = min(step, count - first)
                file.seek(self.start + first * width)
                rows = np.frombuffer(file.read(length * width), np.uint8).reshape(length, width)
                cells = {name: field.cells(rows, file, heap) for name, field in self.fields.items()}
                yield Chunk(self.labels.table(cells), originals)
