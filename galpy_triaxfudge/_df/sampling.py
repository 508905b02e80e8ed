"""Independent draws from a model, by rejection."""

import warnings

import numpy as np
from galpy.util import galpyWarning

from .._galpy import Array
from .._progress import Progress
from .mass import LEAST_SLOPE
from .phase_space import PhaseSpace
from .radial import Profile
from .velocities import hemisphere

BATCH = 2**16
CELLS = 2048  # in ln r
BEYOND = 1e6  # with no range given, radii go this far beyond both ends of the profile
MOST_LEFT_OUT = 1e-3  # of the mass, beyond that, before it draws a warning
MOST_TRIALS = 20_000  # for each star; a model that needs more is too cold for this method
LEAST_BATCHES = 2  # so that the bound on the weights is well known even for a small sample


def _log_range(profile: Profile, rmin: float, rmax: float) -> tuple[float, float]:
    ends = profile.log_r[[0, -1]] + np.log(BEYOND) * np.array([-1.0, 1.0])
    low = np.log(rmin) if rmin > 0.0 else min(ends[0], np.log(rmax / BEYOND))
    high = np.log(rmax) if rmax < np.inf else max(ends[1], low + np.log(BEYOND))
    grid = np.linspace(low, high, CELLS)
    log_mass = profile.log_mass_at(grid)
    shares = np.exp(log_mass - log_mass.max())
    for end, is_open, name in ((0, rmin == 0.0, "rmin"), (-1, rmax == np.inf, "rmax")):
        slope = profile.end_slopes[end]
        if is_open and slope < LEAST_SLOPE:
            where = "outwards" if end else "inwards"
            raise ValueError(f"The mass diverges {where}, so a sample needs {name}.")
        if is_open and shares[end] / slope > MOST_LEFT_OUT * shares.mean() * (high - low):
            warnings.warn(
                f"The mass converges so slowly that over {MOST_LEFT_OUT:.1%} of it lies beyond "
                f"r = {np.exp(grid[end]):.1e} (natural units), where the sample stops. "
                f"Pass {name}.",
                galpyWarning,
                stacklevel=4,
            )
    return low, high


def _trials(
    space: PhaseSpace, profile: Profile, edges: Array, random: np.random.Generator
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


def draw(
    space: PhaseSpace,
    profile: Profile,
    count: int,
    rmin: float,
    rmax: float,
    random: np.random.Generator,
) -> Array:
    """Return Cartesian coordinates (6, count).

    A trial is kept while its weight over a uniform number exceeds the greatest weight yet seen,
    so the earlier ones are thinned whenever that bound rises.
    """
    low, high = _log_range(profile, rmin, rmax)
    edges = np.linspace(low, high, CELLS + 1)
    kept: list[Array] = []
    bound, total = 0.0, 0
    with Progress("Sampling", count) as progress:
        for batch in range(1, LEAST_BATCHES + 1 + MOST_TRIALS * max(count, 1000) // BATCH):
            stars, weights = _trials(space, profile, edges, random)
            trials = np.vstack([stars, weights / (1.0 - random.random(BATCH))])
            if weights.max() > bound:
                bound = weights.max()
                kept = [part[:, part[6] > bound] for part in kept]
            kept.append(trials[:, trials[6] > bound])
            progress.advance(-total + (total := sum(part.shape[1] for part in kept)))
            if batch >= LEAST_BATCHES and bound == 0.0:
                raise ValueError("There is no mass between rmin and rmax: f is zero throughout.")
            if batch >= LEAST_BATCHES and total >= count:
                return np.hstack(kept)[:6, random.permutation(total)[:count]]
    raise ValueError(
        f"Fewer than one trial in {MOST_TRIALS} was accepted: f is too sharply peaked to sample."
    )
