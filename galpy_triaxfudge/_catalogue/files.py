"""Tell a catalogue's format, and open it."""

import bz2
import gzip
import lzma
import shutil
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from astropy.units import UnitsWarning

from .formats.cells import decoded
from .formats.chunks import Reader, Refusal, Writer
from .formats.described import EcsvReader, FixedWidthReader, fixed_width_format
from .formats.header import NoHeader
from .formats.text import TextReader
from .layout import Layout

# Each format's module, which is imported only when needed, its classes' stem, and its suffixes.
FORMATS = {
    "fits": ("fits", "Fits", (".fits", ".fit", ".fts", ".fits.gz")),
    "ecsv": ("text_writers", "Ecsv", (".ecsv",)),
    "csv": ("text_writers", "Csv", (".csv",)),
    "votable": ("votable", "VOTable", (".vot", ".xml", ".votable")),
    "parquet": ("parquet", "Parquet", (".parquet", ".pq")),
    "hdf5": ("hdf5", "HDF5", (".hdf5", ".h5", ".hdf")),
}
LIBRARIES = {"parquet": ("pyarrow", "pandas"), "hdf5": ("h5py",)}
SIGNATURES = {b"SIMPLE  =": "fits", b"PAR1": "parquet"}
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
USER_BLOCKS = (0, *(512 << k for k in range(20)))  # the sizes that may come before it
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
OPENERS: dict[bytes, Callable] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


class FileError(ValueError):
    """Its message names the file."""


@contextmanager
def blaming(verb: str, path: Path) -> Iterator[None]:
    """Turn any failure into one line that names the file."""
    try:
        yield
    except FileError:
        raise
    except Exception as error:  # each format's library has its own kinds
        cause = str(getattr(error, "strerror", None) or error).strip().partition("\n")[0]
        if verb == "read" and isinstance(error, UnicodeDecodeError):
            cause = f"it is not {error.encoding} text; name its encoding, as in --encoding cp1252"
        elif verb == "read" and not isinstance(error, Refusal) and path.is_file():
            cause = f"{cause.rstrip('.')} (is it truncated or damaged?)"
        raise FileError(f"Cannot {verb} {path}: {cause.rstrip('.')}.") from None


def _require_libraries(kind: str) -> None:
    missing = [name for name in LIBRARIES.get(kind, ()) if not find_spec(name)]
    if missing:
        raise Refusal(f"{kind} files need a library: pip install {' '.join(missing)}")


def output_format(path: Path) -> str:
    """Return the format that a file's name asks for."""
    for kind, (_, _, suffixes) in FORMATS.items():
        if path.name.lower().endswith(suffixes):
            _require_libraries(kind)
            return kind
    endings = ", ".join(suffixes[0] for _, _, suffixes in FORMATS.values())
    raise ValueError(f"The name {path} gives no format. End it with one of {endings}.")


def _class_of(kind: str, role: str) -> Callable:
    _require_libraries(kind)
    module, stem, _ = FORMATS[kind]
    return getattr(import_module(f".formats.{module}", __package__), stem + role)


def _unpacked(path: Path, stack: ExitStack) -> Path:
    """Return a plain file that can be read twice, as a pipe or a compressed one cannot."""
    if path.is_dir():
        return path
    opener: Callable | None = None if path.is_file() else open
    if not opener:
        with open(path, "rb") as stream:
            start = stream.read(8)
        opener = next((k for mark, k in OPENERS.items() if start.startswith(mark)), None)
    if not opener:
        return path

    folder = stack.enter_context(TemporaryDirectory())
    with opener(path, "rb") as source, open(Path(folder, path.name), "wb") as copy:
        shutil.copyfileobj(source, copy)
    return Path(copy.name) if path.is_file() else _unpacked(Path(copy.name), stack)


def _kind(path: Path, encoding: str | None) -> str:
    with open(path, "rb") as stream:
        start = stream.read(16)
        if not start:
            raise Refusal("it is empty")
        if start.startswith(WORKBOOKS):
            raise Refusal("it is a zip archive or a workbook; unpack it, or save it as CSV")
        for mark, kind in SIGNATURES.items():
            if start.startswith(mark):
                return kind
        for offset in USER_BLOCKS:
            stream.seek(offset)
            if stream.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE:
                return "hdf5"

    with decoded(path, encoding) as text:
        text.reconfigure(errors="replace")  # XML names its own encoding
        first = text.read(100).lstrip()

    if first.startswith(("<?xml", "<VOTABLE", "<!")):
        return "votable"
    return "ecsv" if first.startswith("# %ECSV") else "csv"


def _with_stars(layout: Layout, tables: Mapping[str, list[str]]) -> str:
    """Return the one table that has coordinates, or else the one that comes nearest."""
    usable = []
    for label, names in tables.items():
        try:
            layout.assign(names)
            usable.append(label)
        except ValueError:
            continue
    if len(usable) > 1:
        raise Refusal(f"it has stars in the tables {', '.join(usable)}; choose one with --table")
    return max(usable or tables, key=lambda label: sum(map(layout.knows, tables[label])))


class Hints(NamedTuple):
    """What the user has said of the file itself."""

    table: str | None = None
    encoding: str | None = None
    names: Sequence[str] = ()  # of the columns of text that has no header


def _text_reader(path: Path, plain: Path, layout: Layout, hints: Hints) -> Reader:
    fixed = not hints.names and fixed_width_format(plain, hints.encoding)
    if fixed:
        return FixedWidthReader(plain, fixed, hints.encoding)
    try:
        return TextReader(plain, layout.knows, hints.encoding, hints.names)
    except NoHeader:
        readme = path.with_name("ReadMe")
        if not readme.is_file() or path.name not in readme.read_text("latin-1"):
            raise
    return FixedWidthReader(plain, "ascii.cds", hints.encoding, readme)


def _reader(path: Path, plain: Path, layout: Layout, hints: Hints) -> Reader:
    kind = "parquet" if plain.is_dir() else _kind(plain, hints.encoding)
    if hints.names and kind != "csv":
        raise Refusal("it names its own columns, so use --column instead of --names")
    if kind not in ("csv", "ecsv"):
        return _class_of(kind, "Reader")(plain, hints.table, partial(_with_stars, layout))

    if hints.table is not None:
        raise Refusal("a text file has one table, so leave out --table")
    if kind == "ecsv":  # in the Gaia archive's, which are called CSV, a null is never text
        return EcsvReader(plain, hints.encoding, null_text=".csv" in path.suffixes)
    return _text_reader(path, plain, layout, hints)


@contextmanager
def opened(path: Path, layout: Layout, hints: Hints | None = None) -> Iterator[Reader]:
    """Yield a reader of any of the formats, which is told from the file's content."""
    with ExitStack() as stack, warnings.catch_warnings():
        warnings.simplefilter("ignore", UnitsWarning)
        with blaming("read", path):
            reader = _reader(path, _unpacked(path, stack), layout, hints or Hints())
        yield stack.enter_context(closing(reader))


def writer_for(path: Path, source: Reader, source_path: Path) -> Writer:
    with blaming("write", path):
        same = path.exists() and path.samefile(source_path)
        return _class_of(output_format(path), "Writer")(source, same)
