"""The galpy class for any f(J): it converts arguments and units, and leaves the rest to others."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, cast
from weakref import WeakKeyDictionary

import numpy as np
from galpy.orbit import Orbit

from .. import _galpy
from .._core import Array
from .._solvers.arguments import check_count, read_stars, to_cylindrical
from .._solvers.base import Solver
from .._solvers.columns import read_natural
from .._solvers.units import Scales
from .._sources.inputs import Number, Numbers, Scale
from .cubature import check_tolerance
from .cube import Cube, cube_of, read_edges, read_psf
from .local import LocalModel, at_finite_points, chosen, read_points
from .mass import action_space_mass, phase_space_mass
from .moments import DENSITY
from .observing import FieldSize, WeightedSample, observe
from .phase_space import Function, Odd, PhaseSpace, read_odd_parts
from .projection import project, sky_frame
from .sampling import draw


class Projection(NamedTuple):
    """Surface density, and the mean and dispersion of the velocity away from the observer."""

    surface_density: Array
    mean_velocity: Array
    dispersion: Array


def _read_view(inclination: Number, azimuth: Number, scales: Scales) -> Array:
    angles = read_points(scales, inclination=(inclination, "angle"), azimuth=(azimuth, "angle"))
    if angles.ndim > 1 or not np.isfinite(angles).all():
        raise ValueError("inclination and azimuth must each be one finite angle.")
    return angles


# Each model's latest sample. It is large, so it stays out of the model and its pickles.
_OBSERVED: WeakKeyDictionary["triaxialActiondf", WeightedSample] = WeakKeyDictionary()


class triaxialActiondf(LocalModel):
    """A galaxy model given by a distribution function of the actions.

    As in galpy's disc models, f counts stars, so densities are per volume and the mass is a plain
    number. The keywords that the methods share are described under `moments`.

    Parameters
    ----------
    f : callable
        ``f(J_lambda, J_mu, J_nu)``, for arrays of actions in the ellipsoidal convention and in
        natural units.
    aA : solver
        One of this package's solvers, whose potential and foci are used.
    odd : float, callable or dict, optional
        Rotation. Loops about z have ``f + sense * odd``, where ``odd`` is a function like
        ``f``, or a number from -1 to 1 that multiplies ``f``. A dict with keys from "x", "y"
        and "z" gives one for the loops about each of those principal axes.
    ro, vo : float or Quantity, optional
        Scales for physical units; by default the solver's.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> df = tf.triaxialActiondf(lambda Jl, Jm, Jn: (1 + Jl + Jm + 2 * Jn) ** -5, aA=aA)
    >>> print(f"{df.exact_mass():.1f}")  # (2 pi)**3 / 48
    5.2
    """

    _may_hide_peaks = True

    def __init__(
        self,
        f: Function,
        aA: Solver | None = None,
        odd: Odd = None,
        ro: Scale = None,
        vo: Scale = None,
    ) -> None:
        if not callable(f):
            raise TypeError(f"f must be a function of three actions, not {f!r}.")
        self._take_scales(aA, ro, vo)
        odd_parts = read_odd_parts(odd, self._backend.gravity.symmetry)
        finder = self._backend.finder
        threads = self._backend.thread_count
        self._space = PhaseSpace(f, odd_parts, finder, threads, self._may_hide_peaks)

    def __call__(self, *args: Orbit | Numbers, xv: Numbers | None = None, **units: Any) -> Array:
        """Return f at some stars.

        Parameters
        ----------
        *args, xv, **units
            As for a solver's ``solve``, and `moments`.

        Returns
        -------
        array
            It is zero for an unbound star.

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> df = tf.triaxialPowerLawdf(aA, J0=0.5, p=-5.0)
        >>> print(f"{df(1.0, 0.1, 1.1, 0.1, 0.2, 0.0)[0]:.3f}")
        0.028
        """
        scales = self._scales(**units)
        stars = read_stars(args, xv, scales, _galpy.set_scales_of(self))
        xv = self._backend.steady_principal(stars)
        return scales.output(self._space.at_stars(xv).total.reshape(stars.shape), "phase density")

    def exact_mass(self, **units: Any) -> float:
        """Return the mass from action space: (2 pi)**3 times the integral of f.

        Parameters
        ----------
        **units
            As for `moments`.

        Returns
        -------
        float
            For a peaked f it is good to about 0.1%, or there is a warning.

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> df = tf.triaxialPowerLawdf(aA, J0=0.5, p=-5.0)
        >>> print(f"{df.exact_mass():.1f}")
        41.3
        """
        self._scales(**units)
        return action_space_mass(self._space)

    def mass(
        self, *, tol: float = 5e-4, return_error: bool = False, **units: Any
    ) -> float | tuple[float, float]:
        """Return the mass by integration over phase space.

        Parameters
        ----------
        tol, return_error, **units
            As for `moments`.

        Returns
        -------
        float
            It differs from `exact_mass` only through the errors of the actions.

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> df = tf.triaxialPowerLawdf(aA, J0=0.5, p=-5.0)
        >>> print(f"{df.mass(tol=0.01) / df.exact_mass():.1f}")
        1.0
        """
        self.exact_mass(**units)  # which refuses one that diverges
        pair = phase_space_mass(self._space_within(tol), self._profile, tol)
        return chosen(pair, return_error)

    def density_grid(
        self, x: Any, y: Any, z: Any, *, tol: float = 1e-2, return_error: bool = False, **units: Any
    ) -> Array | tuple[Array, Array]:
        """Return the density at every combination of Cartesian ``x``, ``y`` and ``z``.

        Parameters
        ----------
        x, y, z : float, 1-D array or Quantity
        tol, return_error, **units
            As for `moments`.

        Returns
        -------
        array
            With an axis for each of ``x``, ``y`` and ``z`` that is an array.

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> df = tf.triaxialPowerLawdf(aA, J0=0.5, p=-5.0)
        >>> df.density_grid([0.5, 1.0, 2.0], 0.0, [0.0, 0.5]).shape
        (3, 2)
        """
        scales = self._scales(**units)
        axes = [read_natural(v, "length", k, scales) for k, v in dict(x=x, y=y, z=z).items()]
        if any(axis.ndim > 1 for axis in axes):
            raise ValueError("x, y and z must be numbers or 1-D arrays; density takes any points.")
        shape = [axis.size for axis in axes if axis.ndim]
        points = np.reshape(np.meshgrid(*axes, indexing="ij"), (3, *shape))
        found = self._moments(points, tol)[..., DENSITY]
        return chosen([scales.output(part, "density") for part in found], return_error)

    def project(
        self,
        X: Numbers,
        Y: Numbers,
        inclination: Number = 0.0,
        azimuth: Number = 0.0,
        *,
        tol: float = 1e-2,
        return_error: bool = False,
        **units: Any,
    ) -> Projection | tuple[Projection, Projection]:
        """Return the surface density, mean line-of-sight velocity and dispersion on the sky.

        Parameters
        ----------
        X, Y : array or Quantity
            Places on the sky, as lengths; they broadcast. X lies in galpy's x-y plane, towards
            greater azimuth, and Y is along the projection of z.
        inclination, azimuth : float or Quantity
            The direction to the observer: its angle from the z axis, and its galpy ``phi``.
        tol, return_error, **units
            As for `moments`.

        Returns
        -------
        named tuple
            ``surface_density``, ``mean_velocity`` (away from the observer) and ``dispersion``.

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> df = tf.triaxialPowerLawdf(aA, J0=0.5, p=-5.0)
        >>> print(f"{df.project(1.0, 0.0, inclination=1.0).dispersion:.1f}")
        0.4
        """
        scales = self._scales(**units)
        tol = check_tolerance(tol)
        angles = _read_view(inclination, azimuth, scales)
        find = partial(
            project, self._space_within(tol), self._profile, frame=sky_frame(*angles), tol=tol
        )
        found = at_finite_points(find, read_points(scales, X=(X, "length"), Y=(Y, "length")), 3)
        kinds = ("surface density", "velocity", "velocity")
        pair = [Projection(*map(scales.output, np.moveaxis(part, -1, 0), kinds)) for part in found]
        return chosen(pair, return_error)

    def observe(
        self,
        x_edges: Numbers,
        y_edges: Numbers,
        v_edges: Numbers,
        inclination: Number = 0.0,
        azimuth: Number = 0.0,
        psf: Number | Sequence[tuple[float, Number]] | None = None,
        tol: float = 1e-2,
        *,
        seed: int = 0,
        **units: Any,
    ) -> Cube:
        """Return the mass in cells of position on the sky and line-of-sight velocity.

        Another view of the same field reuses the stars of the last, and so is much quicker.

        Parameters
        ----------
        x_edges, y_edges, v_edges : 1-D array or Quantity
            The cells' edges, on the axes of `project`. Velocities are away from the observer.
        inclination, azimuth : float or Quantity, optional
            As for `project`.
        psf : float, Quantity or list of pairs, optional
            A Gaussian's dispersion, as a length; or a list of (weight, dispersion).
        tol : float, optional
            The relative error to aim for in a typical pixel's mass. Single cells have larger ones.
        seed : int, optional
            Another seed gives an independent estimate.
        **units
            As for `moments`.

        Returns
        -------
        Cube

        Examples
        --------
        >>> import numpy as np
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> df = tf.triaxialPowerLawdf(aA, J0=0.5, p=-5.0, odd=0.8)
        >>> cube = df.observe([-1, 0, 1], [-1, 1], np.linspace(-2, 2, 21), 1.5, tol=0.05)
        >>> print(np.sign(cube.gauss_hermite()["v"].data))
        [-1.  1.]
        """
        scales = self._scales(**units)
        space = self._space_within(tol)
        angles = _read_view(inclination, azimuth, scales)
        blur = read_psf(psf, scales)
        edges = [
            read_edges(x_edges, "length", "x_edges", scales),
            read_edges(y_edges, "length", "y_edges", scales),
            read_edges(v_edges, "velocity", "v_edges", scales),
        ]

        field = FieldSize.of(edges[0], edges[1], blur[0] @ blur[1])
        seed = check_count(seed, "seed", 0)
        sample = _OBSERVED.get(self)
        if not (sample and sample.space is space and (sample.field, sample.seed) == (field, seed)):
            sample = _OBSERVED[self] = WeightedSample(space, self._profile, field, seed)
        return cube_of(observe(sample, edges, sky_frame(*angles), blur, tol), edges, angles, scales)

    def sample(
        self, n: int = 1, seed: Any = None, *, rmin: Any = None, rmax: Any = None, **units: Any
    ) -> Orbit:
        """Return ``n`` stars, drawn independently from f.

        Parameters
        ----------
        n : int, optional
        seed : optional
            Anything that ``numpy.random.default_rng`` takes.
        rmin, rmax : float or Quantity, optional
            Limits on the stars' present distances from the centre.
        **units
            As for `moments`.

        Returns
        -------
        Orbit

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> df = tf.triaxialPowerLawdf(aA, J0=0.5, p=-5.0)
        >>> df.sample(100, seed=1, rmax=2.0).shape
        (100,)
        """
        scales = self._scales(**units)
        count = check_count(n, "n", 1)
        rmin = 0.0 if rmin is None else rmin
        rmax = np.inf if rmax is None else rmax
        low, high = read_points(scales, rmin=(rmin, "length"), rmax=(rmax, "length"))
        if not 0.0 <= low < high:
            raise ValueError("There is no mass in the range: it needs 0 <= rmin < rmax.")

        xv = draw(self._rough, self._profile, count, low, high, np.random.default_rng(seed))
        physical = {"ro": scales.ro, "vo": scales.vo} if scales.physical else {}
        orbit = Orbit(to_cylindrical(xv).T, **physical)
        _galpy.assume_scales(orbit, scales.ro, scales.vo)
        return orbit


def solver_of(df: triaxialActiondf) -> Solver:
    return cast(Solver, df._solver)
