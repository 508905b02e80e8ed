"""A catalogue's cells as numbers in the default units, with NaN for gaps. Each row stands alone."""

import re
from collections import Counter
from collections.abc import Hashable
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from astropy import units as u
from astropy.table import Table

from .._core import Array
from .._solvers.columns import Column
from .declared import flattened
from .distances import Depths
from .layout import Layout
from .names import ANGLES, ZERO_POINT
from .placeholders import HUGE, HUGE_ERRORS, fill_rows, placeholder_rows
from .sources import NotNumbers, Sources

_NUMBER = r"(\d+(?:\.\d*)?)"
_SEXAGESIMAL = re.compile(
    rf"([-+]?) ?(\d+) ?([hd°: ]) *{_NUMBER}(?: ?[m'\N{{PRIME}}: ] *{_NUMBER})?"
    r" ?[ms'\"\N{PRIME}\N{DOUBLE PRIME}]{0,2}"
)
# A pandas DataFrame is read as a Table is. pandas is optional, so its type cannot be named.
Catalogue: TypeAlias = Table | np.ndarray
Fills = Counter[tuple[Hashable, str]]  # by column, and what was found there


def _cells(data: Any, name: Hashable) -> tuple[Array, Array | None]:
    """Return an astropy, numpy or pandas column and its mask, with no copy of plain numbers."""
    in_index = hasattr(data, "assign") and name not in data.columns
    column = data.index.get_level_values(name) if in_index else data[name]
    mask: object
    dtype = getattr(column, "dtype", None)
    plain = isinstance(dtype, np.dtype) and dtype.kind in "fiu"
    if hasattr(column, "isna") and not plain:
        cells = np.asarray(column.astype(object))
        mask = np.asarray(column.isna())
    else:
        cells = np.asarray(getattr(column, "unmasked", column))
        mask = getattr(column, "mask", None)
    if cells.ndim != 1:
        raise NotNumbers(f"Column '{name}' must have one number in each row.", name)
    return cells, mask if isinstance(mask, np.ndarray) else None


def _text(cell: object) -> str:
    text = cell.decode("latin-1") if isinstance(cell, bytes) else "" if cell is None else str(cell)
    return text.strip().replace("\N{MINUS SIGN}", "-")


class Values:
    """The columns that ``sources`` names. ``data`` is a Table, DataFrame or array with fields."""

    def __init__(self, data: Catalogue, sources: Sources, layout: Layout) -> None:
        self.sources = sources
        self.layout = layout
        self.depths = Depths(sources)
        # Without samples, most errors serve only to tell placeholders.
        self._needed = [k for k in sources if layout.with_errors or not k.endswith("_error")]
        data = flattened(data) if isinstance(data, Table) else data
        self._columns = {role: self._read(data, role) for role in sources}

    def _sexagesimal(self, role: str, match: re.Match[str]) -> float:
        """Return the angle in its column's unit."""
        source = self.sources[role]
        sign, whole, mark, minutes, seconds = match.groups("0")
        in_hours = mark == "h"
        if role == "ra" and mark in ": ":
            in_hours = source.assumed or source.unit == u.hourangle
            if int(whole) > 24 if in_hours else role not in self.layout.units:
                raise ValueError(
                    f"Column '{source.column}' has '{match[0]}', which leaves open whether it is "
                    "in hours or degrees. Pass --unit ra=hourangle or --unit ra=deg (units= in "
                    "Python)."
                )

        angle = int(whole) + float(minutes) / 60.0 + float(seconds) / 3600.0
        angle = angle if max(float(minutes), float(seconds)) <= 60.0 else np.nan
        return (-angle if sign == "-" else angle) * (15.0 if in_hours else 1.0) / source.factor

    def _parse(self, role: str, name: Hashable, text: str) -> float:
        match = role in ANGLES and _SEXAGESIMAL.fullmatch(text.lower())
        if match:
            return self._sexagesimal(role, match)
        with suppress(ValueError):
            return float(text or "nan")
        is_second = self.depths.second and self.depths.second in role
        if is_second or (role.endswith("_error") and not self.layout.with_errors):
            return np.nan
        raise NotNumbers(f"Column '{name}' must hold numbers, but has {text[:40]!r}.", name)

    def _numbers(self, data: Catalogue, role: str, name: Hashable) -> Column:
        cells, mask = _cells(data, name)
        if cells.dtype.kind not in "fiu":
            cells = np.where(False if mask is None else mask, np.nan, cells.astype(object))
            try:
                cells = cells.astype(float)
            except (TypeError, ValueError):
                cells = np.array([self._parse(role, name, _text(cell)) for cell in cells])
        return Column(cells, mask, 1.0)

    def _read(self, data: Catalogue, role: str) -> Column:
        source = self.sources[role]
        if not source.parts:
            return self._numbers(data, role, source.column)

        whole, minutes, seconds = (
            np.zeros(len(data)) if name is None else self._numbers(data, "", name).natural()
            for name in (source.column, *source.parts[:2])
        )
        sixtieths = minutes + seconds / 60.0
        angle = np.where((sixtieths >= 0.0) & (sixtieths <= 61.0), whole + sixtieths / 60.0, np.nan)
        for name in source.parts[2:]:
            cells, mask = _cells(data, name)
            signs = [{"-": -1.0, "+": 1.0, "": 1.0}.get(_text(cell), np.nan) for cell in cells]
            angle *= np.where(False if mask is None else mask, 1.0, signs)
        return Column(angle, None, 1.0)

    def raw(self, role: str, part: slice) -> Array:
        """Return some of a column's numbers as they stand."""
        return self._columns[role].chunk(part)

    def errors(self, role: str, part: slice) -> Array:
        """Return a coordinate's errors in the default unit, with any fill values among them."""
        return self.raw(f"{role}_error", part) * self.sources[f"{role}_error"].factor

    def _gaps(self, role: str, part: slice, raw: Array, values: Array) -> dict[str, Array]:
        """Return the rows of each kind of gap."""
        source = self.sources[role]
        missing = self.layout.missing
        fills = fill_rows(role, source, raw, values)
        if missing.size:
            named = [missing, np.clip(missing, -HUGE, HUGE).astype("f4")]
            fills = np.union1d(fills, np.flatnonzero(np.isin(raw, named)))
        if role not in HUGE_ERRORS or f"{role}_error" not in self.sources:
            return {"Fill value {}": fills}

        placeholders = placeholder_rows(role, source, raw, self.errors(role, part))
        placeholders = np.setdiff1d(placeholders, fills) if placeholders.size else placeholders
        return {"Fill value {}": fills, "Placeholder {}, with a huge or zero error,": placeholders}

    def _one(self, role: str, part: slice, fills: Fills | None) -> Array:
        source = self.sources[role]
        raw = self.raw(role, part)
        values = raw * source.factor
        if role.endswith("_corr"):
            return values

        for kind, rows in self._gaps(role, part, raw, values).items():
            values[rows] = np.nan
            if fills is not None and rows.size:
                for fill, count in zip(*np.unique(raw[rows], return_counts=True), strict=True):
                    fills[source.column, kind.format(f"{fill:.7g}")] += int(count)
        return values

    def chunk(self, part: slice, fills: Fills | None = None) -> dict[str, Array]:
        """Return some rows by role, and count their gaps by column and kind."""
        rows = {role: self._one(role, part, fills) for role in self._needed}
        if "parallax_error" in self.sources and not self.layout.with_errors:
            rows["parallax_error"] = self.errors("parallax", part)
        if ZERO_POINT in rows or self.layout.zero_point:
            rows["parallax"] -= rows.get(ZERO_POINT, self.layout.zero_point)
        return rows
