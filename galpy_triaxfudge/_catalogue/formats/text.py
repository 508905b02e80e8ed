"""Read delimited text as people save it. What cannot be told from the file is an error.

astropy's readers guess, and may turn names into numbers. So this finds the decimal mark, and
gives a column a numeric type only if nothing is lost.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from ..._kernel import read_reals
from .cells import END, JoinedCells, Lines, Spool, decoded, parted, unguarded
from .chunks import Chunk, Reader
from .header import Header, Knows
from .reading import Cells, Labels, parsed_unit

CERTAIN_GAPS = ("", "null", "nan")  # the other words are gaps only among numbers
GAPS = {
    spelling
    for word in (*CERTAIN_GAPS, "NaN", "-nan", "--", "---", "none", "na", "n/a", "#n/a", "\\N")
    for spelling in (word, word.upper(), word.title())
}
_GAP = "|".join(map(re.escape, GAPS))
_SWAPPED = str.maketrans(".,", ",.")


def _first_unlike(cell: str) -> re.Pattern[str]:
    return re.compile(f"(?:^|{END})(?!(?:{cell}|{_GAP}){END})([^{END}]*){END}", re.ASCII)


_INFINITY = r"[+-]?(?i:inf|infinity)"
# A column that may hold a coordinate takes any spelling of a number.
_NOT_WHOLE = _first_unlike(r"\+?\d{1,18}|-(?=0*[1-9])\d{1,18}")
_NOT_NUMBER = _first_unlike(rf"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?|{_INFINITY}")
# Any other keeps 007, +41 and 12E3 as text, and more digits before the point than a double has.
_NOT_COUNT = _first_unlike(r"-?[1-9]\d{0,19}|0")
_NOT_MEASURE = _first_unlike(
    r"(?:[+-]?(?:[1-9]\d{0,14}|0|(?=\.\d))\.\d*(?:[eE][+-]?(?:[0-2]?\d?\d|30[0-8]))?"
    rf"|-?(?:[1-9]\d{{0,14}}|0)(?:[eE][+-](?:[0-2]?\d?\d|30[0-8]))?|{_INFINITY})"
)
_PADDED = re.compile(rf"\.\d+0{END}")
_DECIMALS = re.compile(rf"\.(\d*){END}")
_COMMA_NUMBER = re.compile(rf"{END}([+\-\N{{MINUS SIGN}}]?\d*,\d+(?:[eE][+-]?\d+)?)(?={END})")
_THOUSANDS = re.compile(r"\D?[1-9]\d{0,2},\d{3}")
_NAME = re.compile(r"(.*[_ ])?(name|designation|version)")
EVIDENCE = 2000  # cells of a block that are asked about the decimal mark


def _reals(joined: str) -> Cells | None:
    """Return the values, if every cell is a plain number."""
    values = np.empty(joined.count(END))
    return (values, None) if read_reals(joined.encode(), values) else None


class _Type:
    """What all of a column's cells so far could be."""

    def __init__(self, name: str, known: bool) -> None:
        self.known = known
        self.whole = self.real = known or not _NAME.fullmatch(name.lower())
        self.least = self.most = 0
        self.padded = False
        self.decimals = set[int]()
        self.gaps = set[str]()
        self.numbers = False
        self.offence: tuple[int, int] | None = None  # the block and row of the first non-number

    def add(self, joined: str, block: int) -> None:
        not_whole = _NOT_WHOLE if self.known else _NOT_COUNT
        not_real = _NOT_NUMBER if self.known else _NOT_MEASURE
        self.whole = self.whole and not not_whole.search(joined)
        odd = self.real and not (self.known and _reals(joined)) and not_real.search(joined)
        if odd:
            self.real = False
            self.offence = (block, joined.count(END, 0, odd.start(1)))
        if self.whole or not self.numbers:
            cells = set(parted(joined))
            self.gaps |= cells & GAPS
            self.numbers |= not cells <= GAPS
            values = [self.least, self.most, *map(int, cells - GAPS if self.whole else ())]
            self.least = min(values)
            self.most = max(values)
        if self.real and not self.known:
            self.padded = self.padded or bool(_PADDED.search(joined))
            self.decimals |= set(map(len, _DECIMALS.findall(joined)))

    @property
    def dtype(self) -> type:
        if not self.numbers:
            certain = all(gap.lower() in CERTAIN_GAPS for gap in self.gaps)
            return float if self.real and (self.known or certain) else object
        for kind in (np.int64, np.uint64):
            if self.whole and np.iinfo(kind).min <= self.least <= self.most <= np.iinfo(kind).max:
                return kind
        # Zeros at the end are a format if every cell is as long, but else 1.10 is not 1.1.
        return float if self.real and not (self.padded and len(self.decimals) > 1) else object


def numbers_of(cells: list[str], dtype: type | np.dtype) -> Cells:
    """Return the values of cells that are numbers or gaps, and the gaps."""
    if GAPS.isdisjoint(cells):
        return np.array(cells, dtype), None
    gaps = np.array([cell in GAPS for cell in cells])
    return np.array(["0" if cell in GAPS else cell for cell in cells], dtype), gaps


class TextReader(Reader):
    def __init__(
        self, path: Path, knows: Knows, encoding: str | None, names: Sequence[str] = ()
    ) -> None:
        super().__init__(path, None)
        with decoded(path, encoding) as text:
            self.header = header = Header(Lines(text), knows, names)
            text.seek(0)
            lines = Lines(text)
            self._spool = Spool(header.rows(lines), len(header.names), lines)

        self._types = [_Type(name, knows(name)) for name in header.names]
        self._comma = self._has_decimal_commas()
        for block, (columns, _) in enumerate(self._spool):
            for kind, joined in zip(self._types, columns, strict=True):
                kind.add(self._normalised(joined), block)

        units = header.units or [""] * len(header.names)
        bracketed = all(unit[0] + unit[-1] in ("[]", "()") for unit in units if unit.strip("-"))
        self._labels = Labels()
        for name, unit in zip(header.names, units, strict=True):
            unit = unit[1:-1] if bracketed else unit  # among bare units, [pc] may be a logarithm
            self._labels.add(name, unit=parsed_unit(unit if unit.strip("-. ") else None))

    def _has_decimal_commas(self) -> bool:
        """Whether some comma cannot be one between thousands, or semicolons imply as much."""
        commas = points = False
        for columns, _ in self._spool:
            known = (END + cells for cells, t in zip(columns, self._types, strict=True) if t.known)
            for joined in known:
                points |= "." in joined
                cells = _COMMA_NUMBER.finditer(joined if "," in joined else "")
                for cell in islice(cells, EVIDENCE):
                    if not _THOUSANDS.fullmatch(cell[1]):
                        return True
                    commas = True
        return commas and not points and self.header.delimiter == ";"

    def _normalised(self, joined: str) -> str:
        joined = joined.replace("\N{MINUS SIGN}", "-")
        return joined.translate(_SWAPPED) if self._comma else joined

    def chunks(self) -> Iterator[Chunk]:
        for block, _ in self._spool:
            found = dict[str, Cells]()
            originals = {}
            for name, kind, joined in zip(self.header.names, self._types, block, strict=True):
                if kind.dtype is object:
                    cells = parted(joined)
                    values = np.array(list(map(unguarded, cells)) if "'" in joined else cells, "O")
                    gaps = [cell in GAPS if kind.known else not cell for cell in cells]
                    found[name] = values, np.array(gaps, bool)
                else:
                    joined = self._normalised(joined)
                    originals[name] = JoinedCells(joined)
                    plain = _reals(joined) if kind.dtype is float else None
                    found[name] = plain or numbers_of(parted(joined), kind.dtype)
            yield Chunk(self._labels.table(found), originals)

    def why_not_numbers(self, name: str) -> str | None:
        k = self.header.names.index(name)
        offence = self._types[k].offence
        if offence is None:
            return None
        columns, numbers = next(islice(self._spool, offence[0], None))
        return (
            f"line {numbers[offence[1]]} has '{parted(columns[k])[offence[1]][:40]}' for {name}, "
            f"which is not a number with a decimal {'comma' if self._comma else 'point'} and no "
            "thousands separator"
        )

    def close(self) -> None:
        self._spool.close()
