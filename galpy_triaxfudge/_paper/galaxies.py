"""Section 5: two models from f(J), and the errors of their moments."""

from typing import Any

import numpy as np
from astropy import units as u
from galpy.potential import PerfectEllipsoidPotential
from galpy.util import coords
from scipy.stats import qmc

from .. import plots
from .._core import Array
from .._df.families import triaxialPowerLawdf
from .._plots.labels import CLASS_COLOURS
from .._solvers.base import Solver, backend_of
from .._solvers.classes import actionAngleTriaxialStaeckelFudge
from .foci import potential
from .report import Report, halo

J0 = 10.0
ETA = 1.88
ROUGH = 5e-3  # the least tol that takes the survey path, which is ample for a logarithm
ZETAS = {"radial": 3.28, "tangential": 0.7}
# The component of the Jeans equations, and the line along which it is tested.
LINES = [*enumerate(["s, 1, 1", "1, s, 1", "1, 1, s"]), *enumerate(["s, s, s"] * 3)]
SEMI_AXES = np.array([5.5, 4.5, 1.0])
PLACES = (4.0, 0.5, 0.5), (0.5, 4.0, 0.5), (0.5, 0.5, 4.0), (4.0, 4.0, 4.0)


class _Mirrored(triaxialPowerLawdf):
    def density_grid(self, x: Any, y: Any, z: Any, **options: Any) -> Array:
        """Compute one quadrant of a map with an even number of pixels, and reflect it."""
        halves = (axis[axis > 0.0] if np.ndim(axis) else axis for axis in (x, y, z))
        quadrant = np.asarray(super().density_grid(*halves, **options))
        return np.pad(quadrant, (len(quadrant), 0), "symmetric")


def _model(name: str, p: float = -3.0, tol: float | None = 1e-3) -> triaxialPowerLawdf:
    return _Mirrored(halo(tol), J0, ZETAS[name], ETA, p)


def _place(
    x: Array | float, y: Array | float, z: Array | float
) -> tuple[Array, Array | float, Array]:
    R, phi, z = coords.rect_to_cyl(x, y, z)
    return R, z, phi


def densities(report: Report) -> None:
    x = np.geomspace(0.3, 30.0, 25)
    tol, pixels = report.pick((3e-4, 30), (ROUGH, 10))
    for number, name in enumerate(ZETAS, 12):
        model = _model(name)
        parts = np.asarray(model.density(*_place(x, 1.0 + 0 * x, 1.0), by_class=True, tol=tol))
        with report.figure(f"{number}-{name}-density", 1, 3) as (xy, xz, line):
            plots.density_map(model, 10.0, "xy", pixels, ax=xy)
            plots.density_map(model, 10.0, "xz", pixels, ax=xz)
            line.loglog(x, parts.sum(axis=1), color="grey", linewidth=3, label="all")
            boxes, short, inner, outer = parts.T
            line.loglog(x, boxes, color=CLASS_COLOURS[0], label="boxes")
            line.loglog(x, short, color=CLASS_COLOURS[1], label="short-axis loops")
            line.loglog(x, inner + outer, color=CLASS_COLOURS[3], label="long-axis loops")
            line.set(xlabel="$x$ [kpc], at $y = z = 1$ kpc", ylabel=r"$\rho$ [kpc$^{-3}$]")
            line.set_ylim(bottom=1e-5)
            line.legend(fontsize="x-small", loc="lower left")
        radii = np.array([1e-4, 2e-4, 100.0, 200.0])
        rho = np.asarray(model.density(*_place(*np.outer([0.8, 0.48, 0.36], radii)), tol=ROUGH))
        report.number(f"{name}: inner, outer slope", "0, -3", np.log2(rho[1::2] / rho[::2]), ".1f")
        central = np.log10(np.asarray(model.density(*_place(10.0, 0.0, 0.0), tol=ROUGH)))
        theirs = "0.5 to 1 (outer contour)"
        report.number(f"{name}: log10 density at x = 10 kpc", theirs, central, ".1f")


def normalisation(report: Report) -> None:
    for name, theirs in (("radial", "1.007"), ("tangential", "1.006")):
        model = _model(name, -3.5)
        ratio = np.divide(model.mass(tol=report.pick(5e-4, 2e-3)), model.exact_mass())
        report.number(f"{name}: mass over true mass", theirs, ratio, ".4f")


def _jeans_sides(model: triaxialPowerLawdf, x: Array, tol: float) -> tuple[Array, Array]:
    """Return rho grad Phi and minus div(rho sigma2), by [component, place]."""
    step = 1e-5 * np.linalg.norm(x, axis=0)
    moves = np.eye(3)[..., None] * step
    gradient = np.array([potential(*(x + move)) - potential(*(x - move)) for move in moves])
    weight = np.asarray(model.density(*_place(*x), tol=ROUGH)) * gradient / (2.0 * step)
    residual = np.transpose(model.jeans_residual(*_place(*x), tol=tol))
    return weight, weight - residual * np.linalg.norm(weight, axis=0)


def jeans(report: Report) -> None:
    s = np.geomspace(0.5, 50.0, report.pick(12, 3))
    tol = report.pick(2e-3, 1e-2)
    for number, name in enumerate(ZETAS, 14):
        # Finite differences need smooth actions.
        model = _model(name, tol=None)
        errors = []
        sides = {
            line: _jeans_sides(model, np.array([s ** (k == "s") for k in line.split(", ")]), tol)
            for line in dict.fromkeys(line for _, line in LINES)
        }
        with report.figure(f"{number}-{name}-jeans", 2, 3) as axes:
            for ax, (j, line) in zip(axes.flat, LINES, strict=True):
                weight, pressure = (side[j] for side in sides[line])
                errors.append(100.0 * (pressure / weight - 1.0))
                ax.loglog(s, weight, "k.", s, pressure, "r-")
                ax.set(xlabel="$s$ [kpc]", ylabel="force density [km$^2$ s$^{-2}$ kpc$^{-4}$]")
                ax.set_title(f"${'xyz'[j]}$ component along $({line})$", fontsize="medium")
                inset = ax.inset_axes((0.13, 0.1, 0.45, 0.28), xscale="log", xticks=[])
                inset.plot(s, errors[-1], "k.-", s, 0 * s, "k:")
                inset.set_title("error [%]", fontsize="x-small", pad=2)
                inset.tick_params(labelsize="x-small")
            sides_named = r"$\rho\,\nabla\Phi$", r"$-\nabla\cdot(\rho\sigma^2)$"
            axes[0, 0].legend(sides_named, fontsize="small", loc="upper right")
        shares = [100.0 * np.mean(np.abs(errors) < limit) for limit in (4.0, 10.0)]
        what = f"{name}: Jeans errors under 4%, 10%, in %"
        report.number(what, "most, nearly all", shares, ".0f")


def _density_errors(aA: Solver, place: tuple[float, ...], points: int) -> Array:
    """Return r.m.s. action errors and relative density errors, by [cause, either, size]."""
    fast, cosine, turn = qmc.Sobol(3, seed=0).random(points).T
    top = np.sqrt(-2.0 * backend_of(aA).gravity.potential_at(np.array(place)))
    across = np.sqrt(1.0 - cosine**2) * [np.cos(2.0 * np.pi * turn), np.sin(2.0 * np.pi * turn)]
    xv = np.vstack([np.outer(place, np.ones_like(fast)), 0.999 * top * fast * [*across, cosine]]).T
    gaps = -np.diff(SEMI_AXES**2)

    def actions(shift: float) -> Array:
        delta = np.sqrt(gaps[0] + shift), np.sqrt(gaps[1])
        return aA.solve(xv=xv, delta=delta, convention="ellipsoidal").actions

    def mass(found: Array) -> Array:
        return fast**2 * (J0 + found @ [1.0, ZETAS["tangential"], ETA]) ** -3.0

    true = actions(0.0)
    weights = mass(true)
    noise = np.random.default_rng(0).normal(size=true.shape)

    def compare(found: Array) -> list[float]:
        square = np.average(np.sum((found - true) ** 2, axis=1), weights=weights)
        return [np.sqrt(square), abs(mass(found).sum() / weights.sum() - 1.0)]

    scattered = [compare(true * np.exp(size * noise)) for size in np.geomspace(0.01, 0.3, 8)]
    shifted = [compare(actions(shift)) for shift in np.geomspace(0.3, 10.0, 8)]
    return np.swapaxes([scattered, shifted], 1, 2)


def density_error(report: Report) -> None:
    mass = np.pi**2 * 7.2e8 * SEMI_AXES.prod() * u.Msun
    a, b, c = SEMI_AXES
    pot = PerfectEllipsoidPotential(amp=mass, a=a, b=b / a, c=c / a, ro=1.0, vo=1.0)
    aA = actionAngleTriaxialStaeckelFudge(pot, tol=1e-3)
    found = np.array([_density_errors(aA, place, report.pick(2**18, 2**15)) for place in PLACES])
    causes = {"scattered actions": "1.3, 1.3, 1.3, flatter", "wrong alpha": "1.2, 1.2, other, 1.2"}
    with report.figure("16-density-error", 1, 2) as axes:
        for k, (ax, (cause, theirs)) in enumerate(zip(axes, causes.items(), strict=True)):
            slopes = [np.polyfit(x, y, 1)[0] for x, y in np.log(found[:, k])]
            for place, curve, slope in zip(PLACES, found[:, k], slopes, strict=True):
                ax.loglog(*curve, ".-", label=f"{place} kpc: slope {slope:.1f}")
            ax.set(xlabel=r"r.m.s. $\Delta J$ [kpc km/s]", ylabel=r"$|\Delta\rho|/\rho$")
            ax.legend(title=cause, fontsize="x-small", loc="lower center", bbox_to_anchor=(0.5, 1))
            report.number(f"slopes of the density error, {cause}", theirs, slopes, ".1f")
