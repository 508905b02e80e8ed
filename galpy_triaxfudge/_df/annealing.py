"""Lead an integral over phase space to the peaks of f, by blurring them less and less."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from .._core import Array
from .cubature import POINTS_AT_ONCE, SEED, Finish, integrate
from .mixture import SPARE, Mixture, defended, to_cube
from .phase_space import PhaseSpace

# From points of the unit cube to positions, velocities, and the volume for a unit of the cube.
Chart = Callable[[Array], tuple[Array, Array, Array]]
# By the number of dimensions: components, particles, and their moves at each blur.
EFFORT = {3: (32, 2**11, 4), 4: (64, 2**12, 5), 6: (256, 2**15, 6)}
BLURS = 0.5 * 0.65 ** np.arange(20)  # as shares of a peak's distance from zero action
FIRST_DRAWS = 4
FIRST_STEP = 0.1
ACCEPTANCE = 0.25
WIDENING = 1.8  # of the shapes in six dimensions, where tori curve away between the components
FITS = 20  # steps that fit the mixture to the particles
SHARP_ROUNDS = 6  # then with f itself; in six dimensions its weights are too noisy to help
FIRST_POINTS = 2**15
SAFETY = 1.5  # on the error: these points are less even, so four quarters may agree by luck


def anneal(space: PhaseSpace, chart: Chart, d: int) -> Mixture:
    """Return a mixture whose draws in the cube of ``d`` dimensions follow a peaked f.

    It is fitted to particles that follow the blurred peaks by sequential Monte Carlo.
    """
    assert space.peaks is not None
    guide = space.peaks.guide
    random = np.random.default_rng(SEED)
    components, count, moves = EFFORT[d]
    spread = (guide.means**2).sum(axis=1)[:, None, None] * np.eye(3)
    narrowest = np.sqrt(np.min(np.linalg.eigvalsh(guide.shapes)[:, 0].clip(0) / spread[:, 0, 0]))

    def target(z: Array, blurred: Mixture | None) -> Array:
        u, normal = to_cube(z)
        x, v, volume = chart(u)
        values = space.at(x, v)
        f = values.even.ravel() if blurred is None else blurred.density(values.actions)
        return np.nan_to_num(f * volume.ravel() * normal)

    whole = Mixture(np.ones(1), np.zeros((1, d)), np.eye(d)[None])
    z = random.normal(size=(d, FIRST_DRAWS * count))
    _, height = to_cube(z)
    step = FIRST_STEP
    for blur in BLURS[: 1 + np.count_nonzero(narrowest < BLURS)]:
        blurred = Mixture(guide.shares, guide.means, guide.shapes + blur**2 * spread)
        new = target(z, blurred)
        if not new.any():
            return whole
        below = np.cumsum(np.divide(new, height, out=np.zeros_like(new), where=new > 0.0))
        chosen = np.searchsorted(below, below[-1] * (np.arange(count) + 0.5) / count)
        z = z[:, chosen]
        height = new[chosen]
        for _ in range(moves):  # Metropolis, by the difference between two other particles
            jump = z[:, random.permutation(count)] - z[:, random.permutation(count)]
            jump += FIRST_STEP * random.normal(size=z.shape)
            trial = z + step * random.lognormal(size=count) * jump
            there = target(trial, blurred)
            taken = there > height * random.random(count)
            z = np.where(taken, trial, z)
            height = np.where(taken, there, height)
            step *= np.exp(taken.mean() - ACCEPTANCE)
    shapes = np.tile(np.diag(z.var(axis=1) + step**2) / components ** (2 / d), (components, 1, 1))
    means = np.vstack([whole.means, z.T[:: count // components]])
    mixture = defended(np.ones(components), means, np.vstack([whole.shapes, shapes]))
    for _ in range(FITS):
        mixture = mixture.adapted(z, np.ones(count))
    for _ in range(SHARP_ROUNDS if d < 6 else 0):
        z = mixture.draw(random.random((d + SPARE, 2 * count)))
        mixture = mixture.adapted(z, target(z, None) / mixture.density(z))
    return mixture if d < 6 else replace(mixture, shapes=WIDENING * mixture.shapes)


def integrate_peaked(
    space: PhaseSpace,
    chart_of: Callable[[int], Chart],
    integrand: Callable[[Array, Array, Array], Array],
    finish: Finish,
    count: int,
    d: int,
    tol: float,
    label: str,
) -> tuple[Array, Array]:
    """Do as `integrate`, with each integral's own points and, thirdly, their volumes' factors."""

    @lru_cache(POINTS_AT_ONCE // FIRST_POINTS)
    def mixture_of(item: int) -> Mixture:
        return anneal(space, chart_of(item), d)

    def each(items: Array, u: Array) -> Array:
        means = [integrand(np.array([k]), *mixture_of(k).draw_in_cube(u)) for k in items]
        return np.concatenate(means)

    return integrate(each, finish, count, d + SPARE, FIRST_POINTS, tol, label, safety=SAFETY)
