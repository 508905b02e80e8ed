"""Sections 4.2 and 4.3, and the appendix: the paper's three orbits."""

from functools import partial
from typing import NamedTuple

import numpy as np
from astropy.table import Table
from galpy.orbit import Orbit
from galpy.util.conversion import freq_in_Gyr

from .. import diagnostics, plots
from .._core import Array
from .._solvers.arguments import to_cylindrical
from .._solvers.classes import actionAngleTriaxialSpectral
from .foci import DURATION, potential, surface_energy
from .report import Report, halo, tabulated

PAIRS = (0, 1), (0, 2), (1, 2)


class Launch(NamedTuple):
    y: float
    angle: float
    section: str

    def orbit(self) -> Orbit:
        speed = np.sqrt(2.0 * (surface_energy() - potential(0.0, self.y, 0.0)))
        vT = -speed * np.cos(self.angle)
        vz = speed * np.sin(self.angle)
        return Orbit([self.y, 0.0, vT, 0.0, vz, 0.5 * np.pi])


LAUNCHES = {
    "box": Launch(1.8234, 0.6, "x"),
    "short-axis loop": Launch(4.8234, 0.4, "x"),
    "long-axis loop": Launch(3.8234, 1.2, "y"),
}
REPORTED = {  # by the paper, for those three
    "actions": ("686, 192, 137", "55, 752, 78", "50, 102, 680"),
    "scatter": ("56, 39, 22", "2, 3, 1", "4, 5, 6"),
    "scatter at the best foci": ("17, 19, 16", "0.8, 2.0, 0.9", "2.0, 2.5, 4.2"),
    "frequencies": ("18.1, 20.3, 24.3", "34.9, 21.9, 25.0", "36.9, 22.4, 24.0"),
    "scatter of frequencies": ("0.2, 0.8, 1.3", "0.6, 0.1, 0.2", "1.6, 1.5, 0.8"),
}


def _compare(report: Report, name: str, what: str, ours: Array) -> None:
    report.number(f"{name}: {what}", REPORTED[what][list(LAUNCHES).index(name)], ours, ".1f")


def _as_quoted(table: Table, column: str) -> Array:
    """Halve a loop's radial action, as the paper does when it quotes one."""
    return table[column][0].value * [0.5 if table["orbit_class"][0] > 0.5 else 1.0, 1.0, 1.0]


def three_orbits(report: Report) -> None:
    spectral = actionAngleTriaxialSpectral(tabulated(halo()), 1e-4, "ellipsoidal")
    for number, (name, launch) in enumerate(LAUNCHES.items(), 6):
        orbit = launch.orbit()
        usual = diagnostics.along_orbit(halo(), orbit, DURATION, 500)
        best = diagnostics.best_foci(halo(), orbit, DURATION, 500)
        usual["true"] = usual["mean"]  # for the box, which is chaotic and has no true actions
        if name != "box":
            usual["true"] = spectral.solve(orbit).actions << usual["mean"].unit
        path = diagnostics.along_orbit(halo(), orbit, 0.25 * DURATION, 2500)["position"][0].value
        mark = "mean actions" if name == "box" else "true actions"
        with report.figure(f"0{number}-{name.replace(' ', '-')}", 2, 3) as axes:
            for (top, ax), (i, j) in zip(axes.T, PAIRS, strict=True):
                top.plot(path[:, i], path[:, j], "k", linewidth=0.5)
                top.set(xlabel=f"${'xyz'[i]}$ [kpc]", ylabel=f"${'xyz'[j]}$ [kpc]", aspect="equal")
                plots.along_orbit(usual, (i, j), ax=ax, color="navy", label="default foci")
                plots.along_orbit(best, (i, j), ax=ax, color="limegreen", label="best foci")
                ax.axvline(usual["true"][0, i].value, color="k", linewidth=0.8)
                ax.axhline(usual["true"][0, j].value, color="k", linewidth=0.8, label=mark)
            ax.figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
        _compare(report, name, "actions", _as_quoted(usual, "true"))
        _compare(report, name, "scatter", _as_quoted(usual, "scatter"))
        _compare(report, name, "scatter at the best foci", _as_quoted(best, "scatter"))


def sections(report: Report) -> None:
    effort = *report.pick((3000, 3e-3), (300, 1e-2)), "kernel"  # periods, tolerance, integrator
    with report.figure("11-surfaces-of-section", 1, 3) as axes:
        for ax, (name, launch) in zip(axes, LAUNCHES.items(), strict=True):
            found = diagnostics.surface_of_section(halo(), launch.orbit(), launch.section, *effort)
            track = diagnostics.along_orbit(halo(), launch.orbit(), 3.0, 40)[0]
            points = to_cylindrical(np.hstack([track["position"].value, track["velocity"].value]).T)
            curves = diagnostics.staeckel_curves(halo(), Orbit(points.T), launch.section)
            plots.surface_of_section(found, curves, ax=ax).set_title(name)
            offset = np.abs(found["offset"].value).max()
            report.number(f"{name}: consequents' distance from axis, kpc", "0.001", offset, ".1g")
        ax.figure.legend(["the fudge", "the orbit"], loc="outside lower center", ncols=2)


def angles(report: Report) -> None:
    per_gyr = freq_in_Gyr(1.0, 1.0)
    with report.figure("19-angles", 3, 2) as rows:
        for axes, (name, launch) in zip(rows, LAUNCHES.items(), strict=True):
            orbit = launch.orbit()
            follow = partial(diagnostics.along_orbit, halo(), orbit, DURATION, convention="galpy")
            found = follow(4000)
            speeds = np.abs(found["frequencies"][0].value) / per_gyr
            _compare(report, name, "frequencies", speeds.mean(axis=0))
            _compare(report, name, "scatter of frequencies", speeds.std(axis=0))
            if name == "long-axis loop":  # the paper draws this one at its best foci
                best = diagnostics.best_foci(halo(), orbit, DURATION)
                found = follow(4000, delta=tuple(best["delta"][0]))
            rates = found["frequencies"][0].value / per_gyr
            theta = found["angles"][0].value[:400]
            period = np.linspace(0.0, 2.0 * np.pi / np.abs(rates.mean(axis=0)).min(), 300)
            line = (theta[0] + np.outer(period, rates.mean(axis=0))) % (2.0 * np.pi)
            for k, ax in enumerate(axes, 1):
                ax.plot(theta[:, 0], theta[:, k], "k.", line[:, 0], line[:, k], "r.", markersize=2)
                ax.set(xlabel=r"$\theta_1$ [rad]", ylabel=rf"$\theta_{k + 1}$ [rad]", title=name)
        ax.figure.legend(["the fudge", "uniform advance"], loc="outside lower center", ncols=2)
