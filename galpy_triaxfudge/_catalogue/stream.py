"""A catalogue's way from one file to another, in two passes of a chunk at a time."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from astropy.table import Table

from .._progress import Progress
from . import files
from .audit import Audit
from .formats.chunks import Chunk, Reader, Refusal
from .formats.writing import peeked
from .job import USE_A_PREFIX, Columns, Job
from .layout import Layout
from .sources import NotNumbers
from .tables import extend_table, sources_of

EVERY_ROW = slice(0, None)


class Transfer:
    """Making one is the first pass, which raises whatever can be known without solving.

    Only the rows in ``wanted`` are written. The audit covers them all, so that what it decides
    does not depend on how a file is split.
    """

    def __init__(
        self, reader: Reader, origin: Path, target: Path, layout: Layout, wanted: slice = EVERY_ROW
    ) -> None:
        self._reader = reader
        self._origin = origin
        self._target = target
        self._wanted = wanted
        self._writer = files.writer_for(target, reader, origin)
        self._inspected = False
        self.rows = 0

        first, self._first_pass = peeked(self._all_chunks())
        self.empty = first.table[:0].copy()
        try:
            self.audit = Audit.of(layout, sources_of(first.table, layout), self._tables)
        except NotNumbers as error:
            cause = reader.why_not_numbers(str(error.column))
            if cause:
                with files.blaming("read", origin):
                    raise Refusal(cause) from None
            raise
        self.audit.finish()
        self.sources = self.audit.sources

    def _all_chunks(self) -> Iterator[Chunk]:
        with files.blaming("read", self._origin):
            yield from self._reader.chunks()

    def _wanted_part(self, chunk: Chunk, first_row: int) -> Chunk:
        start = self._wanted.start
        stop = self._wanted.stop
        return chunk.rows(
            max(start - first_row, 0), stop if stop is None else max(stop - first_row, 0)
        )

    def _tables(self) -> Iterator[Table]:
        """Yield every row for the audit. The first time, the writer inspects its own on the way."""
        if self._inspected:
            yield from (chunk.table for chunk in self._all_chunks())
            return

        seen = 0
        for chunk in self._first_pass:
            yield chunk.table
            part = self._wanted_part(chunk, seen)
            with files.blaming("write", self._target):
                self._writer.inspect(part)
            seen += len(chunk.table)
            self.rows += len(part.table)
        self._inspected = True

    def _chunks(self) -> Iterator[Chunk]:
        """Yield the wanted rows, in at least one chunk."""
        seen = given = 0
        for chunk in self._all_chunks():
            part = self._wanted_part(chunk, seen)
            seen += len(chunk.table)
            given += len(part.table)
            if len(part.table) or given == self.rows:
                yield part
            if given == self.rows:
                return

    def run(self, job: Job, scratch: Path, note: Callable[[Table], None]) -> None:
        """Solve every row, and write it to ``scratch``. Each chunk goes to ``note`` on its way.

        The pool is kept one chunk ahead, so that it works while this thread reads and writes.
        """
        threads = job.backend.thread_count

        def begun(chunk: Chunk) -> tuple[Chunk, Columns, Iterator[tuple[slice, None]]]:
            new, work, size = job.plan(chunk.table, self.sources, threads)
            rows = len(chunk.table)
            parts = [slice(start, min(start + size, rows)) for start in range(0, rows, size)]
            return chunk, new, zip(parts, pool.map(work, parts), strict=True)

        def solved(progress: Progress) -> Iterator[Chunk]:
            ahead = map(begun, self._chunks())
            current = next(ahead, None)
            while current:
                chunk, new, done = current
                current = next(ahead, None)
                for part, _ in done:
                    progress.advance(part.stop - part.start)

                # Only now, as astropy copies a column that has a single row.
                table = extend_table(chunk.table, job, self.sources, new)
                note(table)
                yield chunk._replace(table=table)

        new, _, _ = job.plan(self.empty, self.sources, 1)  # a clash is no fault of the file's
        self._writer.require_distinct(self.empty.colnames, list(new), USE_A_PREFIX)
        pool = ThreadPoolExecutor(threads)
        try:
            with Progress("Actions", self.rows, 0.0) as bar, files.blaming("write", self._target):
                self._writer.write(solved(bar), scratch)
        finally:
            pool.shutdown(cancel_futures=True)
