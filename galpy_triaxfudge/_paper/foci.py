"""Section 4.1: the halo, and the choice of foci."""

import numpy as np
from scipy.optimize import brentq

from .. import diagnostics, plots
from .._core import Array
from .._plots.labels import CLASS_COLOURS
from .._solvers.base import backend_of
from .report import Report, halo

GM = 1109.0**2
DURATION = 10.3  # kpc / (km/s), which the paper calls Gyr
ACTIONS = r"J_\lambda", r"J_\mu", r"J_\nu"
START = "launch point on the $y$ axis [kpc]"
STYLES = dict(color="k", linestyle="-"), dict(color="r", linestyle="", marker="x")


def potential(x: Array | float, y: Array | float, z: Array | float) -> Array:
    pot = backend_of(halo()).pot
    return pot(np.hypot(x, y), z, phi=np.arctan2(y, x), use_physical=False)


def surface_energy() -> float:
    return float(potential(0.0, 10.0, 0.0))


def equipotentials(report: Report) -> None:
    a, b = np.meshgrid(*[np.linspace(-20.0, 20.0, 200)] * 2)
    levels = -0.0096 + 0.0008 * np.arange(8)
    with report.figure("01-equipotentials", 1, 2) as axes:
        for ax, name, place in zip(axes, "yz", ((a, b, 0 * a), (a, 0 * a, b)), strict=True):
            ax.contour(a, b, potential(*place) / GM / 10.0, levels, colors="k", linestyles="-")
            ax.set(xlabel="$x$ [kpc]", ylabel=f"${name}$ [kpc]", aspect="equal")
    pot = backend_of(halo()).pot
    height = brentq(lambda z: pot.dens(1e-3, z, phi=0.0, use_physical=False), 20.0, 1e3)
    report.number("density turns negative on the z axis, kpc", "130", height)
    report.number("sqrt(-E) of the energy surface, km/s", "290", np.sqrt(-surface_energy()), ".1f")


def _closed_loop(report: Report, name: str, loop: str, others: dict[str, float | None]) -> None:
    deltas = np.linspace(1.0, 4.3, 331)
    with report.figure(name) as ax:
        for (title, other), style in zip(others.items(), STYLES, strict=False):
            table = diagnostics.closed_loop_scatter(halo(), surface_energy(), loop, deltas, other)
            plots.closed_loop_scatter(table, ax=ax, markevery=15, label=title, **style)
            best = deltas[np.argmin(table["scatter"])]
            what = f"best foci of the closed {loop}-axis loop, {title}, kpc"
            report.number(what, "plotted", best)
        if len(others) > 1:
            ax.legend(loc="lower left", fontsize="small")
        inset = ax.inset_axes((0.4, 0.62, 0.3, 0.35), aspect="equal", xticks=[], yticks=[])
        inset.plot(*table.meta["track"].value, "k", linewidth=0.8)
        foci = [[-best, best], [0.0, 0.0]]
        inset.plot(*(foci if loop == "short" else foci[::-1]), "ks", markersize=3)


def _both_rules(energy: float) -> Array:
    """Return our foci, and the paper's: those with the least scatter round each closed loop."""
    ours = np.array(halo().foci(energy, use_physical=False))
    trials = zip(("short", "long"), np.outer(ours, np.linspace(0.97, 1.03, 301)), strict=True)
    tables = [diagnostics.closed_loop_scatter(halo(), energy, *trial) for trial in trials]
    return np.array([ours, [table["delta"].value[table["scatter"].argmin()] for table in tables]])


def closed_loops(report: Report) -> None:
    energy = surface_energy()
    delta1, delta2 = halo().foci(energy, use_physical=False)
    # With gamma = -1, alpha is -1 - delta1**2 - delta2**2.
    alphas = {f"alpha = -{size}": np.sqrt(size - 1.0 - delta2**2) for size in (80, 20)}
    _closed_loop(report, "02-long-axis-closed-loop", "long", alphas)
    _closed_loop(report, "03-short-axis-closed-loop", "short", {"closed-loop delta2": None})
    energies = potential(0.0, np.geomspace(0.5, 30.0, 200), 0.0)
    tested = energies[np.linspace(0, 199, report.pick(12, 3), dtype=int)]
    ours, least = np.array([_both_rules(E) for E in tested]).swapaxes(0, 1)
    with report.figure("04-foci-against-energy") as ax:
        ax.plot(np.repeat(tested, 2), least.ravel(), "o", fillstyle="none", label="least scatter")
        ax.axvline(energy, color="grey", linestyle=":", label="the energy surface")
        plots.foci(halo(), energies, ax=ax)

    report.number("closed-loop foci, kpc", "plotted", [delta1, delta2])
    gaps = np.percentile(100.0 * np.abs(ours / least - 1.0), [50, 100])
    report.number("our foci from those of least scatter, median and worst, %", "", gaps, ".2f")


def energy_surface(report: Report) -> None:
    energy = surface_energy()
    grid = report.pick((30, 12), (8, 5))
    usual = diagnostics.energy_surface(halo(), energy, *grid, DURATION)
    best = diagnostics.energy_surface(halo(), energy, *grid, DURATION, best=True)
    with report.figure("05-best-foci", 1, 2) as axes:
        for k, delta in enumerate(map(float, halo().foci(energy, use_physical=False))):
            ax = plots.energy_surface(best, k, "delta", ax=axes[k])
            ax.legend([ax.axhline(delta, c="k", ls="--")], ["the closed loops"])
            ax.set(xlabel=START, ylim=(0.0, 2.0 * delta))

    with report.figure("09-fractional-errors", 1, 3) as axes:
        for k, ax in enumerate(axes):
            plots.energy_surface(usual, k, "relative", ax=ax).set_xlabel(START)

    mean = usual["mean"].value
    scatter = usual["scatter"].value
    kind = usual["orbit_class"].value
    with report.figure("10-action-space", 2, 2, subplot_kw={"projection": "3d"}) as axes:
        for k, name in enumerate(("box", "short-axis", "inner long-axis", "outer long-axis")):
            axes[0, 0].scatter(*mean[np.rint(kind) == k].T, s=6, c=CLASS_COLOURS[k], label=name)
        axes[0, 0].legend(fontsize="x-small", title="axes in kpc km/s", loc=(0.1, 0.9), ncols=2)
        for ax, errors, name in zip(axes.flat[1:], scatter.T, ACTIONS, strict=True):
            dots = ax.scatter(*mean.T, s=6, c=errors, depthshade=False)
            ax.figure.colorbar(dots, ax=ax, shrink=0.6, pad=0.1)
            ax.set_title(rf"$\sigma({name})$ [kpc km/s]", fontsize="medium")
        for ax in axes.flat:
            ax.set(**{f"{k}label": f"${name}$" for k, name in zip("xyz", ACTIONS, strict=True)})
            ax.view_init(25.0, 45.0)
            ax.set_box_aspect(None, zoom=0.75)
            ax.locator_params(nbins=3)

    relative = 100.0 * scatter / mean
    of_loops = np.median(relative[np.isin(kind, (1.0, 2.0, 3.0)), 1:], 0)
    report.number("loops' median error in J_mu, J_nu, %", "1 or less", of_loops)
    report.number("boxes' median errors, %", "about 10", np.median(relative[kind == 0.0], 0))
    report.number("boxes' worst error in J_mu, %", "about 100", relative[kind < 0.5, 1].max())
    gain = np.linalg.norm(scatter, axis=1) / np.linalg.norm(best["scatter"].value, axis=1)
    report.number("median gain from the best foci", "up to 2", np.median(gain))
