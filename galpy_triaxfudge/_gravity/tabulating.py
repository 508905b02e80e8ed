"""A smooth table of a potential, for the kernel to evaluate; ``table.pxi`` gives its layout.

Each axis is first resolved on a few lines of points, which is cheap. The whole table is then
checked at random points, and refined if it fails.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._core import Array, Cost, Shape, Survey, Symmetry, codes
from .._kernel import make_field
from .._progress import Progress
from .sampler import Sampler
from .table import SPLINE_NORM, Table
from .table_axes import DEGREE, Azimuth, Grid, Latitude, Radius

# Errors are shares of the squared circular speed, at all but one point in a hundred.
AIM = 2e-7  # for each axis
TOLERANCE = 2e-6  # for the whole table
ROUNDING = 1e-14  # of the potential: no table can do better
QUANTILE = 0.99
NOISE_FLOOR = 1e-4  # of the potential: a smaller squared circular speed would magnify its rounding
MARGIN = 3e4  # the table runs this far inside and outside the potential's structure,
NEAR_ESCAPE = 300.0  # and this much further out if values are cheap,
JUDGED_MARGIN = 100.0  # but beyond this it is cut short, not refined, if galpy's values are noisy
RADIAL_STEP = 0.1
FINEST_RADIAL_STEP = 0.02  # what this does not resolve is a jump
MOST_VALUES = 3_000_000  # 24 MB
MOST_SCALAR_VALUES = 100_000
REFINEMENTS = 3
LINES = 32
POINTS_ON_A_LINE = 12
CHECKS = 1000
# An orbit beside a resonance magnifies the table's error, and may live where that is worst, as
# along a thin bar. So a table for orbits is refined until its worst error is below this.
FOR_ORBITS = 1e-7
CHECKS_IN_A_CELL = 24


def _errors(sampler: Sampler, points: Array, estimates: Array) -> Array:
    exact = sampler(points)
    vc2 = np.abs(sampler(1.1 * points) - exact) / np.log(1.1)
    errors = np.abs(estimates - exact) / (vc2 + ROUNDING / AIM * np.abs(exact) + 1e-300)
    return np.nan_to_num(errors, nan=1.0, posinf=1.0)


def table_errors(sampler: Sampler, table: Table, points: Array) -> Array:
    """Return the table's errors at the points (3, n), over the squared circular speed."""
    estimates = np.empty(points.shape[1])
    make_field(sampler.fill, table=table).evaluate(points**2, estimates)
    return _errors(sampler, points, estimates)


def _axis_error(sampler: Sampler, grid: Grid, index: int) -> float:
    """Return the error of interpolating along one axis alone."""
    axis = grid.axes[index]
    random = np.random.default_rng(index)
    lines = LINES // 4 if axis is grid.radius else LINES
    places = list(random.random((3, lines, 1)))
    places[0] = np.interp(np.arange(lines)[:, None] + places[0], (0, lines), grid.judged)
    places[index] = axis.nodes
    values = sampler(grid.points(*places))
    offset = values[:, -1:] * (axis is not grid.radius)
    ends = grid.judged if axis is grid.radius else (0.0, 1.0)
    places[index] = random.uniform(*ends, POINTS_ON_A_LINE * LINES // lines)
    estimates = (values - offset) @ (axis.basis(places[index]) @ axis.fit).T + offset
    return float(np.quantile(_errors(sampler, grid.points(*places), estimates), QUANTILE))


def _cheapest(sampler: Sampler, grids: Iterable[Grid], index: int) -> Grid:
    """Return the first grid that resolves an axis, or failing that the best for its cost."""
    tried = []
    for grid in grids:
        error = _axis_error(sampler, grid, index)
        if error < grid.aim:
            return grid
        tried.append((error * grid.size**2, grid))
    return min(tried, key=lambda pair: pair[0])[1]


def _finer(radius: Radius, factor: int) -> Radius:
    return Radius(
        radius.scale, radius.step / factor, radius.first_cell * factor, radius.cells * factor
    )


def _latitudes() -> list[Latitude]:
    found = [
        Latitude(thickness, round(np.arcsinh(1.0 / thickness) / step))
        for thickness, steps in (
            (1.0, (0.06, 0.03, 0.015)),
            (0.1, (0.12, 0.06)),
            (0.01, (0.12, 0.06, 0.03)),
            (0.001, (0.12, 0.06)),
            (0.00001, (0.12,)),
        )
        for step in steps
    ]
    return sorted(found, key=lambda latitude: latitude.cells)


def choose_grid(
    sampler: Sampler, survey: Survey, symmetry: Symmetry, aim: float, step: float = RADIAL_STEP
) -> Grid:
    inner, outer = survey.where_stars_are(MARGIN)
    if sampler.cost > Cost.CHEAP:
        inner = max(inner, survey.clear_from)
    else:
        outer = min(outer * NEAR_ESCAPE, survey.outermost)

    ends = np.log(np.array([inner, outer]) / survey.scale) / step
    first, last = (round(end) for end in ends)
    radius = Radius(survey.scale, step, first, max(last - first, DEGREE))
    ends = np.log(np.array(survey.around_structure(JUDGED_MARGIN)) / survey.scale) / step
    low, high = np.clip((ends - first) / radius.cells, 0.0, 1.0)
    grid = Grid(
        2 if symmetry.axis is None else symmetry.axis,
        radius,
        Latitude(0.1, 4),
        Azimuth(0),
        (low, high),
        aim,
    )
    if symmetry.shape == Shape.TRIAXIAL:
        grid = _cheapest(
            sampler,
            (
                replace(grid, pole=pole, azimuth=Azimuth(groups))
                for groups in (1, 2, 3, 4, 6)
                for pole in (2, 0, 1)
            ),
            2,
        )
    if symmetry.shape != Shape.SPHERICAL:
        grid = _cheapest(sampler, (replace(grid, latitude=each) for each in _latitudes()), 1)
    return _cheapest(sampler, (replace(grid, radius=_finer(radius, n)) for n in (1, 2, 4)), 0)


def _sample(sampler: Sampler, grid: Grid) -> Array:
    radius, latitude, *azimuth = np.random.default_rng(4).random((4, 2 * LINES))
    symmetric, others = sampler.split(*(grid.points(radius, latitude, each) for each in azimuth))
    radii, latitudes, azimuths = (axis.nodes for axis in grid.axes)
    values = np.empty((radii.size, latitudes.size, azimuths.size))
    rows = 1 if sampler.cost == Cost.SCALAR else 8
    with Progress("Tabulating the potential", radii.size) as progress:
        for start in range(0, radii.size, rows):
            part = slice(start, start + rows)
            points = grid.points(radii[part, None, None], latitudes[:, None], azimuths)
            values[part] = symmetric(points[..., :1]) + others(points)
            progress.advance(rows)
    return values


def fit_values(grid: Grid, values: Array) -> Array:
    """Return the coefficients by [radius, latitude, harmonic]."""
    # The angular fits see only the departure from one direction, which spares it rounding.
    spine = values[:, :1, :1]
    fitted = grid.latitude.fit @ ((values - spine) @ grid.azimuth.fit.T)
    fitted[:, :, :1] += spine
    return grid.radius.solve(fitted.reshape(len(fitted), -1)).reshape(fitted.shape)


def _compressed(fitted: Array, step: float) -> tuple[Array, Array, Array]:
    """Return coefficients of the best functions of azimuth, their harmonics, and ``losses``.

    A smooth potential's harmonics fall off alike everywhere, so a few sums of them serve for all.
    """
    mean = fitted[..., :1]
    count = fitted.shape[2]
    vc2 = np.abs(np.gradient(mean, step, axis=0)) + NOISE_FLOOR * np.abs(mean) + 1e-300
    # The coefficients beyond the ends are extrapolations, which magnify rounding.
    shares = np.nan_to_num(fitted[..., 1:] / vc2)[2:-2, 2:-2].reshape(-1, count - 1)
    functions = np.eye(count)
    functions[1:, 1:] = np.linalg.svd(shares, full_matrices=False)[2].T
    last_first = np.abs([shares @ functions[1:, 1:], shares])[..., ::-1]
    return fitted @ functions, functions, last_first.cumsum(axis=2).max(axis=1)[:, ::-1]


def pack_table(grid: Grid, fitted: Array, first: int, last: int) -> Table:
    """Return the table of the radial cells from ``first`` up to ``last``."""
    fitted = fitted[first : last + DEGREE]
    radii, latitudes = fitted.shape[:2]
    groups = 0
    azimuthal = np.zeros((1, 1, codes.GROUP))
    losses = np.empty((2, 0))
    if grid.azimuth.groups:
        fitted, functions, losses = _compressed(fitted, grid.radius.step)
        groups = fitted.shape[2] // codes.GROUP
        fitted = fitted.reshape(radii, latitudes, groups, -1).transpose(2, 0, 1, 3)
        azimuthal = functions.reshape(-1, groups, codes.GROUP).swapaxes(0, 1).copy()

    return Table(
        np.append(fitted.ravel() / SPLINE_NORM**2, np.zeros(codes.OVERRUN)),
        azimuthal,
        losses,
        radii,
        latitudes,
        groups,
        grid.pole,
        grid.radius.scale,
        grid.radius.step,
        grid.radius.first_cell + first,
        grid.latitude.thickness,
        grid.latitude.step,
    )


def _build(sampler: Sampler, grid: Grid) -> Table:
    cells = grid.radius.cells
    fitted = fit_values(grid, _sample(sampler, grid))
    places = np.random.default_rng(3).random((3, CHECKS))
    errors = table_errors(sampler, pack_table(grid, fitted, 0, cells), grid.points(*places))
    inside = places[0] < grid.judged[0]
    outside = places[0] > grid.judged[1]
    first = np.max(places[0, inside & (errors > TOLERANCE)], initial=0.0)
    last = np.min(places[0, outside & (errors > TOLERANCE)], initial=1.0)
    error = np.quantile(errors[(first < places[0]) & (places[0] < last)], QUANTILE)
    table = pack_table(grid, fitted, int(np.ceil(first * cells)), int(last * cells))
    return replace(table, error=float(error), grid=grid)


def _refined(grid: Grid, axis: int, *, boldly: bool) -> Grid:
    """Return the grid with one axis made finer."""
    if axis == 0:
        return replace(grid, radius=_finer(grid.radius, 2))
    if axis == 1:
        return replace(grid, latitude=replace(grid.latitude, cells=2 * grid.latitude.cells))
    groups = grid.azimuth.groups
    return replace(grid, azimuth=Azimuth(2 * groups if boldly else groups + 1))


def _coarsened(grid: Grid) -> Grid:
    """Return the grid with fewer values, taken from the axis that is furthest above its least."""
    radius = grid.radius
    latitude = grid.latitude
    groups = grid.azimuth.groups
    worst = np.argmax([RADIAL_STEP / radius.step, latitude.cells / 30, groups])
    if worst == 0:
        halved = Radius(radius.scale, 2 * radius.step, radius.first_cell // 2, radius.cells // 2)
        return replace(grid, radius=halved)
    if worst == 1:
        return replace(grid, latitude=replace(latitude, cells=latitude.cells * 2 // 3))
    return replace(grid, azimuth=Azimuth(groups - 1))


def with_worst_errors(sampler: Sampler, grid: Grid, table: Table) -> tuple[Table, Array]:
    """Search each judged cell for its worst error. Also return the worst place of all."""
    first = table.first_cell - grid.radius.first_cell
    cells = np.arange(table.radii - DEGREE) + first
    judged = (grid.judged[0] <= cells / grid.radius.cells) & (
        cells / grid.radius.cells < grid.judged[1]
    )

    places = np.random.default_rng(5).random((3, np.count_nonzero(judged), CHECKS_IN_A_CELL))
    places[0] = (places[0] + cells[judged, None]) / grid.radius.cells
    places[1:, :, ::2] **= 3  # bars and discs lie along the principal planes
    places[2, :, ::4] = 1.0 - places[2, :, ::4]
    places = places.reshape(3, -1)

    errors = table_errors(sampler, table, grid.points(*places))

    worst = np.full(cells.size, table.error)
    worst[judged] = errors.reshape(-1, CHECKS_IN_A_CELL).max(axis=1)
    return replace(table, worst_errors=worst), places[:, errors.argmax()]


def _axis_to_blame(sampler: Sampler, grid: Grid, place: Array) -> int:
    """Return the axis along which interpolation is worst at one place."""
    exact = sampler(grid.points(*place))
    misses = []
    for index, axis in enumerate(grid.axes[: 2 + bool(grid.azimuth.groups)]):
        line = [axis.nodes if k == index else place[k] for k in range(3)]
        weights = axis.basis(place[index : index + 1]) @ axis.fit
        misses.append(np.abs(weights @ (sampler(grid.points(*line)) - exact)).item())
    return int(np.argmax(misses))


def _refined_for_orbits(sampler: Sampler, grid: Grid, table: Table, most: int) -> Table:
    def worst(table: Table) -> float:
        return table.worst_error(np.zeros(1), np.full(1, np.inf)).item()

    table, place = with_worst_errors(sampler, grid, table)
    for _ in range(REFINEMENTS):
        if worst(table) < FOR_ORBITS:
            break
        grid = _refined(grid, _axis_to_blame(sampler, grid, place), boldly=True)
        if grid.size > most or grid.radius.step < FINEST_RADIAL_STEP:
            break
        finer, place = with_worst_errors(sampler, grid, _build(sampler, grid))
        if worst(finer) > 0.7 * worst(table):
            break
        table = finer
    return table


def tabulate_potential(
    sampler: Sampler, survey: Survey, symmetry: Symmetry, aim: float, *, for_orbits: bool
) -> Table:
    """Return the best table within the limits on size; its ``error`` may exceed TOLERANCE."""
    most = MOST_SCALAR_VALUES if sampler.cost == Cost.SCALAR else MOST_VALUES
    grid = choose_grid(sampler, survey, symmetry, min(aim, AIM))
    while grid.size > most:  # ends, since each pass shrinks the grid
        grid = _coarsened(grid)
    table = _build(sampler, grid)

    for _ in range(REFINEMENTS):
        if table.error < TOLERANCE:
            break
        errors = [_axis_error(sampler, grid, k) for k in range(2 + bool(grid.azimuth.groups))]
        trial = _refined(grid, int(np.argmax(errors)), boldly=False)
        if trial.size > most or trial.radius.step < FINEST_RADIAL_STEP:
            break
        finer = _build(sampler, trial)
        if finer.error > 0.7 * table.error:  # noise in the potential, which no grid resolves
            break
        grid = trial
        table = finer

    if for_orbits and np.isfinite(table.coefficients).all():
        return _refined_for_orbits(sampler, grid, table, most)
    return table
