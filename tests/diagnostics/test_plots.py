import numpy as np
import pytest
from astropy.table import Table
from galpy.orbit import Orbit
from matplotlib.figure import Figure
from support import mixed_stars, orbit_of, solver

from galpy_triaxfudge import add_actions, diagnostics, plots, triaxialPowerLawdf

STAR = Orbit([1.0, 0.1, 1.0, 0.1, 0.2, 0.3])
ENERGY = -2.5


def model(aA):
    return triaxialPowerLawdf(aA=aA, J0=0.1, zeta=1.0, eta=1.0, p=-4)


PICTURES = {
    "action_space": lambda aA: [aA.solve(xv=mixed_stars(50))],
    "along_orbit": lambda aA: [diagnostics.along_orbit(aA, STAR, 10.0, 10)],
    "closed_loop_scatter": lambda aA: [diagnostics.closed_loop_scatter(aA, ENERGY)],
    "density_map": lambda aA: [model(aA), 1.0, "xz", 4],
    "energy_surface": lambda aA: [diagnostics.energy_surface(aA, ENERGY, 2, 2, 10.0, 10)],
    "foci": lambda aA: [aA],
    "projected_map": lambda aA: [model(aA), 1.0, 0.5, 0.3, "dispersion", 3],
    "surface_of_section": lambda aA: [
        diagnostics.surface_of_section(aA, STAR, "x", 20, 0.1, "kernel"),
        diagnostics.staeckel_curves(aA, STAR),
    ],
}


@pytest.mark.parametrize("name", PICTURES)
@pytest.mark.parametrize("scales", [{}, {"ro": 8.0, "vo": 220.0}], ids=["natural", "physical"])
def test_a_plot_returns_its_axes_with_their_units(name, scales):
    ax = Figure().subplots()
    assert getattr(plots, name)(*PICTURES[name](solver("halo", **scales)), ax=ax) is ax
    assert ax.has_data()
    for text in (ax.get_xlabel(), ax.get_ylabel()):
        assert ("[k" if scales else "[natural units]") in text


def test_a_frequency_map_and_a_census_name_what_they_draw():
    aA, stars = solver("cored_log"), orbit_of([[40, 0.02, z, 0, 0, 0] for z in (8, 10, 25, 60)])
    ax = plots.frequency_map(diagnostics.frequency_map(aA, stars), ax=Figure().subplots())
    assert {"trapped (2)", "(2, 0, -1)"} < {text.get_text() for text in ax.get_legend().texts}
    ax = plots.census(diagnostics.census(aA, stars), ax=Figure().subplots())
    assert sum(bar.get_width() for bar in ax.patches) == pytest.approx(100)


def test_action_space_draws_each_bound_star_where_its_actions_are():
    with pytest.warns(match="1 unbound"):
        found = solver("halo", ro=8.0, vo=220.0).solve(xv=[*mixed_stars(30), [1, 0, 0, 9, 0, 0]])
    drawn = plots.action_space(found, ax=Figure().subplots()).collections[0].get_offsets()
    np.testing.assert_allclose(np.sort(drawn, axis=0), np.sort(found.actions[:30, [1, 0]], axis=0))


def test_action_space_learns_the_units_and_convention_from_its_input():
    aA, xv = solver("halo", ro=8.0, vo=220.0, convention="ellipsoidal"), mixed_stars(5)
    stars = Table(xv * np.repeat([8.0, 220.0], 3), names=["x", "y", "z", "vx", "vy", "vz"])
    table = add_actions(stars, aA, handedness="left")
    frame = add_actions(table.to_pandas().iloc[:, :6], aA, handedness="left")
    for given in (aA.solve(xv=xv), table, frame):
        ax = plots.action_space(given, ax=Figure().subplots())
        assert ax.get_xlabel() == r"$J_\mu$ [kpc km/s]"


def test_foci_are_drawn_in_kpc_against_energy():
    aA = solver("halo", ro=8.0, vo=220.0)
    lines = plots.foci(aA, [ENERGY], ax=Figure().subplots()).lines
    expected = [[ENERGY * 220**2, delta] for delta in np.ravel(aA.foci(ENERGY))]
    np.testing.assert_allclose([line.get_xydata()[0] for line in lines], expected)


def test_outliers_do_not_set_the_axes_of_action_space():
    actions = np.random.default_rng(0).random((200, 3))
    actions[:2] = 1e4
    ax = plots.action_space(actions, np.zeros(200), ax=Figure().subplots())
    assert 0.9 < ax.get_xlim()[1] < 1.2 and ax.get_title("right") == "2 beyond the axes"
