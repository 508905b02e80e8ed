"""`with_potential` gives what a new solver would, smoothly."""

import numpy as np
import pytest
from galpy import potential as p
from galpy.orbit import Orbit
from support import Fudge, error, mixed_stars

from galpy_triaxfudge import FlattenedNFWPotential
from galpy_triaxfudge import actionAngleTriaxialAveraged as Averaged
from galpy_triaxfudge import actionAngleTriaxialSpectral as Spectral

pytestmark = pytest.mark.filterwarnings("ignore:Of .* stars")
XV = mixed_stars(1000)
DISC = p.MiyamotoNagaiPotential(amp=0.7, a=0.4, b=0.04)


def model(b=0.9, q=0.8, amp=0.6):
    return DISC + p.LogarithmicHaloPotential(amp=amp, core=1.5, b=b, q=q)


@pytest.mark.parametrize("tol", [None, 1e-3])
@pytest.mark.parametrize(
    "change",
    [
        model(b=0.92, q=0.78),
        model(b=0.8, q=0.6, amp=1.0),
        model(b=1.1),
        model(b=1.0),
        model(b=0.8, q=0.95),
        p.HernquistPotential(amp=400.0, a=0.001),
        FlattenedNFWPotential(amp=9.0, a=2.0, b=0.9, c=0.8),
    ],
)
def test_a_trial_agrees_with_a_new_solver(change, tol):
    aA = Fudge(model(), tol=tol, convention="ellipsoidal", ro=8.0, vo=220.0)
    before = aA.solve(xv=XV).actions
    found = aA.with_potential(change).solve(xv=XV).actions
    expected = Fudge(change, tol=tol, convention="ellipsoidal", ro=8.0, vo=220.0).solve(xv=XV)
    assert np.nanquantile(error(found, expected.actions), 0.9) < 1e-3
    np.testing.assert_array_equal(aA.solve(xv=XV).actions, before)


def test_results_are_smooth_in_a_parameter_whatever_the_path():
    aA = Fudge(model(), convention="ellipsoidal")
    trials = [aA.with_potential(model(b=b)) for b in 0.9 + 1e-4 * np.arange(8)]
    actions = np.array([trial.solve(xv=XV).actions for trial in trials])
    first, second = (np.abs(np.diff(actions, n, axis=0)).max(axis=(0, 2)) for n in (1, 2))
    assert np.quantile(second / first, 0.9) < 0.02
    again = trials[3].with_potential(model(b=0.9 + 7e-4)).solve(xv=XV).actions
    assert np.quantile(error(again, actions[-1]), 0.99) < 1e-9


@pytest.mark.parametrize("kind", [Averaged, Spectral])
def test_solvers_that_follow_orbits_take_trials_with_a_bar(kind):
    def barred(speed):
        return model(b=1.0) + p.SoftenedNeedleBarPotential(amp=0.05, a=0.4, c=0.2, omegab=speed)

    options = {"tol": 1e-3} if kind is Spectral else {"periods": 6}
    trial = kind(barred(1.3), **options).with_potential(barred(1.4))
    assert type(trial) is kind and trial.pattern_speed == 1.4
    star = 2.0, 0.1, 0.9, 0.05, 0.05, 0.3
    assert (
        error(trial.solve(*star).actions, kind(barred(1.4), **options).solve(*star).actions) < 1e-4
    )


def test_galpy_finds_the_loops_once(monkeypatch):
    calls, integrate = [], Orbit.integrate
    monkeypatch.setattr(Orbit, "integrate", lambda *a, **k: calls.append(1) or integrate(*a, **k))
    aA = Fudge(model(), tol=1e-3)
    assert calls
    calls.clear()
    aA.with_potential(model(q=0.82))
    assert not calls
