"""Numbers that stand where a measurement is missing."""

from collections import Counter

import numpy as np

from .._core import Array
from .names import MOTIONS
from .sources import ColumnSource

LEAST_FILL = 900.0  # in the default unit; anything smaller could be a measurement
LEAST_MODULUS_FILL = 90.0  # mag
HUGE = 1e30  # anything larger is a fill value, whatever its digits
# Runs of nines, powers of ten and the limits of integers, compared in single precision.
FILLS = np.array(
    [10.0**whole - 10.0**-decimals for whole in range(2, 13) for decimals in range(5)]
    + [digits * 10.0**power for power in range(5, 30) for digits in (1.0, 9.9, 9.99, 9.999)]
    + [2**15 - 1, 2**15, 2**16 - 1, 2**31, 2**32, 2**63, HUGE],
    np.float32,
)
# An error of this size, in the default unit, says that nothing was measured.
HUGE_ERRORS = {
    "parallax": 10.0,
    "distance": 100.0,
    **dict.fromkeys(MOTIONS[0] + MOTIONS[1], 50.0),
    "radial_velocity": 100.0,
}
HUGE_MODULUS_ERROR = 5.0  # mag
LEAST_PILE = 3  # rows, at different places on the sky
LEAST_PILE_SHARE = 0.1  # of the rows whose errors are huge or zero
MOST_PILES = 1000  # that are counted at once


def looks_like_fill(numbers: Array) -> Array:
    return np.isin(np.minimum(np.abs(numbers), HUGE).astype(np.float32), FILLS)


def fill_rows(role: str, source: ColumnSource, raw: Array, values: Array) -> Array:
    """Return the rows that hold a fill value such as -9999, which cannot be a measurement."""
    suspect = np.abs(values) >= (LEAST_MODULUS_FILL if source.modulus else LEAST_FILL)
    if role == "distance" or role.endswith("_error"):
        suspect |= values < 0.0
    rows = np.flatnonzero(suspect)
    return rows[looks_like_fill(raw[rows])] if rows.size else rows


def is_huge(role: str, source: ColumnSource, errors: Array) -> Array:
    return errors >= (HUGE_MODULUS_ERROR if source.modulus else HUGE_ERRORS[role])


def is_unmeasured(role: str, source: ColumnSource, errors: Array) -> Array:
    return is_huge(role, source, errors) | (errors <= 0.0)


def placeholder_rows(role: str, source: ColumnSource, raw: Array, errors: Array) -> Array:
    """Return the rows that hold zero with a huge error, or one of the column's known piles."""
    gaps = (raw == 0.0) & is_huge(role, source, errors)
    if source.placeholders:
        gaps |= np.isin(raw, source.placeholders) & is_unmeasured(role, source, errors)
    return np.flatnonzero(gaps)


class Piles:
    """Counts the values that recur in one column with huge or zero errors."""

    def __init__(self, role: str, source: ColumnSource) -> None:
        self.role = role
        self.source = source
        self.counts = Counter[float]()
        self.rows = self.unmeasured = self.huge = 0

    def add(self, raw: Array, errors: Array, longitudes: Array) -> None:
        suspects = np.flatnonzero(is_unmeasured(self.role, self.source, errors))
        self.rows += int(np.isfinite(errors).sum())
        if not suspects.size:
            return
        self.unmeasured += suspects.size
        self.huge += int(np.count_nonzero(errors[suspects]))

        # One star that is listed many times is no pile.
        distinct = np.unique(raw[suspects] + 1j * longitudes[suspects])
        values, counts = np.unique(distinct.real, return_counts=True)
        commonest = np.argsort(-counts, kind="stable")[:MOST_PILES]
        self.counts.update(dict(zip(values[commonest].tolist(), counts[commonest], strict=True)))
        self.counts = Counter(dict(self.counts.most_common(MOST_PILES)))

    def found(self) -> tuple[float, ...]:
        if self.unmeasured == self.rows and not self.huge:  # as in a mock, where all are exact
            return ()
        least = max(LEAST_PILE, LEAST_PILE_SHARE * self.unmeasured)
        return tuple(k for k, count in self.counts.items() if count >= least and np.isfinite(k))
