"""The foci of the closed loops as functions of energy (Sanders & Binney 2015, section 4.1)."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from galpy.util import galpyWarning
from scipy.interpolate import CubicSpline, PchipInterpolator

from .._core import Array, Gravity, Shape, codes
from .._gravity.energies import on_axes
from .._kernel import Fudge, make_field
from .families import MARGIN, Axes, LoopFamily, find_family, moved_family
from .kernels import Well, double_kernel, single_kernel
from .refining import ROUNDEST, Loops

# Beyond the last loop, the squared foci go as a power of the size. One this close to 0 is 0, as
# in a Staeckel potential, and one ten times closer to 2 is 2, as in a scale-free one.
POWER_TOLERANCE = 0.02
# Where the order of the axes changes, the three planes' foci must be made to add up. The
# largest takes the difference; this power hands it over smoothly to the next.
HANDOVER_POWER = 16
# Where the potential is nearly round, so are its loops, and their foci say little. A loop counts in
# full if the potential is flattened the same way by this share of its ellipticity, or of FAINT.
BACKING = 0.1
FAINT = 0.01
# An eccentric orbit also crosses every region further in. So the squared foci keep a share of their
# greatest value there, or of the greatest r**2 times the flattening if that is less. These make
# radial halo stars steadiest in galpy's Milky Way models, and round bars in round haloes.
INNER_SHARE = 0.8
FLATTENING_SHARE = 0.4
BELOW_GRID = 100.0  # of the first cell's vc2: the potential's bottom is no further below the grid


@dataclass(frozen=True, eq=False)
class ClosedLoops:
    gravity: Gravity
    gaps: Array  # d_x - d_y and d_y - d_z at each energy of the grid
    well: Well | None = None  # with one, the kernel gives the stars in it their own foci
    _kernels: dict[tuple[float, bool], tuple[Fudge, float]] = field(
        default_factory=dict, init=False
    )

    def __reduce__(self) -> tuple[type, tuple[Gravity, Array, Well | None]]:
        return ClosedLoops, (self.gravity, self.gaps, self.well)

    @cached_property
    def of_halo(self) -> "ClosedLoops":
        """The foci of the stars that are not in the disc, given to every star."""
        return ClosedLoops(self.gravity, self.gaps) if self.well else self

    @cached_property
    def of_disc(self) -> "ClosedLoops":
        return ClosedLoops(self.gravity, self.well.gaps) if self.well else self

    def orders_about(self, axis: int = codes.NO_AXIS) -> list["ClosedLoops"]:
        """Return each order of the axes that an orbit may have, the likeliest first."""
        if self.well is None:
            return [self]
        both = [self.of_halo, self.of_disc]
        return both[::-1] if self.well.axis == axis else both

    def kernel(self, error: float = 0.0, *, in_single: bool = False) -> tuple[Fudge, float]:
        """Return a kernel whose table may err by that much more, and the zero of its energies."""
        if (error, in_single) not in self._kernels:
            whole = self.gravity.field
            cut = make_field(whole.function, whole.nfw, whole.table and whole.table.within(error))
            given = self.gravity, self.gaps, self.well, cut
            made = single_kernel(*given) if in_single else (double_kernel(*given), 0.0)
            self._kernels[error, in_single] = made
        return self._kernels[error, in_single]

    def at(self, energy: Array | float) -> tuple[Array, Array]:
        """Return delta1 and delta2, which are NaN where no orbit is bound, and the axes' ranks."""
        flat = np.ravel(energy)
        grid = self.gravity.grid
        deltas = np.empty((2, flat.size))
        ranks = np.empty((3, flat.size), np.int8)
        self.kernel()[0].foci(flat, deltas, ranks)
        bottom = grid.energies[0] - BELOW_GRID * grid.vc2[0]
        deltas[:, ~((bottom <= flat) & (flat < grid.energies[-1]))] = np.nan
        return deltas.reshape(2, *np.shape(energy)), ranks.reshape(3, *np.shape(energy))


def _power(log_r: Array, gaps: Array, family_ends: bool) -> float:
    """Return the power of the size that carries two neighbouring gaps on beyond their range."""
    if family_ends:
        return 0.0
    if gaps[0] * gaps[1] <= 0.0:
        return 2.0
    power = np.log(gaps[1] / gaps[0]) / (log_r[1] - log_r[0])
    if abs(power - 2.0) < 0.1 * POWER_TOLERANCE:
        return 2.0
    return 0.0 if power < POWER_TOLERANCE else min(power, 4.0)


def _credit(loops: Loops) -> Array:
    """Return how far the potential's own shape bears out the sign of a loop's ellipticity.

    Far outside a disc in a round halo, loops turn slightly the wrong way. Taken at its word, that
    would change the order of the axes, and so the meaning of a radial orbit's actions.
    """
    needed = BACKING * np.clip(np.abs(loops.ellipticity), ROUNDEST, FAINT)
    return np.clip(np.sign(loops.ellipticity) * loops.flattening / needed, 0.0, 1.0)


def _gap(gravity: Gravity, family: LoopFamily, axes: Axes) -> Array:
    """Return the squared foci in a plane at each energy: those of the ellipse through a loop."""
    grid = gravity.grid
    loops, ends_inside, ends_outside = family
    loops = loops.chosen((grid.energies[0] < loops.energy) & (loops.energy < grid.energies[-1]))
    if loops.size.size < 2:
        warnings.warn(
            f"No closed loops were found in the {'xyz'[axes[1]]}-{'xyz'[axes[0]]} plane, as in a "
            "harmonic potential. Its foci are put far outside each orbit; pass delta= to choose "
            "others.",
            galpyWarning,
            stacklevel=2,
        )
        return MARGIN**2 * np.exp(2.0 * grid.log_r)

    log_r_at = PchipInterpolator(grid.energies, grid.log_r)
    log_r = log_r_at(loops.energy)
    gaps = loops.gap
    within = np.clip(grid.log_r, log_r[0], log_r[-1])
    if np.all(gaps > 0.0):
        found = np.exp(CubicSpline(log_r, np.log(gaps))(within))
    else:
        found = CubicSpline(log_r, gaps * np.exp(-2.0 * log_r))(within) * np.exp(2.0 * within)

    inner = _power(log_r[:2], gaps[:2], ends_inside)
    outer = min(_power(log_r[-2:], gaps[-2:], ends_outside), 2.0)
    beyond = grid.log_r - within
    found *= np.exp(beyond * np.where(beyond < 0.0, inner, outer))
    turned = np.maximum.accumulate(gaps * gaps[0] < 0.0)  # one sign throughout is no accident
    found *= np.interp(grid.log_r, log_r, np.where(turned, _credit(loops), 1.0))
    flattening = np.interp(grid.log_r, log_r, loops.size**2 * loops.flattening)
    return _with_inner_floor(found, flattening) - _with_inner_floor(-found, -flattening)


def _with_inner_floor(gaps: Array, flattening: Array) -> Array:
    """Return the positive part of the gaps, kept from falling far below its values further in."""
    greatest = np.maximum.accumulate(np.maximum([gaps, flattening], 0.0), axis=1)
    return np.maximum(gaps, np.minimum(INNER_SHARE * greatest[0], FLATTENING_SHARE * greatest[1]))


def signed_gaps(
    gravity: Gravity, similar: Mapping[Axes, LoopFamily]
) -> tuple[Array, dict[Axes, LoopFamily]]:
    """Return each plane's own d_k - d_(k+1), which need not add up to zero, and its loops.

    Those of a ``similar`` potential are moved, if they can be, instead of being found afresh.
    """
    shape, axis = gravity.symmetry
    gaps = np.zeros((3, gravity.grid.log_r.size))
    families: dict[Axes, LoopFamily] = {}
    at_scale = on_axes(gravity.field, np.log([gravity.survey.scale]))[:, 0]

    def find(k: int) -> None:
        # Loops are longest across the potential's long axis, and are best launched from there.
        following = (k + 1) % 3
        is_longer = at_scale[k] <= at_scale[following]
        axes = (following, k) if is_longer else (k, following)
        moved = moved_family(gravity.field, axes, similar[axes]) if axes in similar else None
        families[axes] = moved or find_family(gravity.field, axes, gravity.survey)
        gaps[k] = (1.0 if is_longer else -1.0) * _gap(gravity, families[axes], axes)

    if axis is None:
        mid = int(np.argsort(at_scale)[1])
        find(mid)
        find(mid - 1 if mid else 2)
        third = (mid + 1) % 3
        if np.all(gaps[mid] * gaps[mid - 1] > 0.0):
            gaps[third] = -gaps.sum(axis=0)
        else:
            find(third)
    elif shape != Shape.SPHERICAL:
        find(axis)
        gaps[axis - 1] = -gaps[axis]
    return gaps, families


def reconciled(gaps: Array) -> Array:
    """Return the first two planes' gaps, once the three have been made to add up."""
    excess = gaps.sum(axis=0)
    if not excess.any():
        return gaps[:2]
    weights = (np.abs(gaps) / np.abs(gaps).max(axis=0)) ** HANDOVER_POWER
    return (gaps - excess * weights / weights.sum(axis=0))[:2]
