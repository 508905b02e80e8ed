"""Every use of a private galpy name, so that a change in galpy has one place to land.

Subclasses that override galpy's documented hooks, such as ``_evaluate``, live with their jobs.
"""

import ctypes
import warnings
from collections.abc import Callable, Iterator
from types import FrameType
from typing import TypeAlias

import numpy as np
from galpy.actionAngle import actionAngle
from galpy.orbit import Orbit
from galpy.orbit.integrateFullOrbit import _parse_pot
from galpy.potential import Force, NonInertialFrameForce, Potential
from galpy.util import _load_extension_libs, conversion, galpyWarning
from numpy.typing import NDArray as Array
from scipy.interpolate import PPoly

Scaled: TypeAlias = Force | Orbit | actionAngle  # or any other galpy object with ro and vo


def warn(message: str, stacklevel: int = 1) -> None:
    warnings.warn(message, galpyWarning, stacklevel=stacklevel + 1)


def is_stream_model(caller: FrameType) -> bool:
    """galpy's stream models need natural units, but do not always pass ``use_physical=False``."""
    return caller.f_globals.get("__name__") in ("galpy.df.streamdf", "galpy.df.streamgapdf")


def returns_quantities() -> bool:
    """Return galpy's ``astropy-units`` setting."""
    return bool(conversion._APY_UNITS)


def scales_of(thing: Scaled) -> tuple[float, float]:
    """Return ``ro`` and ``vo`` of a galpy object, whether or not they were set."""
    return thing._ro, thing._vo


def set_scales_of(thing: Scaled) -> tuple[float | None, float | None]:
    """Return ``ro`` and ``vo`` of a galpy object, with None for one that was not set."""
    return thing._ro if thing._roSet else None, thing._vo if thing._voSet else None


def assume_scales(thing: Scaled, ro: float | None, vo: float | None) -> None:
    """Replace the defaults by which an object reads Quantities, leaving its output as it is."""
    thing._ro = thing._ro if ro is None else ro
    thing._vo = thing._vo if vo is None else vo


def copy_scales(source: Scaled, target: Scaled) -> None:
    """Give an object another's ``ro`` and ``vo``, set or not as they are there."""
    target._ro = source._ro
    target._vo = source._vo
    target._roSet = source._roSet
    target._voSet = source._voSet


def attach_potential(solver: actionAngle, pot: Potential) -> None:
    """Keep the potential where galpy's distribution functions look for it."""
    solver._pot = pot


def amplitude(pot: Potential) -> float:
    return float(pot._amp)


def evaluate(pot: Potential, R: Array, z: Array, phi: Array, t: float) -> Array:
    """Return one component's potential in natural units, without galpy's costly decorators."""
    return pot._call_nodecorator(R, z, phi=phi, t=t)


def pack_for_c(pot: Potential) -> tuple[Array, Array] | None:
    """Return a potential's type codes and parameters, or None if C would call back to Python."""
    _, codes, parameters, callbacks = _parse_pot(pot, potforactions=True)
    return None if len(callbacks) else (codes, parameters)


def evaluate_in_c(codes: Array, parameters: Array, R: Array, z: Array) -> Array:
    """Do as ``eval_potential_c``, which spends milliseconds on packing the potential each time."""
    R, z, parameters = (np.ascontiguousarray(each, float) for each in (R, z, parameters))
    codes = np.ascontiguousarray(codes, np.int32)
    out = np.empty(R.size)
    function = _load_extension_libs.load_libgalpy()[0]["eval_potential"]
    packed = codes.size, codes.ctypes, parameters.ctypes, None
    function(R.size, R.ctypes, z.ctypes, *packed, out.ctypes, ctypes.byref(ctypes.c_int()))
    return out


def unwrap_rotation(wrapper: Potential) -> tuple[Potential, Array, Array]:
    """Return what a ``RotateAndTiltWrapperPotential`` wraps, its matrix and its offset.

    The wrapped potential is evaluated at ``matrix @ x + offset``.
    """
    offset = np.zeros(3) if wrapper._offset is None else np.asarray(wrapper._offset, float)
    return wrapper._pot, np.asarray(wrapper._rot, float), offset


def wrapped_by(pot: Potential) -> Force | list[Force] | None:
    """Return the potential inside a wrapper, or None if this is no wrapper."""
    inner = getattr(pot, "_pot", None)
    return inner if isinstance(inner, Force | list) else None


class _StandIn(Potential):
    """A function of flat arrays of R, z and phi, and of t, in the form that a wrapper calls."""

    def __init__(self, values: Callable[[Array, Array, Array, float], Array]) -> None:
        super().__init__()
        self.values = values

    def _evaluate(self, R: Array, z: Array, phi: Array | None = None, t: float = 0.0) -> Array:
        R, z, phi = np.broadcast_arrays(R, z, 0.0 if phi is None else phi)
        return self.values(R.ravel(), z.ravel(), np.ravel(phi), t).reshape(R.shape)


def shallow_copy(pot: Potential, **changes: object) -> Potential:
    twin = object.__new__(type(pot))  # copy.copy would run a wrapper's set-up again
    twin.__dict__.update(pot.__dict__, **changes)
    return twin


def rewrapped(
    wrapper: Potential, values: Callable[[Array, Array, Array, float], Array]
) -> Potential:
    """Return a copy of a wrapper that takes the values of what it wraps from a function."""
    return with_contents(wrapper, _StandIn(values))


def with_contents(wrapper: Potential, contents: Potential) -> Potential:
    return shallow_copy(wrapper, _pot=contents)


def time_grid_ends(pot: Potential) -> tuple[float, float] | None:
    """Return the first and last times of an expansion whose coefficients depend on time."""
    if not getattr(pot, "_tdep", False):
        return None
    return float(pot._tgrid[0]), float(pot._tgrid[-1])


def scf_at(pot: Potential, t: float) -> Potential:
    """Return a static ``SCFPotential``. galpy's own ``_Acos`` is a cache of the last time asked."""
    if not time_grid_ends(pot):
        return pot
    cosines = pot._Acos_interp(t).reshape(pot._coeff_shape)
    sines = pot._Asin_interp(t).reshape(pot._coeff_shape)
    return shallow_copy(pot, _tdep=False, _Acos=cosines, _Asin=sines)


def multipole_at(pot: Potential, t: float) -> Potential:
    """Return a ``MultipoleExpansionPotential`` with the radial integrals that it has at ``t``."""
    if not time_grid_ends(pot):
        return pot

    def in_radius(in_time: PPoly | None) -> PPoly | None:
        return in_time and PPoly(in_time(t).reshape(-1, 6).T, pot._rgrid)

    names = "_I_inner_cos", "_I_outer_cos", "_I_inner_sin", "_I_outer_sin"
    integrals = {
        name: [[in_radius(each) for each in row] for row in getattr(pot, f"{name}_interp")]
        for name in names
    }
    return shallow_copy(pot, _tdep=False, **integrals)


def orbit_options(orbit: Orbit) -> dict[str, object]:
    """Return the arguments that give a new Orbit the same units and the same Sun."""
    ro, vo = set_scales_of(orbit)
    return {"ro": ro, "vo": vo, "zo": orbit._zo, "solarmotion": orbit._solarmotion}


def start_time(orbit: Orbit) -> Array | None:
    """Return when an integrated Orbit has its own coordinates: one time, or one for each star."""
    if not hasattr(orbit, "orbit") or not orbit.size:
        return None
    times = np.asarray(orbit.t, float)
    if times.ndim > 1:
        return times.reshape(orbit.size, -1)[:, 0]
    # An integration that was continued backwards has its start in the middle.
    changes = orbit.orbit[0] - orbit.vxvv[0]
    if orbit.phasedim() % 2 == 0:
        changes[:, -1] = np.sin(0.5 * changes[:, -1])  # phi may differ by whole turns
    same = np.abs(changes).max(axis=1) < 1e-12 * (1.0 + np.abs(orbit.vxvv[0]).max())
    return times[[same.argmax()]]


def frame_forces(orbit: Orbit) -> list[NonInertialFrameForce]:
    """Return the fictitious forces that an Orbit was integrated with."""
    pot = getattr(orbit, "_pot", [])
    terms = [getattr(term, "_Pot", term) for term in (pot if np.iterable(pot) else [pot])]
    return [term for term in terms if isinstance(term, NonInertialFrameForce)]


def rotation_rate(force: NonInertialFrameForce) -> float | None:
    """Return a frame's rate of rotation about z, or None if it turns in any other way."""
    if not force._rot_acc:
        return 0.0
    if force._lin_acc or force._Omega_as_func or not force._const_freq or force._amp != 1.0:
        return None
    *others, rate = np.atleast_1d(force._Omega)
    return None if np.any(others) else float(rate)


def scf_terms(pot: Potential) -> tuple[float, Array, Array]:
    """Return an ``SCFPotential``'s scale, and its cosine and sine coefficients by [n, l, m].

    They include the amplitude, and the norm of the spherical harmonics.
    """
    return float(pot._a), pot._amp * pot._Acos, pot._amp * pot._Asin


def ferrers_terms(pot: Potential) -> tuple[float, Array]:
    """Return the factor before a ``FerrersPotential``'s integral, and its squared semi-axes."""
    axes = pot.a * np.array([1.0, pot._b, pot._c])
    return pot._amp * np.pi * pot._rhoc_M * axes.prod() / (pot.n + 1), axes**2


def multipole_terms(pot: Potential, r: Array) -> Iterator[tuple[int, int, np.ufunc, Array]]:
    """Yield l, m, cos or sin, and the radial factor of a ``MultipoleExpansionPotential``."""
    within = np.clip(r, pot._rgrid[0], pot._rgrid[-1])
    below = r < pot._rgrid[0]
    waves = (
        (np.cos, pot._I_inner_cos, pot._I_outer_cos),
        (np.sin, pot._I_inner_sin, pot._I_outer_sin),
    )
    for ell in range(pot._L):
        for m in range(min(ell + 1, pot._M)):
            for wave, inners, outers in waves[: 1 + (m > 0)]:
                inner = inners[ell][m]
                outer = outers[ell][m]
                radial = inner(within) * r ** -(ell + 1.0)
                radial += np.where(r > within, 0.0, outer(within) * within**ell)
                if below.any():
                    inside, outside, _ = pot._below_grid_integrals(r[below], ell, inner, outer)
                    radial[below] = inside * r[below] ** -(ell + 1.0) + outside * r[below] ** ell
                yield ell, m, wave, pot._amp * radial


def with_radial_integrals(pot: Potential, r: Array, inner: Callable, outer: Callable) -> Potential:
    """Give a ``MultipoleExpansionPotential`` the integrals of each (l, m); m < 0 is a sine.

    galpy takes an outer integral as the difference of two that start at the centre, which leaves
    no digits at high l on a grid of many decades.
    """
    pot._rgrid = r
    for ell in range(pot._L):
        for m in range(min(ell + 1, pot._M)):
            pot._I_inner_cos[ell][m] = inner(ell, m)
            pot._I_outer_cos[ell][m] = outer(ell, m)
            if m:
                pot._I_inner_sin[ell][m] = inner(ell, -m)
                pot._I_outer_sin[ell][m] = outer(ell, -m)
    return pot
