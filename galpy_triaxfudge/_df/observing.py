"""A model's mass by place on the sky and line-of-sight velocity, for all cells at once.

One weighted sample of an octant of phase space serves every cell. Each star also stands for its
images under the model's symmetries. The sample serves every viewing angle too, so it is kept.
"""

from dataclasses import replace
from functools import partial
from threading import Lock
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.stats import qmc

from .._core import Array, Shape
from .._galpy import warn
from .._gravity.sampler import REFLECTIONS
from .._kernel import Edges, deposit
from .._progress import Progress
from .annealing import anneal
from .mixture import SPARE
from .phase_space import PhaseSpace, even_part
from .projection import require_finite_surface_density
from .radial import CELLS, Profile, octant_stars

STREAMS = 16  # independent sequences of points, whose scatter gives the errors
STREAM_POINTS = 2**12  # from each, in a round
ROUND_POINTS = STREAMS * STREAM_POINTS
MOST_ROUNDS = 1024
KEPT_ROUNDS = 128  # of some two megabytes each
LEAST_POINTS = 100.0  # over tol squared, so that a few large pixels still get smooth profiles
FAINT = 1e-3  # of the brightest pixel: a fainter one is not judged
TURNS = 4  # of each star, about an axis of symmetry
ISOTROPIC_TURNS = 24  # for a model that looks the same from every side
SAME_F = 1e-9
SIZE_STEPS = 4.0  # to a factor e, to which a field's sizes are rounded so that a sample is reused


class FieldSize(NamedTuple):
    pixel: float
    radius: float

    @classmethod
    def of(cls, x_edges: Array, y_edges: Array, blur: float) -> "FieldSize":
        pixel = max(np.sqrt(np.diff(x_edges).min() * np.diff(y_edges).min()), blur)
        radius = np.hypot(np.abs(x_edges).max(), np.abs(y_edges).max()) + blur
        return cls(*np.exp(np.rint(SIZE_STEPS * np.log([pixel, radius])) / SIZE_STEPS).tolist())


class Round(NamedTuple):
    """By [stream, ...]: stars in the principal frame with their weights, and their loops' axes."""

    stars: Array
    axes: Array


def _even_on_the_sky(profile: Profile, field: FieldSize) -> Profile:
    """Return a profile of points that gives every pixel about the same relative error."""
    log_r = profile.log_r
    log_mass = profile.log_mass_at(log_r, generous=True)
    log_surface = np.logaddexp.accumulate((log_mass - 2.0 * log_r)[::-1])[::-1]
    seen_at = np.clip(log_r, np.log(0.5 * field.pixel), np.log(0.8 * field.radius))
    in_field = np.minimum(np.log(0.6 * field.radius) - log_r, 0.0)
    return replace(profile, log_mass=log_mass - np.interp(seen_at, log_r, log_surface) + in_field)


class WeightedSample:
    """Rounds of quasi-random stars. They repeat exactly, whether or not they were kept."""

    def __init__(self, space: PhaseSpace, profile: Profile, field: FieldSize, seed: int) -> None:
        require_finite_surface_density(profile)
        self.space = space
        self.field = field
        self.seed = seed
        self.mass_unit = np.exp(profile.log_mass_at(np.log(field), generous=True).max())
        edges = np.linspace(profile.log_r[0], profile.log_r[-1], CELLS + 1)
        guide = profile if space.peaks else _even_on_the_sky(profile, field)
        self._chart = partial(octant_stars, space, guide, edges)
        self._mixture = anneal(space, self._chart, 6) if space.peaks else None

        dimensions = 6 + SPARE * bool(space.peaks)
        randoms = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(STREAMS))
        self._sequences = [qmc.Sobol(dimensions, seed=random) for random in randoms]
        self._kept: dict[int, Round] = {}
        self._lock = Lock()

    def _points(self, index: int) -> Array:
        start = index * STREAM_POINTS
        with self._lock:
            for sequence in self._sequences:
                if sequence.num_generated > start:
                    sequence.reset()
                if sequence.num_generated < start:
                    sequence.fast_forward(start - sequence.num_generated)
            return np.vstack([k.random(STREAM_POINTS) for k in self._sequences]).T + 2.0**-31

    def round(self, index: int) -> Round:
        if index in self._kept:
            return self._kept[index]
        u = self._points(index)
        factor = np.ones(ROUND_POINTS)
        if self._mixture:
            u, factor = self._mixture.draw_in_cube(u)

        # In order of radius, so that the few stars beyond the potential's table share their blocks.
        order = np.argsort(u[5].reshape(STREAMS, -1)) + STREAM_POINTS * np.arange(STREAMS)[:, None]
        x, v, volume = self._chart(u[:, order.ravel()])
        f = self.space.at(x, v)
        parts = [f.even, np.zeros_like(f.even) if f.odd is None else f.odd]
        weights = np.nan_to_num(parts * volume * factor[order.ravel()])

        # Lengths and weights are scaled to suit single precision.
        rotation = self.space.gravity.rotation
        rows = np.vstack([rotation @ x / self.field.radius, rotation @ v, weights / self.mass_unit])
        stars = np.ascontiguousarray(rows.reshape(8, STREAMS, -1).swapaxes(0, 1), np.float32)
        found = Round(stars, np.maximum(f.axis, 0).reshape(STREAMS, -1))
        if index < KEPT_ROUNDS:
            self._kept[index] = found
        return found


def _is_isotropic(space: PhaseSpace) -> bool:
    """Whether the potential is round, and f depends on the whole angular momentum alone."""
    if space.gravity.symmetry.shape != Shape.SPHERICAL or space.odd_parts:
        return False
    random = np.random.default_rng(0)
    sizes = space.gravity.grid.action_scale * np.geomspace(1e-3, 1e2, 4096)
    radial, spin = sizes * random.random((2, sizes.size))
    first, second = (
        even_part(space.f, np.array([radial, share * spin, (1.0 - share) * spin]))
        for share in random.random((2, sizes.size))
    )
    return np.allclose(first, second, rtol=SAME_F, atol=0.0)


def _images(
    space: PhaseSpace, random: np.random.Generator, *, isotropic: bool
) -> tuple[Array, Array]:
    """Return symmetries of the model, and the sign that each gives to the spin about each axis."""
    symmetry = space.gravity.symmetry
    if isotropic:
        turns = Rotation.random(ISOTROPIC_TURNS, random).as_matrix()
    elif symmetry.axis is None:
        turns = np.eye(3)[None]
    else:
        angles = np.pi * (np.arange(TURNS) + random.random()) / TURNS
        turns = Rotation.from_rotvec(np.outer(angles, np.eye(3)[symmetry.axis])).as_matrix()
    images = turns[:, None] * REFLECTIONS[:, None]
    senses = REFLECTIONS * REFLECTIONS.prod(axis=1, keepdims=True)
    return images.reshape(-1, 3, 3), np.tile(senses, (len(turns), 1))


def _pixel_error(cubes: Array) -> float:
    """Return the median of the pixels' relative errors in mass."""
    images = cubes.sum(axis=3)
    mean = images.mean(axis=0)
    bright = mean > FAINT * mean.max()
    if not bright.any():
        return 0.0
    errors = images.std(axis=0, ddof=1)[bright] / mean[bright] / np.sqrt(STREAMS)
    return float(np.median(errors))


def observe(
    sample: WeightedSample, edges: list[Array], frame: Array, psf: Array, tol: float
) -> Array:
    """Return independent estimates of the cube, by [stream, v, Y, X].

    ``frame`` is the sky's, and ``psf`` has a row of weights and a row of dispersions.
    """
    space = sample.space
    length = sample.field.radius
    axes = [Edges(each / unit) for each, unit in zip(edges, (length, length, 1.0), strict=True)]
    view = np.array([[1.0], [1.0], [-1.0]]) * frame @ space.gravity.rotation.T
    random = np.random.default_rng([sample.seed, 1])
    isotropic = _is_isotropic(space)

    cubes = np.zeros((STREAMS, edges[1].size - 1, edges[0].size - 1, edges[2].size - 1))
    least = min(int(np.ceil(LEAST_POINTS / tol**2 / ROUND_POINTS)), MOST_ROUNDS)
    with Progress("Observing", least) as progress:
        for rounds in range(1, MOST_ROUNDS + 1):
            for cube, stars, loop_axes in zip(cubes, *sample.round(rounds - 1), strict=True):
                images, senses = _images(space, random, isotropic=isotropic)
                count = STREAM_POINTS + len(images)
                widths = random.choice(psf[1] / length, count, p=psf[0])
                blurs = widths * random.normal(size=(2, count))
                deposit(stars, loop_axes, view @ images, senses, blurs, *axes, cube)
            progress.advance(rounds <= least)
            if rounds >= least and _pixel_error(cubes) <= tol:
                break
        else:
            warn(f"The cube's pixels have errors of {_pixel_error(cubes):.2g}, above tol.", 3)

    if not cubes.any():
        warn("The cube is empty. Check the units of its edges: plain numbers are natural.", 3)
    return np.moveaxis(cubes, 3, 1) * (
        sample.mass_unit / (2 * len(images) * rounds * STREAM_POINTS)
    )
