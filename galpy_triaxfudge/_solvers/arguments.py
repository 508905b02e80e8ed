"""From galpy's argument forms to columns of stars, and the checks on every option."""

import os
from typing import NamedTuple

import numpy as np
from galpy.orbit import Orbit
from galpy.util import coords

from .. import _galpy
from .._gravity.steady_frame import turned_stars
from .._methods.rule import Effort
from .._sources.inputs import Numbers
from .columns import Column, holds_quantities, read_column
from .frames import read_foreign
from .units import Pair, Scales, require_same_scales

GALPY_ROWS = dict(R="length", vR="velocity", vT="velocity", z="length", vz="velocity", phi="angle")
CONVENTIONS = ("galpy", "ellipsoidal")
LOWEST_ORDER = 2
HIGHEST_ORDER = 1024
# An Orbit from a SkyCoord has an ro a few parts in a million below the Sun's distance. Within this
# share its scales count as the solver's, and its coordinates are converted.
ORBIT_SCALE_TOLERANCE = 1e-4
_ZERO = Column(np.zeros(1), None, 1.0)
Arguments = tuple[Orbit | Numbers, ...]  # or one SkyCoord, or one PhaseSpacePosition


class _Default(int):
    """A number that can be told from the same number given."""


USUAL_ORDER = _Default(Effort().order)
USUAL_PERIODS = _Default(4)
PLANAR_ORDER = 6  # the highest abs(n1) + abs(n2) among the usual resonances
LARGEST_NUMBER = 100  # in a resonance


class Stars(NamedTuple):
    columns: list[Column]  # R, vR, vT, z, vz, phi; or x, y, z, vx, vy, vz
    shape: tuple[int, ...]
    cartesian: bool = False
    has_phi: bool = True
    times: Column | None = None  # by default 0
    frame_speed: float = 0.0  # of the rotating frame, if they were given in one

    def times_of(self, part: slice) -> np.ndarray:
        assert self.times is not None
        return self.times.chunk(part) * self.times.scale


def _frame_speed(orbit: Orbit) -> float:
    """Return the rate of the frame that an Orbit was integrated in.

    A frame that only accelerates is the one in which the galaxy is at rest, so it needs nothing.
    """
    rates = [_galpy.rotation_rate(force) for force in _galpy.frame_forces(orbit)]
    if None in rates or sum(map(bool, rates)) > 1:
        raise ValueError(
            "The Orbit was integrated with a NonInertialFrameForce whose frame does not simply "
            "rotate about z at a constant rate. Pass the stars' inertial coordinates instead."
        )
    return sum(rate for rate in rates if rate)


def _from_orbit(orbit: Orbit, times: Arguments, expected: Pair, own: Pair) -> Stars:
    count = orbit.phasedim()
    if count < 3:
        raise ValueError("The Orbit is one-dimensional, but triaxial actions need three.")
    if len(times) > 1:
        raise TypeError("An Orbit may be followed only by one array of times.")

    scales = _galpy.set_scales_of(orbit)
    for name, other in (("the potential", expected), ("the solver", own)):
        require_same_scales("The Orbit", scales, name, other, ORBIT_SCALE_TOLERANCE)
    wanted = own[0] or expected[0], own[1] or expected[1]
    length, speed = (
        1.0 if mine is None or theirs is None else float(np.mean(mine / theirs))
        for mine, theirs in zip(scales, wanted, strict=True)
    )

    frame_speed = _frame_speed(orbit)
    when: Column | None
    if times:  # the Orbit reads them by its own scales
        when = read_column(times[0], "time", "t", Scales(*_galpy.scales_of(orbit), physical=False))
        orbit = orbit(times[0])
        when = when.flattened(tuple(orbit.shape) or (1,))
    else:
        start = _galpy.start_time(orbit)
        when = None if start is None else Column(start, None, 1.0).flattened((orbit.size,))

    vxvv = np.array(orbit.vxvv) if frame_speed else np.asarray(orbit.vxvv)
    if frame_speed:
        vxvv[:, 2] += frame_speed * vxvv[:, 0]  # the inertial vT

    # Where it keeps R, vR, vT, z, vz and phi. It may lack the vertical pair, or the last.
    has_phi = count % 2 == 0
    layout = [0, 1, 2, *([3, 4] if count > 4 else [None, None]), count - 1 if has_phi else None]
    columns = [
        _ZERO.flattened(vxvv.shape[:1]) if k is None else Column(vxvv[:, k], None, factor)
        for k, factor in zip(layout, (length, speed, speed, length, speed, 1.0), strict=True)
    ]
    shape = tuple(orbit.shape) or (1,)
    return Stars(columns, shape, has_phi=has_phi, times=when, frame_speed=frame_speed)


def _from_cartesian(xv: Numbers, scales: Scales) -> Stars:
    if getattr(xv, "unit", None) is not None or holds_quantities(xv):
        raise ValueError(
            "xv mixes lengths and velocities, so it cannot have one unit. Pass it in natural "
            "units, or pass Quantities as R, vR, vT, z, vz, phi."
        )
    data, mask, _ = read_column(xv, "ratio", "xv", scales)
    if data.shape[-1:] != (6,):
        raise ValueError(f"xv must have the shape (..., 6), but has {data.shape}.")
    shape = data.shape[:-1] or (1,)
    columns = [Column(data[..., k], None if mask is None else mask[..., k], 1.0) for k in range(6)]
    return Stars([column.flattened(shape) for column in columns], shape, cartesian=True)


def common_shape(columns: dict[str, Column]) -> tuple[int, ...]:
    shapes = {column.data.shape for column in columns.values()}
    try:
        return (shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)) or (1,)
    except ValueError:
        listed = ", ".join(f"{name} {column.data.shape}" for name, column in columns.items())
        raise ValueError(f"The arguments' shapes do not broadcast together: {listed}.") from None


def read_stars(
    args: Arguments, xv: Numbers | None, scales: Scales, own: Pair, t: Numbers | None = None
) -> Stars:
    """Read any of galpy's forms, or Cartesian ``xv``; ``own`` is the solver's ro and vo.

    The stars that come back are in the inertial frame, with the times at which they are there.
    """
    stars = _read_any_form(args, xv, scales, own)
    if t is not None:
        if len(args) == 2:
            raise TypeError("Pass the times either after the Orbit or as t=, not as both.")
        stars = stars._replace(times=_read_times(t, stars.shape, scales))
    return _on_inertial_axes(stars) if stars.frame_speed and stars.times else stars


def _read_any_form(args: Arguments, xv: Numbers | None, scales: Scales, own: Pair) -> Stars:
    if xv is not None:
        if args:
            raise TypeError("Pass the stars either as arguments or as xv=, not as both.")
        return _from_cartesian(xv, scales)
    if args and isinstance(args[0], Orbit):
        return _from_orbit(args[0], args[1:], scales.expected, own)

    foreign = read_foreign(args[0], scales) if len(args) == 1 else None
    if foreign:
        shape = foreign.columns[0].data.shape or (1,)
        return Stars(
            [column.flattened(shape) for column in foreign.columns],
            shape,
            cartesian=True,
            times=foreign.times and foreign.times.flattened(shape),
            frame_speed=foreign.frame_speed,
        )

    if len(args) not in (5, 6):
        raise TypeError(
            "Pass an Orbit, an Orbit and times, a SkyCoord, a gala PhaseSpacePosition, or "
            "R, vR, vT, z, vz, phi; "
            f"got {len(args)} argument{'' if len(args) == 1 else 's'} of another kind."
        )
    named = {
        name: read_column(value, kind, name, scales)
        for value, (name, kind) in zip(args, GALPY_ROWS.items(), strict=False)
    }
    shape = common_shape(named)
    columns = [column.flattened(shape) for column in [*named.values(), _ZERO][:6]]
    return Stars(columns, shape, has_phi=len(args) == 6)


def _read_times(t: Numbers, shape: tuple[int, ...], scales: Scales) -> Column:
    times = read_column(t, "time", "t", scales)
    stars = Column(np.broadcast_to(0.0, shape), None, 1.0)
    if common_shape({"t": times, "the stars": stars}) != shape:
        raise ValueError(f"t has the shape {times.data.shape}, but the stars have {shape}.")
    return times.flattened(shape)


def _on_inertial_axes(stars: Stars) -> Stars:
    """Turn stars, whose velocities are inertial already, by as much as their frame has turned."""
    everything = slice(None)
    angle = stars.frame_speed * stars.times_of(everything)
    rows = np.array([column.chunk(everything) * column.scale for column in stars.columns])
    if stars.cartesian:
        rows = turned_stars(rows, angle)
    elif stars.has_phi:
        rows[5] += angle
    return stars._replace(columns=[Column(row, None, 1.0) for row in rows])


def cartesian_of(stars: Stars) -> np.ndarray:
    """Return x, y, z, vx, vy, vz along the first axis, in galpy's frame and natural units."""
    rows = np.array([column.chunk(slice(None)) * column.scale for column in stars.columns])
    if stars.cartesian:
        return rows
    R, vR, vT, z, vz, phi = rows
    with np.errstate(invalid="ignore"):
        return np.array([*coords.cyl_to_rect(R, phi, z), *coords.cyl_to_rect_vec(vR, vT, vz, phi)])


def to_cylindrical(xv: np.ndarray) -> np.ndarray:
    """Return R, vR, vT, z, vz, phi, given x, y, z, vx, vy, vz along the first axis."""
    x, y, z, vx, vy, vz = xv
    R, phi, _ = coords.rect_to_cyl(x, y, z)
    vR, vT, _ = coords.rect_to_cyl_vec(vx, vy, vz, R, phi, z, cyl=True)
    return np.array([R, vR, vT, z, vz, phi])


def check_convention(convention: object) -> str:
    if not isinstance(convention, str) or convention not in CONVENTIONS:
        raise ValueError(f"convention must be 'galpy' or 'ellipsoidal', not {convention!r}.")
    return convention


def check_count(value: object, name: str, lowest: int, highest: float = np.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if not lowest <= int(value) <= highest:
        allowed = f"at least {lowest}" if highest == np.inf else f"from {lowest} to {highest}"
        raise ValueError(f"{name} must be {allowed}, not {value}.")
    return int(value)


def check_tolerance(tol: float) -> float:
    if not 0.0 < tol < 1.0:
        raise ValueError(f"tol must lie between 0 and 1, not {tol}.")
    return float(tol)


def check_periods(periods: float, lowest: float = 8, highest: float = 32768) -> float:
    if not (lowest <= periods <= highest and periods > 0.0):
        raise ValueError(f"periods must be positive, from {lowest} to {highest}, not {periods}.")
    return periods


def read_effort(order: int, tol: float | None) -> Effort:
    """A tolerance chooses the order too, unless one is given."""
    tol = None if tol is None else check_tolerance(tol)
    if tol and order is USUAL_ORDER:
        return Effort.within(tol)
    return Effort(check_count(order, "order", LOWEST_ORDER, HIGHEST_ORDER), tol)


def default_threads() -> int:
    """Return OMP_NUM_THREADS if that is set, or else the cores that this process may use."""
    setting = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def check_resonances(resonances: object) -> tuple[tuple[int, ...], ...]:
    """Return coprime triples whose first number that is not zero is positive, simplest first."""
    if resonances is None or isinstance(resonances, bool | np.bool_):
        if not resonances:
            return ()
        span = range(-PLANAR_ORDER, PLANAR_ORDER + 1)
        resonances = [
            (a, b, 0) for a in span for b in span if b and abs(a) + abs(b) <= PLANAR_ORDER
        ]

    try:
        n = np.atleast_2d(np.array(resonances, float))
    except (TypeError, ValueError):
        n = np.zeros((0, 0))
    is_whole = np.all((n == np.rint(n)) & (np.abs(n) <= LARGEST_NUMBER))
    if n.shape[1:] != (3,) or not n.size or not is_whole or not n.any(axis=1).all():
        raise ValueError(
            "resonances must be True, False or a list of triples of small whole numbers that are "
            f"not all zero, such as [(0, 1, 0), (1, 2, 0)]; not {resonances!r}."
        )

    n = n.astype(int)
    first = n[np.arange(len(n)), np.argmax(n != 0, axis=1)]
    n = np.unique(n // (np.gcd.reduce(n, axis=1) * np.sign(first))[:, None], axis=0)
    return tuple(map(tuple, n[np.argsort(np.abs(n).sum(axis=1), kind="stable")].tolist()))
