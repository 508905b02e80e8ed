"""Catalogue files, through astropy, with the repairs that keep every column as it was."""

import gzip
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from astropy.table import Column, MaskedColumn, Table
from astropy.units import UnitsWarning

from .fits import write_fits
from .layout import Layout
from .text import decoded, read_text

SUFFIXES = {
    "fits": (".fits", ".fit", ".fts"),
    "ecsv": (".ecsv",),
    "csv": (".csv",),
    "votable": (".vot", ".xml", ".votable"),
    "parquet": (".parquet", ".pq"),
    "hdf5": (".hdf5", ".h5", ".hdf"),
}
SIGNATURES = {b"SIMPLE  =": "fits", b"PAR1": "parquet", b"\x89HDF": "hdf5"}
LIBRARIES = {"parquet": ("pyarrow", "pandas"), "hdf5": ("h5py",)}
STALE = ("CHECKSUM", "DATASUM")  # true of the input alone


def _require_libraries(kind: str) -> None:
    if missing := [name for name in LIBRARIES.get(kind, ()) if not find_spec(name)]:
        raise ValueError(f"{kind} files need a library: pip install {' '.join(missing)}")


def output_format(path: Path) -> str:
    """Return the format that a file's name asks for."""
    for kind, suffixes in SUFFIXES.items():
        if path.name.lower().endswith((*suffixes, ".fits.gz") if kind == "fits" else suffixes):
            _require_libraries(kind)
            return kind
    endings = ", ".join(suffixes[0] for suffixes in SUFFIXES.values())
    raise ValueError(f"The name {path} gives no format. End it with one of {endings}.")


def _read_parquet(path: Path) -> Table:
    from pyarrow import parquet

    if b"table_meta_yaml" in (parquet.read_schema(path).metadata or {}):
        return Table.read(path, format="parquet")
    # astropy would turn integers that have gaps into floats, which rounds a source_id.
    table, arrow = Table(), parquet.read_table(path)
    for name, column in zip(arrow.column_names, arrow.columns, strict=True):
        given, gaps = column.drop_null().to_numpy(), column.is_null().to_numpy()
        values = np.zeros(len(column), given.dtype)
        values[~gaps] = given
        table[name] = MaskedColumn(values, mask=gaps) if gaps.any() else values
    return table


def _read(path: Path, layout: Layout, encoding: str | None) -> Table:
    with open(path, "rb") as plain:
        opener: Any = gzip.open if plain.read(2) == b"\x1f\x8b" else open
    with opener(path, "rb") as stream:
        start = stream.read(16)
        stream.seek(0)
        if not start:
            raise ValueError("it is empty")
        kind = next((kind for mark, kind in SIGNATURES.items() if start.startswith(mark)), "")
        _require_libraries(kind)
        if kind == "fits":
            return Table.read(stream, format=kind, mask_invalid=False, unit_parse_strict="silent")
        if kind:
            return _read_parquet(path) if kind == "parquet" else Table.read(path, format=kind)
        if start.startswith(b"PK\x03\x04"):
            raise ValueError("it is a zip archive or a workbook; unpack it, or save it as CSV")
        text = decoded(stream, encoding)
        first = text.readline(100).lstrip()
        text.seek(0)
        if first.startswith("# %ECSV"):
            gaps = [("", "0"), ("null", "0")] if ".csv" in path.suffixes else [("", "0")]
            return Table.read(text.read(), format="ascii.ecsv", fill_values=gaps)
        if first.startswith(("<?xml", "<VOTABLE")):
            return Table.read(stream, format="votable", use_names_over_ids=True)
        return read_text(text, layout)


def read_catalogue(path: Path, layout: Layout, encoding: str | None = None) -> Table:
    """Read any of the formats, which is told from the file's content."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnitsWarning)
        try:
            return _read(path, layout, encoding)
        except UnicodeError as error:
            cause = f"it is not {getattr(error, 'encoding', encoding)} text; name its encoding, "
            cause += "as in --encoding cp1252"
        except Exception as error:  # each format's library has its own kinds
            cause = str(getattr(error, "strerror", None) or error).strip().partition("\n")[0]
            if path.is_file() and path.suffix.lower() not in (".csv", ".tsv", ".txt", ".dat"):
                cause = f"{cause.rstrip('.')} (is it truncated or damaged?)"
    raise ValueError(f"Cannot read {path}: {cause.rstrip('.')}.")


def _storable(column: Any, kind: str) -> Any:
    """Return a column in a type that the format will give back with the same values."""
    if not isinstance(column, Column):
        return column
    values = np.asarray(column)
    if values.dtype.kind == "O":
        values = np.where(getattr(column, "mask", False), "", values)
        if all(isinstance(value, str) for value in values.flat):
            values = values.astype(str)
    if values.dtype.kind == "U" and kind in ("fits", "hdf5"):
        values = np.char.encode(values, "utf-8")
    elif values.dtype.kind == "S" and kind not in ("fits", "hdf5"):
        values = np.char.decode(values, "utf-8")
    elif values.dtype == np.int8 and kind in ("fits", "votable"):
        values = values.astype(np.int16)
    elif values.dtype == np.float32 and kind == "csv":
        values = values.astype(float)  # its shortest decimal would be another double
    if values.dtype != column.dtype and values.dtype.kind != "O":
        masked = isinstance(column, MaskedColumn)
        column = column.copy(data=np.ma.array(values, mask=column.mask) if masked else values)
    if isinstance(column, MaskedColumn) and column.dtype.kind in "iu" and kind == "fits":
        # FITS marks a gap with a value, which no row may have.
        used, limits = np.unique(column.compressed()), np.iinfo(column.dtype)
        free = np.setdiff1d(np.arange(min(used.size, limits.max) + 1) + limits.min, used)
        column = column.copy(copy_data=False)
        column.fill_value = free[0] if free.size else limits.max
    return column


def _ascii(value: Any) -> Any:
    return value.encode("ascii", "backslashreplace").decode() if isinstance(value, str) else value


def write_catalogue(table: Table, path: Path) -> None:
    kind = output_format(path)
    meta = {key: value for key, value in table.meta.items() if key not in STALE}
    columns = [_storable(column, kind) for column in table.itercols()]
    table = Table(columns, names=table.colnames, meta=meta, copy=False)
    if kind == "fits":
        table.meta = {key: _ascii(value) for key, value in meta.items()}
        write_fits(table, path)
    elif kind == "votable":  # astropy stores no other metadata there
        settings = [f"{key}: {value}" for key, value in meta.items() if str(key).startswith("TF_")]
        table.meta["description"] = "\n".join([meta.get("description") or "", *settings]).strip()
        table.write(str(path), format=kind)
    elif kind == "hdf5":
        table.write(path, format=kind, path="data", serialize_meta=True)
    elif kind == "parquet":
        table.write(path, format=kind)
    else:
        with open(path, "w", encoding="utf-8", newline="") as file:
            table.write(file, format=f"ascii.{kind}")


def require_vacant(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Name a file.")
    if os.path.lexists(path) and not overwrite:
        raise ValueError(f"{path} already exists. Pass --overwrite to replace it.")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise ValueError(f"Cannot write {path}: its folder is missing or read-only.")


@contextmanager
def whole_or_nothing(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch file's path, and move that file to ``path`` if all goes well."""
    with TemporaryDirectory(prefix=".partial-", dir=path.parent) as folder:
        scratch = Path(folder) / path.name
        yield scratch
        require_vacant(path, overwrite)
        os.replace(scratch, path)
