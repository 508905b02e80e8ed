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


def test_a_wrapper_can_be_given_other_contents():
    inner = potential.PlummerPotential()
    wrapper = potential.SolidBodyRotationWrapperPotential(amp=2.0, pot=inner, pa=0.25)
    twin = _galpy.rewrapped(wrapper, lambda R, z, phi, t: R + z * phi)
    assert _galpy.evaluate(twin, np.array([1.0, 2.0]), 4.0, 1.0, 0.0) == pytest.approx([8.0, 10.0])
    assert _galpy.wrapped_by(wrapper) is inner


def test_evaluation_in_c():
    pot, R = potential.MN3ExponentialDiskPotential(amp=2.0), np.linspace(0.5, 3.0, 6)
    found = _galpy.evaluate_in_c(*_galpy.pack_for_c(pot), R[::2], R[1::2])
    assert found == pytest.approx(pot(R[::2], R[1::2]), rel=1e-12)
