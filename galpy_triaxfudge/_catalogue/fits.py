"""Write a FITS table without the several copies of every row that astropy would make."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io.fits import Header
from astropy.table import Column, Table

BLOCK_BYTES = 1_000_000
RECORD = 2880  # bytes: FITS pads each part to a multiple of this
AS_THEY_ARE = ("f4", "f8", "i2", "i4", "i8", "u1")  # but for their byte order


def _is_plain(column: Any) -> bool:
    if not isinstance(column, Column) or column.ndim != 1:
        return False
    return column.dtype.kind in "Sb" or column.dtype.str[1:] in AS_THEY_ARE


def _stored(column: Any) -> np.ndarray:
    if column.dtype.kind == "b":
        return np.where(np.ma.getmaskarray(column), b"", np.where(column, b"T", b"F"))
    gaps: dict[str, Any] = {"f": np.nan, "S": b""}
    return np.ma.filled(column, gaps.get(column.dtype.kind))


def write_fits(table: Table, path: Path) -> None:
    """astropy writes the header, and the rows too unless every column is plain."""
    if path.suffix.lower() == ".gz" or not all(map(_is_plain, table.itercols())):
        table.write(path, format="fits")
        return
    buffer = io.BytesIO()
    table[:1].write(buffer, format="fits")
    buffer.seek(0)
    primary, header = Header.fromfile(buffer), Header.fromfile(buffer)
    header["NAXIS2"] = len(table)
    columns = [column.data for column in table.itercols()]
    record = np.dtype([("", _stored(column[:0]).dtype.newbyteorder(">")) for column in columns])
    rows = BLOCK_BYTES // record.itemsize + 1
    with open(path, "wb") as file:
        file.write((primary.tostring() + header.tostring()).encode())
        for start in range(0, len(table), rows):
            parts = [_stored(column[start : start + rows]) for column in columns]
            file.write(np.rec.fromarrays(parts, record).tobytes())
        file.write(bytes(-file.tell() % RECORD))
