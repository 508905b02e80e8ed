"""A smooth density from the sums in shells, with as much detail as their noise supports."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline, make_smoothing_spline
from scipy.special import expit, roots_legendre

from .._core import Array
from .._sources.multipole import Multipole
from .discs import Discs
from .shells import LMAX, SYMMETRIC, ShellSums

LEAST_SHELLS = 5
STIFFNESS = 40.0  # of the spline through the logarithm of the mass in a unit of ln r
CORRECTIONS = 3  # for the difference between a shell's mean and the value at its middle
INNER_SLOPES = (1.2, 3.0)  # of that logarithm: from a steep cusp to a core
EDGE_WIDTH = 0.1  # in ln r, over which the density ends beyond the last particle
MARGINS = (3.0, 2.0)  # in ln r, of the expansion beyond the particles
DISC_REACH = 300.0  # times its a and b, beyond which a disc has next to no mass
# A harmonic's share of the density is a constant plus a Gaussian process in ln r. These are the
# amplitudes and lengths that are tried.
AMPLITUDES = np.append(0.0, np.geomspace(0.003, 1.0, 8))
CORRELATION_LENGTHS = (0.35, 0.7, 1.4, 2.8)
EVIDENCE = 6.0  # the least gain in ln L over pure noise, for a harmonic to be kept
ZONAL = [k for k, (_, m) in enumerate(SYMMETRIC) if m == 0]
DEGREES = np.arange(0, LMAX + 1, 2)
Profile = Callable[[Array], Array]


def _over_shells(profile: Profile, edges: Array) -> Array:
    """Return the integrals over ln r, by [shell, ...]."""
    nodes, weights = roots_legendre(8)
    halves = 0.5 * np.diff(edges)
    values = profile((edges[:-1] + halves * (1.0 + nodes[:, None])).ravel())
    values = values.reshape(nodes.size, halves.size, *values.shape[1:])
    return np.einsum("k,s,ks...->s...", weights, halves, values)


def _with_power_law_ends(log_r: Array, logs: Array, edge: float) -> Profile:
    spline = CubicSpline(log_r, logs, bc_type="natural")
    inner = np.clip(spline(log_r[0], 1), *INNER_SLOPES)
    outer = min(spline(log_r[-1], 1), 0.0)

    def profile(at: Array) -> Array:
        within = np.clip(at, log_r[0], log_r[-1])
        beyond = np.where(at < within, inner, outer) * (at - within)
        return np.exp(spline(within) + beyond) * expit(2.0 * (edge - at) / EDGE_WIDTH)

    return profile


def _mass_profile(shells: ShellSums) -> Profile:
    """Return the mass in a unit of ln r, as a function of ln r."""
    weights = shells.masses**2 / shells.mass_variances
    logs = np.log(shells.masses / np.diff(shells.edges))
    edges = shells.edges + EDGE_WIDTH * 2.0 * (np.arange(shells.edges.size) == weights.size)
    for _ in range(CORRECTIONS + 1):
        smooth = make_smoothing_spline(shells.log_r, logs, weights, STIFFNESS)(shells.log_r)
        profile = _with_power_law_ends(shells.log_r, smooth, shells.edges[-1])
        logs = smooth + np.log(shells.masses / _over_shells(profile, edges))
    return profile


def _share_of_density(log_r: Array, shares: Array, variances: Array) -> Profile:
    """Return the likeliest smooth curve through a harmonic's shares; zero if they are noise."""

    def kernel(at: Array, level: float, amplitude: float, length: float) -> Array:
        return level**2 + amplitude**2 * np.exp(-0.5 * ((at[:, None] - log_r) / length) ** 2)

    def evidence(choice: tuple[float, float, float]) -> float:
        covariance = kernel(log_r, *choice) + np.diag(variances)
        misfit = shares @ np.linalg.solve(covariance, shares)
        return -0.5 * (misfit + np.linalg.slogdet(covariance)[1])

    mean = abs(np.average(shares, weights=1.0 / variances))
    choices = [(mean, size, length) for size in AMPLITUDES for length in CORRELATION_LENGTHS]
    choices += [(0.0, *choice[1:]) for choice in choices]
    best = max(choices, key=evidence)
    if evidence(best) - evidence((0.0, 0.0, 1.0)) < EVIDENCE:
        return np.zeros_like
    weights = np.linalg.solve(kernel(log_r, *best) + np.diag(variances), shares)
    return lambda at: kernel(at, *best) @ weights


def expand(shells: ShellSums, discs: Discs) -> Multipole:
    """Return the potential of the particles' symmetric part, less that of the discs."""
    if shells.masses.size < LEAST_SHELLS:
        raise ValueError("The particles cover too small a range of radii to give a potential.")
    mass_profile = _mass_profile(shells)

    def of_discs(log_r: Array) -> Array:
        r = np.exp(log_r)
        return 4.0 * np.pi * r[:, None] ** 3 * discs.density_harmonics(r, DEGREES)

    left = shells.symmetric.values.copy()
    left[:, ZONAL] -= _over_shells(of_discs, shells.edges)
    # No harmonic is taken as better known than it would be in a round system.
    variances = np.maximum(shells.symmetric.variances, 0.5 * shells.mass_variances[:, None])
    shares = [
        _share_of_density(shells.log_r, values / shells.masses, noise / shells.masses**2)
        for values, noise in zip(left.T[1:], variances.T[1:], strict=True)
    ]

    def density(log_r: Array) -> Array:
        per_log = mass_profile(log_r) * [np.ones_like(log_r), *(share(log_r) for share in shares)]
        per_log[0] -= of_discs(log_r)[:, 0]
        return (per_log / (4.0 * np.pi * np.exp(3.0 * log_r))).T

    reaches = [np.log(DISC_REACH * (a + b)) for _, a, b in discs.terms]
    ends = shells.edges[0] - MARGINS[0], max([shells.edges[-1] + MARGINS[1], *reaches])
    return Multipole(density, np.array(ends), LMAX, np.eye(3))
