"""The forms of the ``delta`` argument."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._core import codes
from .._methods.fudge import Foci
from .._sources.inputs import Numbers
from .columns import Column, read_column
from .units import Scales

NAMED = {"closed-loop": codes.CLOSED_LOOPS, "fit": codes.FITTED}
DeltaLike: TypeAlias = str | Numbers | tuple[Numbers, ...]
_FORMS = "'closed-loop', 'fit', a pair (delta1, delta2), or galpy's single delta"


class Delta(NamedTuple):
    source: int
    columns: tuple[Column, ...] = ()  # delta1 and delta2, if they are given

    def flattened(self, shape: tuple[int, ...]) -> "Delta":
        try:
            return Delta(self.source, tuple(column.flattened(shape) for column in self.columns))
        except ValueError:
            shapes = " and ".join(str(column.data.shape) for column in self.columns)
            raise ValueError(
                f"delta1 and delta2 have the shapes {shapes}, which do not match the stars' "
                f"shape {shape}. Pass single values, or one for each star."
            ) from None

    def foci(self, part: slice) -> Foci:
        deltas = [column.chunk(part) * column.scale for column in self.columns]
        return Foci.given(np.array(np.broadcast_arrays(*deltas))) if deltas else Foci(self.source)


def _split(column: Column, axis: int) -> tuple[Column, ...]:
    data = np.moveaxis(column.data, axis, 0)
    mask = None if column.mask is None else np.moveaxis(column.mask, axis, 0)
    return tuple(
        Column(data[k, ...], None if mask is None else mask[k, ...], column.scale) for k in (0, 1)
    )


def _pair(delta: Any, scales: Scales, shape: tuple[int, ...], triaxial: bool) -> tuple[Column, ...]:
    two = isinstance(delta, list | tuple) and len(delta) == 2
    if two and (isinstance(delta, tuple) or shape != (2,) or any(np.ndim(part) for part in delta)):
        return tuple(read_column(part, "length", "delta", scales) for part in delta)
    if isinstance(delta, tuple):
        raise ValueError(f"delta is a tuple of {len(delta)} values, but must be {_FORMS}.")

    column = read_column(delta, "length", "delta", scales)
    own = column.data.shape
    if own == shape == (2,) and triaxial:
        raise ValueError(
            "With two stars, two values of delta are ambiguous. Pass the tuple (delta1, delta2), "
            "or (0, deltas) to give each star galpy's single delta."
        )
    if own != shape and own in ((2,), (*shape, 2)):
        return _split(column, -1)
    if own == (2, *shape):
        return _split(column, 0)
    return Column(np.zeros(1), None, 1.0), column


def read_delta(delta: DeltaLike, scales: Scales, shape: tuple[int, ...], triaxial: bool) -> Delta:
    """Read ``delta`` for stars of the given shape.

    A tuple is always (delta1, delta2). An array of the stars' shape is galpy's delta for each,
    and one with a further axis of two holds pairs. A bad value in an array marks only its star.
    """
    if isinstance(delta, str):
        if delta not in NAMED:
            raise ValueError(f"delta must be {_FORMS}, not {delta!r}.")
        return Delta(NAMED[delta])
    pair = _pair(delta, scales, shape, triaxial)
    for part, column in zip(delta if isinstance(delta, tuple) else [delta] * 2, pair, strict=True):
        single = column.data.ndim == 0 or np.ndim(part) == 0
        if np.any(column.data < 0) or (single and not np.isfinite(column.data).all()):
            raise ValueError(f"delta must be finite and not negative, but is {delta}.")
    return Delta(codes.GIVEN, pair)
