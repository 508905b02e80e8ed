import numpy as np
import pytest
from astropy import units as u
from support import mixed_stars, potential_at

from galpy_triaxfudge import models


def test_sanders_binney():
    pot = models.sanders_binney_2015(ro=9.0, vo=200.0)
    assert pot(10 * u.kpc, 0 * u.kpc, phi=90 * u.deg) == pytest.approx(-(289.864**2), rel=1e-5)
    assert models.sanders_binney_2015()(1.25, 0, phi=np.pi / 2) == pytest.approx(
        -(289.864**2), 1e-5
    )


def test_law_majewski_is_galas_up_to_a_constant():
    LM10Potential = pytest.importorskip("gala.potential").LM10Potential
    x = mixed_stars(50, (0.5, 100))[:, :3]
    right_handed = (x * [-1, 1, 1]).T * u.kpc
    theirs = LM10Potential().energy(right_handed).to_value(u.km**2 / u.s**2)
    ours = potential_at(models.law_majewski_2010(ro=8.3, vo=240.0), x / 8.3) * 240.0**2
    assert np.ptp(ours - theirs) < 1e-6 * np.ptp(theirs)
