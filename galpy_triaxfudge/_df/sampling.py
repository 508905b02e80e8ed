"""Independent draws from a model, by rejection."""

from functools import partial

import numpy as np
from numpy.random import Generator

from .._core import Array
from .._galpy import warn
from .._progress import Progress
from .annealing import anneal
from .mass import check_coverage
from .mixture import SPARE
from .phase_space import PhaseSpace
from .radial import CELLS, Profile, cell_edges, octant_stars
from .velocities import hemisphere

BATCH = 2**16
MOST_TRIALS = 20_000  # for each star; a model that needs more is too cold for this method
LEAST_BATCHES = 2  # so that the bound on the weights is well known even for a small sample
PEAKED_TRIALS = 1500  # the most for each star, where they are led to the peaks
# Of the mass; and of 1 / sqrt(count), if that is less.
MOST_EXCESS = 0.02
SHOT_NOISE = 0.5
NO_MASS = "There is no mass between rmin and rmax: f is zero at every star that was tried."
# The rows of a trial: its star, its weight, and the greatest bound under which it is kept.
STAR = slice(0, 6)
WEIGHT = 6
LIMIT = -1


def _trials(
    space: PhaseSpace, profile: Profile, edges: Array, random: Generator
) -> tuple[Array, Array]:
    """Return trial stars (6, BATCH), and f over the density from which they were drawn."""
    log_share = profile.log_mass_at(0.5 * (edges[1:] + edges[:-1]), generous=True)
    shares = np.exp(log_share - log_share.max())
    # In order of radius, so that the few stars beyond the potential's table share their blocks.
    cell = np.repeat(np.arange(CELLS), random.multinomial(BATCH, shares / shares.sum()))
    u = random.random((6, BATCH))
    signs = random.choice([-1.0, 1.0], (2, BATCH))
    r = np.exp(edges[cell] + u[5] * (edges[1] - edges[0]))
    x = signs[0] * r * hemisphere(u[3], u[4])
    v, volume = profile.velocities(space, x, u)
    v *= signs[1]
    return np.vstack([x, v]), np.nan_to_num(space.at(x, v).total) * volume * r**3 / shares[cell]


def _draw_peaked(
    space: PhaseSpace, profile: Profile, edges: Array, count: int, random: Generator
) -> tuple[Array, float]:
    """Return stars, and the mass. The bound on the weights is that which keeps ``count`` trials.

    A few weights exceed it. Trials go on until their excess is lost in the sample's shot noise.
    """
    chart = partial(octant_stars, space, profile, edges)
    mixture = anneal(space, chart, 6)
    allowed = min(MOST_EXCESS, SHOT_NOISE / np.sqrt(count))
    kept = np.zeros((8, count + 1))
    total = 0.0
    with Progress("Sampling", count) as progress:
        for batch in range(1, LEAST_BATCHES + 1 + PEAKED_TRIALS * max(count, 1000) // BATCH):
            progress.advance(0)
            u, factor = mixture.draw_in_cube(random.random((6 + SPARE, BATCH)))
            order = np.argsort(u[5])  # by radius, as above
            signs = random.choice([-1.0, 1.0], (4, BATCH))
            x, v, volume = chart(u[:, order], signs[:3])
            v *= signs[3]
            weights = np.nan_to_num(space.at(x, v).total) * volume * factor[order]
            kept = np.hstack([kept, [*x, *v, weights, weights / (1.0 - random.random(BATCH))]])
            kept = kept[:, np.argpartition(-kept[LIMIT], count)[: count + 1]]
            total += weights.sum()
            excess = np.maximum(kept[WEIGHT] - kept[LIMIT, -1], 0.0).sum()
            if batch >= LEAST_BATCHES and excess <= allowed * total:
                break
        progress.advance(count)

    if kept[LIMIT, -1] == 0.0:
        raise ValueError("f is too sharply peaked to sample." if total else NO_MASS)
    if excess > allowed * total:
        share = f"{excess / total:.1%}"
        warn(f"f is so sharply peaked that the sample misplaces about {share} of the mass.", 4)
    return kept[STAR, random.permutation(count)], total / (batch * BATCH)


def draw(
    space: PhaseSpace, profile: Profile, count: int, rmin: float, rmax: float, random: Generator
) -> Array:
    """Return Cartesian coordinates (6, count).

    A trial is kept while its weight over a uniform number exceeds the greatest weight yet seen,
    so the earlier ones are thinned whenever that bound rises.
    """
    edges = cell_edges(profile, rmin, rmax)
    if space.peaks:
        stars, mass = _draw_peaked(space, profile, edges, count, random)
        if rmin == 0.0 and rmax == np.inf:
            check_coverage(space, mass)
        return stars

    kept: list[Array] = []
    bound = 0.0
    total = 0
    with Progress("Sampling", count) as progress:
        for batch in range(1, LEAST_BATCHES + 1 + MOST_TRIALS * max(count, 1000) // BATCH):
            stars, weights = _trials(space, profile, edges, random)
            trials = np.vstack([stars, weights / (1.0 - random.random(BATCH))])
            if weights.max() > bound:
                bound = weights.max()
                kept = [part[:, part[LIMIT] > bound] for part in kept]
            kept.append(trials[:, trials[LIMIT] > bound])
            progress.advance(-total + (total := sum(part.shape[1] for part in kept)))
            if batch >= LEAST_BATCHES and bound == 0.0:
                raise ValueError(NO_MASS)
            if batch >= LEAST_BATCHES and total >= count:
                return np.hstack(kept)[STAR, random.permutation(total)[:count]]

    raise ValueError(
        f"Fewer than one trial in {MOST_TRIALS} was accepted: f is too sharply peaked to sample."
    )
