import numpy as np
import pytest
from scipy.spatial import KDTree
from support import POTENTIALS, follow, orbit_of, paper_start, perfect_starts, solver

from galpy_triaxfudge import OrbitClass, diagnostics


def misses(consequents, curves):
    """Each curve's distance from each consequent, over the section's size."""
    points = np.abs([consequents["position"], consequents["velocity"]]).T
    size, found = points.max(axis=0), []
    for row in curves:
        line = np.transpose([row["position"], row["velocity"]])
        line = np.concatenate(np.linspace(line[:-1], line[1:], 30))
        line = line[np.isfinite(line).all(axis=1)]
        found.append(KDTree(line / size).query(points / size)[0] if line.size else points[:, 0] + 1)
    return np.array(found)


@pytest.mark.parametrize(
    ("kind", "axis"),
    [(0, "x"), (0, "y"), (0, "z"), (1, "x"), (1, "y"), (2, "z"), (3, "y")],
)
def test_in_a_staeckel_potential_curves_pass_through_the_consequents(kind, axis):
    aA, starts = solver("perfect"), perfect_starts()
    xv = starts[aA.solve(xv=starts).orbit_class == OrbitClass(kind)][0]
    # A loop's curve is steep near a focus, so its consequents must be nearer to the axis.
    periods, tol = (800, 1e-3) if kind else (300, 1e-2)
    consequents = diagnostics.surface_of_section(aA, orbit_of(xv), axis, periods, tol, "kernel")
    points = follow(POTENTIALS["perfect"], xv, np.linspace(0, 30, 5), 1e-10)[0]
    found = misses(consequents, diagnostics.staeckel_curves(aA, orbit_of(points), axis))
    assert len(consequents) >= 4
    assert found.max() < 0.01


@pytest.mark.parametrize(("name", "periods"), [("perfect", 30), ("halo", 4)])
def test_galpy_finds_the_same_consequents(name, periods):
    star = orbit_of([0.1, 1.0, 0.1, 0.9, 0.0, 0.1])
    theirs, ours = (
        diagnostics.surface_of_section(solver(name), star, "y", periods, 0.2, integrator)
        for integrator in ("galpy", "kernel")
    )
    assert len(theirs) >= 6
    np.testing.assert_allclose(ours.as_array().tolist(), theirs.as_array().tolist(), atol=1e-4)


def test_a_loop_never_meets_the_axis_that_it_goes_round():
    aA, star = solver("perfect"), orbit_of(perfect_starts()[2])
    assert len(diagnostics.surface_of_section(aA, star, "z", periods=10)) == 0
    assert np.isnan(diagnostics.staeckel_curves(aA, star, "z")["velocity"]).all()


def test_the_papers_curves_are_close_for_its_loop_and_spread_for_its_box():
    aA, typical = solver("paper_nfw"), {}
    for name in ("short", "box"):
        xv = paper_start(name)
        consequents = diagnostics.surface_of_section(aA, orbit_of(xv), "x", 300, 0.01, "kernel")
        points = follow(POTENTIALS["paper_nfw"], xv, np.linspace(0, 1, 12))[0]
        typical[name] = np.median(
            misses(consequents, diagnostics.staeckel_curves(aA, orbit_of(points)))
        )
    assert typical["short"] < 0.02 < typical["box"] < 0.2


@pytest.mark.parametrize(
    ("stars", "options", "message"),
    [
        (perfect_starts, {}, "one orbit"),
        (lambda: [1, 0, 0, 0, 9, 0], {}, "unbound"),
        (lambda: [1, 0, 0, 0, 1, 0], {"axis": "R"}, "axis must"),
        (lambda: [1, 0, 0, 0, 1, 0], {"periods": np.inf}, "periods must"),
    ],
)
def test_bad_requests_are_named(stars, options, message):
    with pytest.raises(ValueError, match=message):
        diagnostics.surface_of_section(solver("perfect"), orbit_of(stars()), **options)
