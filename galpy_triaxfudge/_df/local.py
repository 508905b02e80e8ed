"""What a model gives at a place: its velocity moments, in the user's units."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from galpy.df.df import df

from .. import _galpy
from .._core import Array
from .._solvers.arguments import common_shape
from .._solvers.base import Solver, backend_of
from .._solvers.columns import read_column, read_natural
from .._solvers.units import Scales, parse_scales, require_same_scales, scales_for_call
from .._sources.inputs import Numbers, Scale
from .cubature import check_tolerance
from .moments import BY_CLASS, DENSITY, MEAN, SECOND, jeans_residuals, velocity_moments
from .phase_space import PhaseSpace
from .radial import Profile, measure_profile

ROUGH_FROM = 5e-3  # the least tol on the survey path, whose errors a steep f magnifies

T = TypeVar("T")


class Moments(NamedTuple):
    """Density (...), mean velocity (..., 3) and dispersion tensor (..., 3, 3), all Cartesian."""

    density: Array
    mean_velocity: Array
    sigma2: Array


def read_points(scales: Scales, **named: tuple[object, str]) -> Array:
    """Return the coordinates, broadcast and stacked, in natural units."""
    common_shape({name: read_column(*pair, name, scales) for name, pair in named.items()})
    natural = (read_natural(*pair, name, scales) for name, pair in named.items())
    return np.array(np.broadcast_arrays(*natural))


def at_finite_points(
    compute: Callable[[Array], tuple[Array, Array]], points: Array, width: int
) -> Array:
    """Return values and errors by [either, ..., result], with NaN at a point that is not finite."""
    finite = np.isfinite(points).all(axis=0)
    found = np.full((2, *finite.shape, width), np.nan)
    if finite.any():
        found[:, finite] = compute(points[:, finite])
    return found


def chosen(pair: Iterable[T], return_error: bool) -> T | tuple[T, T]:
    result, error = pair
    return (result, error) if return_error else result


class LocalModel(df):
    _space: PhaseSpace

    def _take_scales(self, aA: Solver | None, ro: Scale, vo: Scale) -> None:
        self._backend = backend_of(aA)
        self._solver = aA
        self._backend.require_static("A distribution function")
        own = parse_scales(ro, vo)
        solvers = _galpy.set_scales_of(aA)
        require_same_scales("The model", own, "the solver", solvers)
        require_same_scales("The model", own, "the potential", self._backend.potential_scales)
        df.__init__(self, ro=own[0] or solvers[0], vo=own[1] or solvers[1])
        _galpy.assume_scales(self, *self._backend.potential_scales)

    def _scales(self, **units: Any) -> Scales:
        for name in units.keys() - {"ro", "vo", "use_physical", "quantity"}:
            raise TypeError(f"Got an unexpected keyword argument {name!r}.")
        return scales_for_call(self, self._backend.potential_scales, **units)

    @cached_property
    def _rough(self) -> PhaseSpace:
        rough = replace(self._space, finder=self._backend.rough.finder, may_hide_peaks=False)
        return self._space if self._space.peaks else rough

    def _space_within(self, tol: float) -> PhaseSpace:
        return self._rough if check_tolerance(tol) >= ROUGH_FROM else self._space

    @cached_property
    def _profile(self) -> Profile:
        return measure_profile(self._space)

    def _positions(self, R: Numbers, z: Numbers, phi: Numbers | None, scales: Scales) -> Array:
        self._backend.require_phi(given=phi is not None)
        angle = (0.0 if phi is None else phi, "angle")
        R, z, phi = read_points(scales, R=(R, "length"), z=(z, "length"), phi=angle)
        with np.errstate(invalid="ignore"):
            return np.array([R * np.cos(phi), R * np.sin(phi), z])

    def _moments(self, x: Array, tol: float, by_class: bool = False) -> Array:
        find = partial(velocity_moments, self._space_within(tol), tol=tol, by_class=by_class)
        return at_finite_points(find, x, BY_CLASS.stop)

    def moments(
        self,
        R: Numbers,
        z: Numbers,
        phi: Numbers | None = None,
        *,
        tol: float = 1e-3,
        return_error: bool = False,
        **units: Any,
    ) -> Any:
        """Return the density, mean velocity and dispersion tensor, for the cost of one.

        Parameters
        ----------
        R, z, phi : float, array or Quantity
            They broadcast together. In an axisymmetric potential ``phi`` may be left out.
        tol : float, optional
            The error to aim for, relative to the density, to the rms speed and to its square.
        return_error : bool, optional
            Return a pair: the result, and its estimated absolute error.
        **units
            galpy's ``ro``, ``vo``, ``use_physical`` and ``quantity``.

        Returns
        -------
        named tuple
            `density`, `mean_velocity` and `sigma2`. The last two are NaN where the first is zero.

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> df = tf.triaxialPowerLawdf(aA, J0=0.5, p=-5.0)
        >>> print(f"{df.moments(1.0, 0.0, 0.0).density:.1f}")
        1.5
        """
        scales = self._scales(**units)
        pair = []
        for part in self._moments(self._positions(R, z, phi, scales), tol):
            tensor = part[..., SECOND].reshape(*part.shape[:-1], 3, 3)
            natural = part[..., DENSITY][()], part[..., MEAN], tensor
            pair.append(Moments(*map(scales.output, natural, ("density", "velocity", "energy"))))
        return chosen(pair, return_error)

    def density(
        self,
        R: Numbers,
        z: Numbers,
        phi: Numbers | None = None,
        *,
        by_class: bool = False,
        tol: float = 1e-3,
        return_error: bool = False,
        **units: Any,
    ) -> Array | tuple[Array, Array]:
        """Return the density.

        Parameters
        ----------
        R, z, phi, tol, return_error, **units
            As for `moments`.
        by_class : bool, optional
            Add a last axis of 4, indexed by `OrbitClass`.

        Returns
        -------
        array

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> df = tf.triaxialPowerLawdf(aA, J0=0.5, p=-5.0)
        >>> df.density([1.0, 2.0], 0.1, 0.5, by_class=True).shape
        (2, 4)
        """
        scales = self._scales(**units)
        found = self._moments(self._positions(R, z, phi, scales), tol, by_class)
        found = found[..., BY_CLASS if by_class else DENSITY]
        return chosen([scales.output(part, "density") for part in found], return_error)

    def mean_velocity(
        self, R: Any, z: Any, phi: Any = None, *, return_error: bool = False, **options: Any
    ) -> Array | tuple[Array, Array]:
        """Return the Cartesian mean velocity.

        Parameters
        ----------
        R, z, phi, return_error, **options
            As for `moments`.

        Returns
        -------
        array of shape (..., 3)

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> df = tf.triaxialPowerLawdf(aA, J0=0.5, p=-5.0, odd=1.0)
        >>> print(f"{df.mean_velocity(1.0, 0.0, 0.0)[1]:.2f}")
        0.25
        """
        pair = self.moments(R, z, phi, return_error=True, **options)
        return chosen([part.mean_velocity for part in pair], return_error)

    def sigma2(
        self, R: Any, z: Any, phi: Any = None, *, return_error: bool = False, **options: Any
    ) -> Array | tuple[Array, Array]:
        """Return the Cartesian dispersion tensor.

        Parameters
        ----------
        R, z, phi, return_error, **options
            As for `moments`.

        Returns
        -------
        array of shape (..., 3, 3)

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> df = tf.triaxialPowerLawdf(aA, J0=0.5, p=-5.0)
        >>> print(df.sigma2(1.0, 0.0, 0.0).diagonal().round(2))
        [0.12 0.17 0.17]
        """
        pair = self.moments(R, z, phi, return_error=True, **options)
        return chosen([part.sigma2 for part in pair], return_error)

    def jeans_residual(
        self,
        R: Numbers,
        z: Numbers,
        phi: Numbers | None = None,
        *,
        tol: float = 2e-3,
        return_error: bool = False,
        **units: Any,
    ) -> Array | tuple[Array, Array]:
        """Return ``(div(rho <v v>) + rho grad Phi) / |rho grad Phi|``.

        Parameters
        ----------
        R, z, phi, tol, return_error, **units
            As for `moments`, but ``tol`` is an absolute error.

        Returns
        -------
        array of shape (..., 3)
            It would be zero with exact actions. It is NaN at the origin, where there is no force.

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> df = tf.triaxialPowerLawdf(aA, J0=0.5, p=-5.0)
        >>> print(abs(df.jeans_residual(1.0, 0.3, 0.5, tol=0.02)).max() < 0.1)
        True
        """
        tol = check_tolerance(tol)
        x = self._positions(R, z, phi, self._scales(**units))
        found = at_finite_points(lambda at: jeans_residuals(self._space, at, tol), x, 3)
        return chosen(found, return_error)
