"""A look over a whole catalogue before it is solved: its gaps, and whether it can be as read."""

from collections.abc import Callable, Iterable

import numpy as np

from .._core import Array
from .._galpy import warn
from .distances import LEAST_SIGNAL, Rows, is_noise
from .layout import Layout
from .placeholders import HUGE_ERRORS, Piles
from .plausibility import Plausibility
from .sources import Sources
from .values import Catalogue, Fills, Values

ROWS_AT_ONCE = 2**16
MOST_SAMPLED = 2**14
MOST_LISTED = 20


class Audit:
    """Gaps are counted in every row. Plausibility is judged on evenly spaced rows."""

    def __init__(self, layout: Layout, sources: Sources) -> None:
        self.layout = layout
        self.sources = sources
        self.six = list(sources)[:6]
        self.fills = Fills()
        self.rows = self.incomplete = 0
        self.by_first = self.by_second = self.by_noise = 0  # rows, by where their distance is from

        measured = [role for role in sources if f"{role}_error" in sources and role in HUGE_ERRORS]
        self._piles = {role: Piles(role, sources[role]) for role in measured}
        self._sample: dict[str, Array] = {}
        self._stride = 1

    @classmethod
    def of(
        cls, layout: Layout, sources: Sources, tables: Callable[[], Iterable[Catalogue]]
    ) -> "Audit":
        """Audit every table. Its ``sources`` know of any placeholders, which take a second look."""
        audit = cls(layout, sources)
        for table in tables():
            audit.add(table)

        piles = {role: piles.found() for role, piles in audit._piles.items()}
        new = {k: sources[k]._replace(placeholders=v) for k, v in piles.items() if v}
        if any(sources[role].placeholders != piles[role] for role in new):
            return cls.of(layout, {**sources, **new}, tables)
        return audit

    def add(self, table: Catalogue) -> None:
        """Take in the next rows, as a Table, DataFrame or array with fields."""
        reader = Values(table, self.sources, self.layout)
        for start in range(0, len(table), ROWS_AT_ONCE):
            part = slice(start, start + ROWS_AT_ONCE)
            rows = reader.chunk(part, self.fills)
            for role, piles in self._piles.items():
                piles.add(reader.raw(role, part), reader.errors(role, part), rows[self.six[0]])
            self._keep_sample(rows)
            self._count(rows, reader)

    def _count(self, rows: Rows, reader: Values) -> None:
        depths = reader.depths
        takes_second = depths.takes_second(rows)
        gaps = [np.isnan(rows[role]) for role in self.six]
        gaps[2] &= ~takes_second
        self.rows += takes_second.size
        self.incomplete += int(np.count_nonzero(np.any(gaps, axis=0)))
        if "x" in self.six:
            return

        takes_first = depths.has(depths.first, rows) & ~takes_second
        self.by_first += int(np.count_nonzero(takes_first))
        self.by_second += int(np.count_nonzero(takes_second))
        if "parallax_error" in rows:
            by_parallax = takes_first if depths.first == "parallax" else takes_second
            self.by_noise += int(np.count_nonzero(by_parallax & is_noise(rows)))

    def _keep_sample(self, rows: Rows) -> None:
        while self.rows + len(rows[self.six[0]]) > MOST_SAMPLED * self._stride:
            self._sample = {role: kept[::2] for role, kept in self._sample.items()}
            self._stride *= 2
        spaced = slice(-self.rows % self._stride, None, self._stride)
        self._sample = {
            k: np.append(self._sample.get(k, []), new[spaced]) for k, new in rows.items()
        }

    def report(self) -> list[str]:
        """Return lines on what is missing, and on where the distances come from."""
        lines = [
            f"{what} in column '{column}': {count} taken as missing"
            for (column, what), count in self.fills.most_common(MOST_LISTED)
        ]
        depths = [role for role in self.sources if role in ("parallax", "distance")]
        if len(depths) == 2:
            first, second = (self.sources[role].column for role in depths)
            lines.append(
                f"Distances: {self.by_first} from '{first}', {self.by_second} from '{second}'"
            )
        if self.by_noise:
            lines.append(
                f"Rows whose only distance is a parallax below {LEAST_SIGNAL:g} times its error: "
                f"{self.by_noise}"
            )
        if self.incomplete:
            lines.append(f"Rows with a missing coordinate: {self.incomplete} of {self.rows}")
        return lines

    def finish(self, *, stop: bool = True, stacklevel: int = 2) -> None:
        """Warn if the numbers seem not to be what they are taken for, or raise if they cannot."""
        if not self.rows:
            return
        judge = Plausibility(self.layout, self.sources, self._sample, self.by_second > 0)
        with np.errstate(all="ignore"):
            findings = list(judge.findings())

        faults = [finding.message for finding in findings if finding.is_fatal]
        if stop and faults:
            raise ValueError(faults[0])
        for finding in findings:
            warn(finding.message, stacklevel=stacklevel)
