"""If one of these fails, galpy has changed a private name that ``_galpy.py`` relies on."""

import numpy as np
import pytest
from galpy import potential

from galpy_triaxfudge import _galpy


def test_scales():
    pot = potential.PlummerPotential(amp=2.0, ro=9.0)
    assert _galpy.set_scales_of(pot) == (9.0, None)
    _galpy.assume_scales(pot, None, 250.0)
    assert _galpy.scales_of(pot) == (9.0, 250.0)
    other = potential.PlummerPotential(ro=7.0, vo=200.0)
    _galpy.copy_scales(pot, other)
    assert (_galpy.scales_of(other), _galpy.set_scales_of(other)) == ((9.0, 250.0), (9.0, None))
    assert _galpy.returns_quantities() is False


def test_evaluation():
    pot = potential.PlummerPotential(amp=2.0, ro=9.0, vo=250.0)
    assert _galpy.amplitude(pot) == 2.0
    assert _galpy.evaluate(pot, 1.0, 0.5, 0.0, 0.0) == pot(1.0, 0.5, use_physical=False)


def test_wrappers():
    inner = potential.LogarithmicHaloPotential(b=0.8, q=0.7)
    wrapper = potential.RotateAndTiltWrapperPotential(
        pot=inner, zvec=[0.3, 0.2, 0.9], galaxy_pa=0.5, offset=[0.1, 0.2, 0.3]
    )
    found, matrix, offset = _galpy.unwrap_rotation(wrapper)
    x, y, z = matrix @ [1.0, 0.0, 0.5] + offset
    assert found is inner is _galpy.wrapped_by(wrapper)
    assert wrapper(1.0, 0.5, phi=0.0) == pytest.approx(inner(np.hypot(x, y), z, np.arctan2(y, x)))
