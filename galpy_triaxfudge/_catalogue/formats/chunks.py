"""What readers and writers exchange.

A file is read twice. The first pass checks it and lets the writer inspect every value, so that
any refusal comes before a star is solved. The second is solved and written.
"""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from astropy.table import Table

# A chunk stays within both, unless it is one row.
CHUNK_ROWS = 2**17
CHUNK_BYTES = 2**23
MOST_COLUMNS = 5000
LONGEST_CELL = 2**17  # characters
COOSYS = "coosys"  # in a column's meta: its system and equinox, unless those are the usual ones


class Refusal(ValueError):
    """A fault in a file that is understood, unlike an error from a format's library."""


class Chunk(NamedTuple):
    """Some rows. Every chunk of a file has the same columns, types, units and metadata.

    Each column is a ``Column``, or a ``MaskedColumn`` whose mask marks the gaps. Text is an
    object array of ``str``, so that one long cell does not widen the rest.
    """

    table: Table
    # Columns as their own format held them. A writer of that format copies these instead.
    originals: Mapping[str, Any] = {}

    def rows(self, start: int, stop: int | None) -> "Chunk":
        if not start and (stop is None or stop >= len(self.table)):
            return self
        originals = {
            name: original if isinstance(original, dict) else original[start:stop]
            for name, original in self.originals.items()
        }
        return Chunk(self.table[start:stop], originals)


class Reader:
    """An open file. ``table`` is the name or number of the one that the user chose, if any."""

    def __init__(self, path: Path, table: str | None) -> None:
        self.path = path
        self.table = table

    def chunks(self) -> Iterator[Chunk]:
        """Yield every row, from the start at each call, in at least one chunk."""
        raise NotImplementedError

    def why_not_numbers(self, name: str) -> str | None:
        """Say where in the file a column fails to hold a number, if that is known."""

    def close(self) -> None:
        """Let go of any scratch file."""


class Writer:
    """``replaces_source`` says that the file, once whole, will take the place of the input."""

    def __init__(self, source: Reader, replaces_source: bool) -> None:
        self.source = source
        self.replaces_source = replaces_source

    def inspect(self, chunk: Chunk) -> None:
        """Note what the layout depends on, and refuse what the format cannot hold."""

    def require_distinct(self, old: list[str], new: list[str], advice: str) -> None:
        """Refuse new names that this format's readers could not tell from the old."""

    def write(self, chunks: Iterable[Chunk], path: Path) -> None:
        """Write the inspected chunks, which now end with new columns of plain numbers."""
        raise NotImplementedError


def rows_at_once(row_bytes: float) -> int:
    return max(min(CHUNK_ROWS, int(CHUNK_BYTES / max(row_bytes, 1))), 1)


def require_few_columns(count: int) -> None:
    if count > MOST_COLUMNS:
        raise Refusal(f"it has {count} columns, and the limit is {MOST_COLUMNS}")
