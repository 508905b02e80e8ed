"""Section 6: the iterative scheme, with McMillan (2017) in place of the paper's 2011 model."""

import warnings
from functools import cache, partial
from itertools import product

import numpy as np
from galpy.orbit import Orbit
from galpy.potential import mwpotentials, vcirc
from galpy.util import galpyWarning

from .._core import Array, Status
from .._diagnostics.probe import Probe
from .._solvers.arguments import to_cylindrical
from .._solvers.base import Solver
from .._solvers.classes import actionAngleTriaxialIterativeTorus, actionAngleTriaxialStaeckelFudge
from .._solvers.torus import actionAngleTriaxialTorus
from .report import Report, tabulated

RO = 8.21
VO = 233.1
DELTA = np.sqrt(19.0) / RO
TORUS = np.array([244.444, 3422.213, 488.887])
MODELS = "McMillan17", "MWPotential2014"  # galpy takes too long to build the first for a quick run
ITERATIONS = 1, 2, 3, 4, 5, 20
ORBIT_DURATION = 100.0  # which is 3.4 Gyr
LABELS = {"xlabel": "$J_R$ [kpc km/s]", "ylabel": "$J_z$ [kpc km/s]"}


@cache
def _fudge(model: str) -> Solver:
    return actionAngleTriaxialStaeckelFudge(getattr(mwpotentials, model), DELTA)


def _iterative(fudge: Solver, maxiter: int) -> Solver:
    return actionAngleTriaxialIterativeTorus(tabulated(fudge), maxiter, DELTA, threads=1)


def _solve(aA: Solver, points: Array) -> tuple[Array, Array, Array]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", galpyWarning)  # the statuses are reported
        found = aA.solve(*points, use_physical=False)
    return found.actions * RO * VO, found.frequencies * VO / RO, found.status


def _iterate(fudge: Solver, point: Array) -> tuple[Array, Array, int]:
    """Return a point's actions after one iteration and at the end, and the number needed."""
    steps = []
    for maxiter in ITERATIONS:
        actions, _, status = _solve(_iterative(fudge, maxiter), point)
        steps.append(actions[0])
        if status == Status.OK:
            break
    return steps[0], steps[-1], len(steps)


def one_torus(report: Report) -> None:
    fudge = _fudge(report.pick(*MODELS))
    angles = np.random.default_rng(0).uniform(0.0, 2.0 * np.pi, (3, report.pick(40, 5)))
    points = np.array(actionAngleTriaxialTorus(tabulated(fudge))(*TORUS / (RO * VO), *angles))
    found = report.each(partial(_iterate, fudge), points.T)
    once, last, counts = map(np.array, zip(*found, strict=True))
    stages = {
        "fudge": (_solve(fudge, points)[0], "k", "13"),
        "one iteration": (once, "navy", "0.3"),
        "converged": (last, "limegreen", "0.07"),
    }
    with report.figure("17-iterative-torus", 1, 3) as (wide, close, histogram):
        for name, (actions, colour, theirs) in stages.items():
            for ax in (wide,) if name == "fudge" else (wide, close):
                ax.plot(*actions[:, ::2].T, ".", color=colour, label=name)
            errors = np.sqrt(np.mean((actions - TORUS)[:, ::2] ** 2, axis=0))
            report.number(f"one torus, {name}: error in J_R, J_z", theirs, errors, ".2g")
            report.number(f"one torus, {name}: worst", "", np.abs(actions - TORUS).max(), ".2g")
        for ax in (wide, close):
            ax.axvline(TORUS[0], color="k", linestyle="--", linewidth=0.7)
            ax.axhline(TORUS[2], color="k", linestyle="--", linewidth=0.7, label="true")
            ax.set(**LABELS)
            ax.ticklabel_format(useOffset=False)
            ax.locator_params(nbins=4)
        wide.legend(fontsize="small")
        histogram.bar(["1", "2", "3", "4", "5", "more"], np.bincount(counts, minlength=7)[1:])
        histogram.set(xlabel="iterations", ylabel="points")
    report.number("points that need under five iterations, %", "most", 100.0 * np.mean(counts < 5))


def _survey_points(fudge: Solver, shape: tuple[int, int, int], points: int) -> Array:
    """Return R, vR, vT, z, vz, phi by [coordinate, orbit, time]."""
    probe = Probe(fudge)
    starts = []
    grid = map(np.linspace, (4.0 / RO, 0.5, 0.2), (12.0 / RO, 0.8, np.pi / 2), shape)
    for R, share, angle in product(*grid):
        speed = vcirc(probe.backend.pot, R, use_physical=False)
        vR = share * speed * np.cos(angle)
        vz = share * speed * np.sin(angle)
        starts.append([R, vR, speed, 0.0, vz, 0.0])
    tracks = probe.follow(probe.starts(Orbit(starts)), np.full(len(starts), ORBIT_DURATION), points)
    return to_cylindrical(probe.gravity.from_principal(tracks))


def survey(report: Report) -> None:
    fudge = _fudge(report.pick(*MODELS))
    points = _survey_points(fudge, *report.pick(((5, 4, 5), 4), ((2, 2, 3), 2)))
    rough, rough_rates, _ = _solve(fudge, points)
    found = report.each(partial(_solve, _iterative(fudge, 5)), np.swapaxes(points, 0, 1))
    fine, rates, status = map(np.array, zip(*found, strict=True))
    flagged = np.any(status != Status.OK, axis=1)
    mean = rough.mean(axis=1)[:, ::2]
    before, after = (actions.std(axis=1, ddof=1)[:, ::2] for actions in (rough, fine))
    with report.figure("18-iterative-survey", 1, 2) as (top, bottom):
        top.loglog(*mean.T, "k.")
        top.set(**LABELS)
        bottom.loglog(before[:, 0], after[:, 0], "k.", label="$J_R$")
        bottom.loglog(before[:, 1], after[:, 1], "rx", markersize=4, label="$J_z$")
        ring = {"color": "grey", "fillstyle": "none", "markeredgewidth": 0.4}
        bottom.loglog(before[flagged].ravel(), after[flagged].ravel(), "o", **ring, label="flagged")
        bottom.axline((1.0, 1.0), (10.0, 10.0), linestyle=":", label="no gain")
        bottom.set(xlabel="fudge's scatter [kpc km/s]", ylabel="iterative scatter [kpc km/s]")
        bottom.figure.legend(loc="outside lower center", ncols=4)

    gain = np.linalg.norm(before, axis=1) / np.linalg.norm(after, axis=1)
    report.number("survey: range of J_R and J_z", "1, 800", [mean.min(), mean.max()])
    report.number("survey: median gain over the fudge", "100 to 1000", np.median(gain))
    many = [np.sum(gain > 10), np.sum(gain > 100)]
    least = [gain[~flagged].min(), gain.min()]
    report.number("survey: orbits that gain 10, 100 times", "most", many)
    report.number("survey: orbits with a flagged point", "several", flagged.sum())
    report.number("survey: least gain, unflagged and flagged", "about 1", least)
    report.number("survey: range of frequencies, km/s/kpc", "10, 120", [rates.min(), rates.max()])
    for name, values, theirs in (("fudge", rough_rates, "a few, 10"), ("iterative", rates, "0.01")):
        errors = 100.0 * np.max(values.std(axis=1, ddof=1) / values.mean(axis=1), axis=1)
        what = f"survey, {name}: frequency scatter, median and 90%, in %"
        report.number(what, theirs, np.percentile(errors, [50, 90]), ".2g")
