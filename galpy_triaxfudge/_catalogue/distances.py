"""The choice among a row's distances.

A row takes the first of these that it has: a column called ``distance``, a parallax that is not
noise, any other distance or modulus, and any positive parallax.
"""

from collections.abc import Mapping

import numpy as np

from .._core import Array
from .sources import ColumnSource, Sources, second_depth

LEAST_SIGNAL = 5.0  # a parallax below this many times its error is noise
USUAL_ERROR = 0.04  # mas: Gaia's at G = 16, for a parallax that comes with none
Rows = Mapping[str, Array]  # by role


def kiloparsecs(role: str, source: ColumnSource, values: Array) -> Array:
    """Return the distances that parallaxes, distance moduli or distances give."""
    if role == "parallax":
        return 1.0 / values
    return 10.0 ** (values / 5.0 - 2.0) if source.modulus else values


def is_noise(rows: Rows) -> Array:
    """Whether each parallax is too small to be told from zero."""
    errors = rows.get("parallax_error", np.array(np.nan))
    return rows["parallax"] < LEAST_SIGNAL * np.where(errors >= 0.0, errors, USUAL_ERROR)


class Depths:
    """The first and any second choice of a table's third coordinate."""

    def __init__(self, sources: Sources) -> None:
        self.sources = sources
        self.first = list(sources)[2]
        self.second = second_depth(sources)

    def has(self, role: str, rows: Rows) -> Array:
        with np.errstate(all="ignore"):
            distances = kiloparsecs(role, self.sources[role], rows[role])
        return (distances > 0.0) & (distances < np.inf)

    def takes_second(self, rows: Rows) -> Array:
        if self.second is None:
            return np.zeros(len(rows[self.first]), bool)
        first_is_good = self.has(self.first, rows)
        if self.first == "parallax":
            first_is_good &= ~is_noise(rows)
        return ~first_is_good & self.has(self.second, rows)

    def merged(self, rows: Rows, takes_second: Array) -> dict[str, Array]:
        """Return the rows with the second choice, and its errors, in place of the first."""
        if self.second is None:
            return dict(rows)
        merged = {role: column for role, column in rows.items() if self.second not in role}
        for role in dict.fromkeys(k.replace(self.second, self.first) for k in rows):
            if self.first in role:
                # A distance that lacks the error that its fellow has is not thereby exact.
                absent = np.nan if role.endswith("_error") else 0.0
                other = rows.get(role.replace(self.first, self.second), absent)
                merged[role] = np.where(takes_second, other, rows.get(role, 0.0))
        return merged

    def distances(self, depths: Array, takes_second: Array) -> Array:
        """Return kiloparsecs for a third coordinate that `merged` gave, or for draws about it."""
        first = kiloparsecs(self.first, self.sources[self.first], depths)
        if self.second is None:
            return first
        second = kiloparsecs(self.second, self.sources[self.second], depths)
        return np.where(takes_second, second, first)
