"""A model's mass, from phase space and from action space (Sanders & Binney 2015, section 5.1).

For a smooth f, both are sums over shells of equal logarithmic width, continued as geometric
series. For a peaked one they are found by importance sampling.
"""

from functools import partial

import numpy as np

from .._core import Array
from .._galpy import warn
from .action_space import diverging_ends, mass_per_log, shells
from .annealing import integrate_peaked
from .cubature import SEED, integrate, quarter_means
from .mixture import SPARE
from .phase_space import PhaseSpace, even_part
from .radial import STEP, Profile, cell_edges, octant, octant_stars

FIRST_POINTS = 2**12
SAFETY = 2.5  # times the estimated error, which rests on only four parts and so is itself rough
NEGLIGIBLE = 1e-9  # of the greatest shell's mass
# For a peaked f.
ACTION_POINTS = 2**17
ACTION_TOL = 1e-3
MOST_DISCREPANCY = 0.05  # between the two masses of a peaked f, before it draws a warning


def _itself(means: Array) -> tuple[Array, Array]:
    return means, means


def _with_tails(shells: Array) -> Array:
    """Sum along the last axis, and beyond both its ends."""
    ends = shells[..., [0, -1]]
    before = shells[..., [1, -2]]
    falling = (ends > 0.0) & (before > ends)
    tails = np.divide(ends**2, before - ends, out=np.zeros_like(ends), where=falling)
    return shells.sum(axis=-1) + tails.sum(axis=-1)


def action_space_mass(space: PhaseSpace) -> float:
    """Return (2 pi)**3 times the integral of f over all positive actions."""
    f = partial(even_part, space.f)
    scale = space.gravity.grid.action_scale
    masses, _ = shells(f, scale)  # the true mass of section 5.1
    ends = ("small", "rise more slowly"), ("large", "fall faster")
    for diverges, (where, rate) in zip(diverging_ends(masses), ends, strict=True):
        if diverges:
            raise ValueError(f"The mass diverges at {where} actions: f must {rate} than J**-3.")
    peaks = space.peaks
    if peaks is None or peaks.resolved:
        return float(_with_tails(masses))

    def integrand(_: Array, u: Array) -> Array:
        z = peaks.proposal.draw(u)
        weights = mass_per_log(f, scale, z) / peaks.proposal.density(z)
        return quarter_means(weights[None, None])

    mass, _ = integrate(integrand, _itself, 1, 3 + SPARE, ACTION_POINTS, ACTION_TOL, "Exact mass")
    return float(mass.item() + (_with_tails(masses) - masses.sum()))


def check_coverage(space: PhaseSpace, mass: float) -> None:
    """Warn if the mass found in phase space is far from that in action space."""
    if abs((ratio := mass / action_space_mass(space)) - 1.0) > MOST_DISCREPANCY:
        warn(
            f"The stars found hold {ratio:.3g} times exact_mass(): either part of f was missed, "
            "or the actions are too rough where it peaks.",
            stacklevel=4,
        )


def _peaked_mass(space: PhaseSpace, profile: Profile, tol: float) -> tuple[float, float]:
    chart = partial(octant_stars, space, profile, cell_edges(profile, 0.0, np.inf))

    def integrand(_: Array, u: Array, factor: Array) -> Array:
        x, v, volume = chart(u)
        return quarter_means((np.nan_to_num(space.at(x, v).even) * volume * factor)[None, None])

    mass, error = integrate_peaked(space, lambda _: chart, integrand, _itself, 1, 6, tol, "Mass")
    check_coverage(space, mass.item())
    return mass.item(), error.item()


def phase_space_mass(space: PhaseSpace, profile: Profile, tol: float) -> tuple[float, float]:
    """Return the integral of f over positions and velocities, and its error."""
    if space.peaks:
        return _peaked_mass(space, profile, tol)
    matter = np.flatnonzero(profile.log_mass > profile.log_mass.max() + np.log(NEGLIGIBLE))
    log_r = profile.log_r[max(matter[0] - 2, 0) : matter[-1] + 3]

    # Shifting the points from shell to shell lets the shells' errors cancel. The two at each end
    # share a shift, as their ratio continues the series.
    shifts = np.random.default_rng(SEED).random((5, log_r.size, 1))
    shifts[:, [0, -1]] = shifts[:, [1, -2]]

    def integrand(_: Array, points: Array) -> Array:
        r = np.exp(log_r[:, None] + STEP * (points[5] - 0.5))
        u = (points[:5, None] + shifts) % 1.0
        x = r * octant(space, u[3:].reshape(2, -1)).reshape(3, *r.shape)
        v, volume = profile.velocities(space, x, u)
        return quarter_means((4.0 * np.pi * STEP * r**3 * volume * space.at(x, v).even)[None])

    def finish(shells: Array) -> tuple[Array, Array]:
        return _itself(_with_tails(shells)[..., None])  # the estimated mass of section 5.1

    mass, error = integrate(
        integrand, finish, 1, 6, FIRST_POINTS, tol, "Mass", cost=log_r.size, safety=SAFETY
    )
    return mass.item(), error.item()
