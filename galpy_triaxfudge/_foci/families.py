"""The family of closed loops in one principal plane, from its smallest loop to its largest."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from .._core import Array, Field, Survey
from .refining import ROUNDEST, Loops, on_axis, refine_loops
from .shooting import find_loop

STEP = 0.35  # in ln(size), among the potential's structure; twice that outside it
MARGIN = 100.0  # loops are followed this far inside and outside the structure
HALVINGS = 5  # of the step, to close in on the size at which the loops end
MOST_LOOPS = 300
CLEAR_OF_EDGE = 2.5  # times a table's first radius, within which every force would go to galpy
LONGEST_STEP = 0.15  # in ellipticity: a longer one is too long to interpolate over
# Far from a finite mass the foci settle, while galpy's quadratures lose the precision to show
# it. They have settled when they change by less than this in a step, and loops are this round.
SETTLED = 5e-3
STEEP = 10.0  # a loop moves in size, not speed, where the speed changes fast on this scale
Axes = tuple[int, int]  # loops are launched from the first


class LoopFamily(NamedTuple):
    loops: Loops
    ends_inside: bool  # whether the loops cease to exist there, or were just followed no further
    ends_outside: bool


def _has_faded(before: Loops, last: Loops) -> bool:
    """Whether loops have become so round that a power law serves better than following them."""
    roundness = max(abs(before.ellipticity.item()), abs(last.ellipticity.item()))
    settled = abs(before.gap.item() - last.gap.item()) <= SETTLED * abs(last.gap.item())
    return roundness < (SETTLED if settled else ROUNDEST)


def _next_guess(recent: Loops, size: float) -> Array:
    """The square of the speed passes smoothly through zero where a family ends."""
    powers = np.vander(np.log(recent.size / size))
    squared = np.linalg.solve(powers, recent.speed**2)[-1]
    return np.array([[size], [np.sqrt(max(squared, 0.0))], recent.duration[-1:]])


def _follow(
    field: Field, axes: Axes, start: Loops, end: float, survey: Survey
) -> tuple[list[Loops], bool]:
    """Return loops from ``start`` towards the size ``end``, and whether the family ends."""
    loops = [start]
    sign = np.sign(end - start.size.item())
    table_edge = CLEAR_OF_EDGE * field.table.innermost if field.table else 0.0
    halvings = 0
    for _ in range(MOST_LOOPS):
        last = loops[-1]
        size = last.size.item()
        if sign * (end - size) <= 0.0 or (len(loops) > 1 and _has_faded(*loops[-2:])):
            break

        if sign < 0.0 and size * last.ratio.item() < table_edge:
            break

        inside = survey.structure_from / 5 < size < survey.structure_to * 5
        step = sign * STEP * (1.0 if inside else 2.0) / 2**halvings
        loop = refine_loops(field, axes, _next_guess(Loops.joined(loops[-3:]), size * np.exp(step)))

        jump = abs(loop.ellipticity - last.ellipticity).item()
        if sign * (loop.energy - last.energy).item() > 0.0 and jump < LONGEST_STEP:
            loops.append(loop)
            halvings = max(halvings - (jump < 0.25 * LONGEST_STEP), 0)
        elif halvings == HALVINGS:
            return loops, True
        else:
            halvings += 1
    return loops, False


def find_family(field: Field, axes: Axes, survey: Survey) -> LoopFamily:
    """galpy finds one loop, and the kernel follows its family both ways."""
    inner, outer = survey.around_structure(MARGIN)
    inner = max(inner, 3 * survey.clear_from)
    for size in np.minimum(survey.scale * np.exp(STEP * np.array([4, 10, 0, 16, -6])), outer):
        for speed in (1.0, 0.7):
            rough = find_loop(field, axes, size, speed)
            start = rough and refine_loops(field, axes, np.array([[size, *rough]]).T)
            if start and np.isfinite(start.energy).all():
                inwards, ends_inside = _follow(field, axes, start, inner, survey)
                outwards, ends_outside = _follow(field, axes, start, outer, survey)
                loops = Loops.joined(inwards[:0:-1] + outwards)
                return LoopFamily(loops, ends_inside, ends_outside)
    return LoopFamily(Loops.joined([]), ends_inside=True, ends_outside=True)


def moved_family(field: Field, axes: Axes, old: LoopFamily) -> LoopFamily | None:
    """Return a similar potential's family, each loop having moved smoothly; None if one is lost.

    Loops move across the old family's curve of speed against size. So a thin loop, near the
    family's end, keeps its shape and changes its size.
    """
    sizes = old.loops.size
    speeds = old.loops.speed
    if sizes.size < 3:
        return None
    slopes = STEEP * np.gradient(speeds, np.log(sizes))
    direction = np.array([-STEEP * slopes, np.ones_like(slopes)]) / np.hypot(STEEP * slopes, 1.0)
    loops = refine_loops(field, axes, np.array(old.loops[:3]), direction)

    is_ordered = np.all(np.diff(loops.energy) > 0.0) and np.all(np.diff(loops.size) > 0.0)
    is_even = np.all(np.diff(np.log(loops.size)) < 2.0 * np.diff(np.log(sizes)))
    is_smooth = np.all(np.abs(np.diff(loops.ellipticity)) < 1.5 * LONGEST_STEP)
    return old._replace(loops=loops) if is_ordered and is_even and is_smooth else None


def loop_with_energy(
    field: Field, axes: Axes, energy: float, survey: Survey
) -> tuple[float, float, float] | None:
    """Return the intercept, the speed there and the period of one loop, in natural units."""
    loops = find_family(field, axes, survey).loops
    if not (loops.size.size and loops.energy[0] < energy < loops.energy[-1]):
        return None

    guess = np.exp(CubicSpline(loops.energy, np.log(loops[:3]), axis=1)([energy]))
    size, speed, duration = np.ravel(refine_loops(field, axes, guess)[:3])
    circular = np.sqrt(on_axis(field, axes[0], np.array([size]))[1].item())
    return None if np.isnan(speed) else (size, speed * circular, 4.0 * duration * size / circular)
