"""The interface that all the solvers share."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import cloudpickle
import numpy as np
from galpy.actionAngle import actionAngle
from galpy.orbit import Orbit
from galpy.potential import CompositePotential

from .. import _galpy
from .._core import Array, Estimates, Shape, Status, Wanted
from .._galpy import warn
from .._methods.prepared import Method, Precedent, Prepared, prepare
from .._methods.rule import Effort
from .._sources.components import galpy_terms, private_copy, sources_of
from .._sources.gala import set_gala_turning, with_gala_converted
from .._sources.inputs import Number, Numbers, Potentials, Scale
from . import arguments, derivatives
from .arguments import Arguments
from .backend import Backend
from .columns import read_natural, read_pattern_speed
from .delta import DeltaLike, read_delta
from .solution import Solution, solution_of
from .units import Pair, Scales, parse_scales, require_same_scales, scales_for_call, shared_scales

_RETURNED = {
    Wanted.ACTIONS: ["actions"],
    Wanted.FREQUENCIES: ["actions", "frequencies"],
    Wanted.ANGLES: ["actions", "frequencies", "angles"],
    Wanted.EXTENTS: ["eccentricity", "extents"],
}
_COMPLAINTS = {
    Status.UNBOUND: "unbound (NaN)",
    Status.INVALID: "invalid, being masked or not finite (NaN)",
    Status.NOT_CONVERGED: "not converged (best estimate given)",
}
# galpy's stream models pass these to any solver, as if it were its isochrone approximation.
_GALPYS_OWN_KEYWORDS = {"_firstFlip", "maxn"}
_PROGENITOR_TIMES = np.linspace(0.0, 100.0, 10_000)  # that solver's own
_NATURAL_UNITS = "plain numbers are in galpy's natural units, not in kpc and km/s"
_ROUGH_STREAMS = (
    "The fudge is too rough for galpy's streamdf, whose track may be kiloparsecs out. Use "
    "actionAngleTriaxialAveraged."
)
_Own = tuple[DeltaLike | None, str | None, int | None, Numbers | None]  # a call's own options


def warn_of_lost_stars(status: np.ndarray, record: str, units: str, stacklevel: int) -> None:
    """``record`` names where the statuses are, and ``units`` is advice on those of the input."""
    if status.size and status.max() > Status.MIXED.value:
        counts = {text: np.sum(status == code.value) for code, text in _COMPLAINTS.items()}
        listed = "; ".join(f"{count} {text}" for text, count in counts.items() if count)
        valid = np.count_nonzero(status != Status.INVALID.value)
        most = 2 * np.count_nonzero(status == Status.UNBOUND.value) > valid
        hint = f" As most are unbound, units are the likely cause: {units}." if most else ""
        message = f"Of {status.size} stars: {listed}. {record} gives the status of each.{hint}"
        warn(message, stacklevel)


class Tabulated(NamedTuple):
    """A potential that solvers may share, and so prepare only once."""

    pot: Potentials
    prepared: Prepared

    @classmethod
    def of(cls, pot: Potentials) -> "Tabulated":
        return cls(pot, prepare(sources_of(pot)))


def _as_one(pot: Potentials) -> Potentials:
    """Return a list of galpy potentials as their sum."""
    terms = galpy_terms(pot)
    return CompositePotential(terms) if terms and isinstance(pot, list | tuple) else pot


class Solver(actionAngle):
    """galpy's ``actionAngle`` methods, for any method; that of None is the plain fudge."""

    _follows_orbits = False  # a method that does can take bars and tilts

    def __init__(
        self,
        pot: Potentials | Tabulated,
        method: Method | None = None,
        delta: DeltaLike = "closed-loop",
        order: int = 16,
        convention: str = "galpy",
        tabulate: bool = True,
        threads: int | None = None,
        ro: Scale = None,
        vo: Scale = None,
        tol: float | None = None,
        pattern_speed: Number | None = None,
    ) -> None:
        ro, vo = parse_scales(ro, vo)
        actionAngle.__init__(self, ro=ro, vo=vo)
        pot, prepared = pot if isinstance(pot, Tabulated) else (pot, None)

        pot, potential_scales = self._take_potential(pot)
        scales = scales_for_call(self, potential_scales)

        effort = arguments.read_effort(order, tol)
        convention = arguments.check_convention(convention)
        threads = None if threads is None else arguments.check_count(threads, "threads", 1)
        if not isinstance(tabulate, bool | np.bool_):
            raise TypeError(f"tabulate must be True or False, not {tabulate!r}.")
        given = read_delta(delta, scales, (), triaxial=False)
        if any(column.data.size != 1 for column in given.columns):
            raise ValueError("A solver takes one pair of foci. Pass arrays of delta to each call.")
        self._given_speed = read_pattern_speed(pattern_speed, scales)

        if prepared is None or pattern_speed is not None:
            prepared = self._prepare(pot, effort, Precedent(), tabulate=bool(tabulate))
        self._backend = Backend(
            pot=_as_one(pot),
            prepared=prepared if tabulate else prepared.without_table(),
            method=method,
            foci=given.flattened((1,)).foci(slice(None)),
            effort=effort,
            convention=convention,
            threads=threads,
            potential_scales=potential_scales,
            tabulate=bool(tabulate),
        )

    def _take_potential(self, pot: Potentials) -> tuple[Potentials, Pair]:
        """Return a private copy of the potential, and its ``ro`` and ``vo``."""
        own_scales = _galpy.set_scales_of(self)
        pot = with_gala_converted(pot, *own_scales)
        potential_scales = shared_scales(galpy_terms(pot))
        require_same_scales("The solver", own_scales, "the potential", potential_scales)
        _galpy.assume_scales(self, *potential_scales)
        _galpy.attach_potential(self, _as_one(pot))  # galpy's models look for the user's own
        return private_copy(pot), potential_scales

    def _prepare(
        self, pot: Potentials, effort: Effort, like: Precedent, *, tabulate: bool
    ) -> Prepared:
        speed = set_gala_turning(galpy_terms(pot), self._given_speed)
        return prepare(
            sources_of(pot),
            speed if self._follows_orbits else None,
            follows_orbits=self._follows_orbits,
            trust_table=tabulate,
            aim=effort.table_error,
            like=like,
        )

    def with_potential(self, pot: Potentials) -> "Solver":
        """Return the same solver in a similar potential, far sooner than a new one is made.

        Its results are smooth in the potential's parameters. If the potential is not similar after
        all, the solver starts afresh, and is still right.

        Parameters
        ----------
        pot : Potential, or a sum or list of them

        Returns
        -------
        solver
            Of the same class and with the same options. This one is not changed.

        Examples
        --------
        >>> from galpy.potential import LogarithmicHaloPotential as Halo
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(Halo(b=0.9, q=0.8, core=0.2), tol=1e-3)
        >>> trial = aA.with_potential(Halo(b=0.9, q=0.75, core=0.2))
        >>> print(trial(1.0, 0.1, 1.1, 0.1, 0.2, 0.0)[2].round(2))
        [0.02]
        """
        trial = self._twin()
        trial._adopt(pot)
        return trial

    def _twin(self, **changes: object) -> "Solver":
        """Return a shallow copy. ``copy.copy`` would go through a pickle of the tables."""
        twin = object.__new__(type(self))
        twin.__dict__ = vars(self) | changes
        return twin

    def _adopt(self, pot: Potentials) -> None:
        old = self._backend
        pot, potential_scales = self._take_potential(pot)
        prepared = self._prepare(pot, old.effort, old.prepared.precedent, tabulate=old.tabulate)
        self._backend = replace(
            old,
            pot=_as_one(pot),
            prepared=prepared if old.tabulate else prepared.without_table(),
            potential_scales=potential_scales,
        )

    def __getstate__(self) -> bytes:
        # Several of galpy's potentials, McMillan17 among them, hold functions that pickle refuses.
        return cloudpickle.dumps(vars(self))

    def __setstate__(self, state: bytes) -> None:
        self.__dict__ = cloudpickle.loads(state)

    def _scales(
        self, ro: Scale, vo: Scale, use_physical: bool, quantity: bool | None, **others: object
    ) -> Scales:
        for name in others.keys() - _GALPYS_OWN_KEYWORDS:
            raise TypeError(f"Got an unexpected keyword argument {name!r}.")
        scales = scales_for_call(
            self, self._backend.potential_scales, ro, vo, use_physical, quantity
        )
        if scales.physical and _galpy.is_stream_model(sys._getframe(2)):
            return replace(scales, physical=False)
        return scales

    def _integrate_progenitor(self, orbit: Orbit, backwards: bool) -> None:
        """galpy's streamdf counts on its solver to leave the progenitor integrated."""
        if self._backend.method is None:
            warn(_ROUGH_STREAMS, stacklevel=3)

        if backwards:
            orbit.flip(inplace=True)
        orbit.integrate(_PROGENITOR_TIMES, self._backend.pot, method="dop853_c")
        if backwards:
            orbit.flip(inplace=True)

    def _run(
        self, wanted: Wanted, args: Arguments, xv: Numbers | None, scales: Scales, own: _Own
    ) -> Estimates:
        """Return estimates whose arrays end with the stars' shape."""
        backend = self._backend
        delta, convention, order, t = own
        foci = None
        stars = arguments.read_stars(args, xv, scales, _galpy.set_scales_of(self), t)
        if delta is not None:
            triaxial = backend.gravity.symmetry.shape == Shape.TRIAXIAL
            foci = read_delta(delta, scales, stars.shape, triaxial)
        if order is not None:
            backend = replace(backend, effort=arguments.read_effort(order, backend.effort.tol))
        backend = backend.in_convention(convention)

        names = ["status", *_RETURNED[wanted]] if wanted in _RETURNED else []
        found = backend.solve(stars, wanted, scales, foci, *names)
        warn_of_lost_stars(found.status, "solve()", _NATURAL_UNITS, 5 if names else 4)
        return found.map(lambda array: array.reshape(*array.shape[:-1], *stars.shape))

    def _rows(
        self, wanted: Wanted, args: Arguments, scales: Scales, own: _Own
    ) -> tuple[Array, ...]:
        found = self._run(wanted, args, None, scales, own)
        return tuple(
            scales.labelled(row, found.rows()[name].kind or "")
            for name in _RETURNED[wanted]
            for row in ([found.eccentricity] if name == "eccentricity" else getattr(found, name))
        )

    def __call__(
        self,
        *args: Orbit | Numbers,
        delta: DeltaLike | None = None,
        convention: str | None = None,
        order: int | None = None,
        ro: Scale = None,
        vo: Scale = None,
        use_physical: bool = True,
        quantity: bool | None = None,
        t: Numbers | None = None,
        **galpys_own: object,
    ) -> tuple[Array, ...]:
        """Return the three actions.

        Parameters
        ----------
        *args
            An ``Orbit`` of any shape; an integrated ``Orbit`` and times; a ``SkyCoord``; a gala
            ``PhaseSpacePosition``; or ``R, vR, vT, z, vz, phi`` as numbers, arrays, table columns
            or Quantities. Plain numbers are in galpy's natural units. In an axisymmetric
            potential ``phi`` may be left out, and is then 0.
        delta, convention, order : optional
            Replace the solver's own for this call. Arrays of ``delta`` give each star its own.
        ro, vo : float or Quantity, optional
            Scales for physical units, as in galpy.
        use_physical : bool, optional
            If False, return natural units even if ``ro`` and ``vo`` are set.
        quantity : bool, optional
            Whether physical results are Quantities; by default galpy's ``astropy-units`` setting.
        t : float, array or Quantity, optional
            When the stars are there. By default it is the time that an integrated orbit carries,
            or else 0. It matters only if the potential or the stars' frame depends on time.
        **galpys_own
            ``_firstFlip`` and ``maxn``, which galpy's stream models pass. Any other is an error.

        Returns
        -------
        tuple of 3 arrays
            Each has the shape of the input, or length 1 for one star. An unbound, masked or
            non-finite star has NaN.

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> print(aA(1.0, 0.1, 1.1, 0.1, 0.2, 0.0, ro=8, vo=220, quantity=False)[1].round(-2))
        [2000.]
        """
        scales = self._scales(ro, vo, use_physical, quantity, **galpys_own)
        return self._rows(Wanted.ACTIONS, args, scales, (delta, convention, order, t))

    def actionsFreqs(
        self,
        *args: Orbit | Numbers,
        delta: DeltaLike | None = None,
        convention: str | None = None,
        order: int | None = None,
        ro: Scale = None,
        vo: Scale = None,
        use_physical: bool = True,
        quantity: bool | None = None,
        t: Numbers | None = None,
        **galpys_own: object,
    ) -> tuple[Array, ...]:
        """Return three actions and three frequencies.

        Parameters
        ----------
        *args, delta, convention, order, ro, vo, use_physical, quantity, t, **galpys_own
            As for `__call__`.

        Returns
        -------
        tuple of 6 arrays

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> print(aA.actionsFreqs(1.0, 0.1, 1.1, 0.1, 0.2, 0.0)[3].round(2))  # the radial frequency
        [0.53]
        """
        scales = self._scales(ro, vo, use_physical, quantity, **galpys_own)
        return self._rows(Wanted.FREQUENCIES, args, scales, (delta, convention, order, t))

    def actionsFreqsAngles(
        self,
        *args: Orbit | Numbers,
        delta: DeltaLike | None = None,
        convention: str | None = None,
        order: int | None = None,
        ro: Scale = None,
        vo: Scale = None,
        use_physical: bool = True,
        quantity: bool | None = None,
        t: Numbers | None = None,
        **galpys_own: object,
    ) -> tuple[Array, ...]:
        """Return three each of actions, frequencies and angles.

        Parameters
        ----------
        *args, delta, convention, order, ro, vo, use_physical, quantity, t, **galpys_own
            As for `__call__`.

        Returns
        -------
        tuple of 9 arrays

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> print(aA.actionsFreqsAngles(1.0, 0.1, 1.1, 0.1, 0.2, 0.0)[6].round(1))  # theta_r
        [0.1]
        """
        scales = self._scales(ro, vo, use_physical, quantity, **galpys_own)
        if "_firstFlip" in galpys_own and isinstance(args[0], Orbit):
            self._integrate_progenitor(args[0], bool(galpys_own["_firstFlip"]))
        return self._rows(Wanted.ANGLES, args, scales, (delta, convention, order, t))

    def EccZmaxRperiRap(
        self,
        *args: Orbit | Numbers,
        delta: DeltaLike | None = None,
        convention: str | None = None,
        order: int | None = None,
        ro: Scale = None,
        vo: Scale = None,
        use_physical: bool = True,
        quantity: bool | None = None,
        t: Numbers | None = None,
        **galpys_own: object,
    ) -> tuple[Array, ...]:
        """Return the eccentricity, greatest height, pericentre and apocentre.

        Parameters
        ----------
        *args, delta, convention, order, ro, vo, use_physical, quantity, t, **galpys_own
            As for `__call__`.

        Returns
        -------
        tuple of 4 arrays
            For the region that the fudge finds. The height is along the principal z axis.

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> print(aA.EccZmaxRperiRap(1.0, 0.1, 1.1, 0.1, 0.2, 0.0)[0].round(2))
        [0.48]
        """
        scales = self._scales(ro, vo, use_physical, quantity, **galpys_own)
        return self._rows(Wanted.EXTENTS, args, scales, (delta, convention, order, t))

    def solve(
        self,
        *args: Orbit | Numbers,
        xv: Numbers | None = None,
        delta: DeltaLike | None = None,
        convention: str | None = None,
        order: int | None = None,
        ro: Scale = None,
        vo: Scale = None,
        use_physical: bool = True,
        quantity: bool | None = None,
        t: Numbers | None = None,
        **galpys_own: object,
    ) -> Solution:
        """Return all that is known of each star.

        Parameters
        ----------
        *args, delta, convention, order, ro, vo, use_physical, quantity, t, **galpys_own
            As for `__call__`.
        xv : array of shape (..., 6), optional
            Instead of ``*args``: x, y, z, vx, vy, vz in galpy's frame and natural units.

        Returns
        -------
        Solution

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> print(aA.solve(xv=[[1, 0, 0.1, 0, 1, 0], [1, 0, 0.1, 0, 0, 0]]).axis)  # loop, box
        [ 2 -1]
        """
        scales = self._scales(ro, vo, use_physical, quantity, **galpys_own)
        found = self._run(Wanted.EVERYTHING, args, xv, scales, (delta, convention, order, t))
        return solution_of(found, scales, convention or self._backend.convention)

    def _cartesian_stars(
        self, args: Arguments, xv: Numbers | None, t: Numbers | None, scales: Scales
    ) -> tuple[Array, Array | None, tuple[int, ...]]:
        stars = arguments.read_stars(args, xv, scales, _galpy.set_scales_of(self), t)
        self._backend.require_phi(given=stars.has_phi)
        self._backend.require_same_frame(stars)
        times = stars.times_of(slice(None)) if stars.times else None
        return arguments.cartesian_of(stars), times, stars.shape

    def jacobian(
        self,
        *args: Orbit | Numbers,
        xv: Numbers | None = None,
        convention: str | None = None,
        ro: Scale = None,
        vo: Scale = None,
        use_physical: bool = True,
        t: Numbers | None = None,
    ) -> Array:
        """Return the derivatives of the actions, frequencies and angles by x, y, z, vx, vy, vz.

        Parameters
        ----------
        *args, xv, convention, ro, vo, use_physical, t
            As for `solve`.

        Returns
        -------
        array of shape (..., 9, 6)
            In galpy's Cartesian frame. Its units are mixed, so it is never a Quantity: if
            physical, they are those of `solve`, per kpc and per km/s. A star with no result, or on
            the very edge of its family, has NaN.

        Examples
        --------
        >>> from galpy.potential import MWPotential2014
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(MWPotential2014)
        >>> print(aA.jacobian(1.0, 0.1, 1.1, 0.1, 0.2, 0.0)[0, 1, [0, 4]].round(4))  # of L_z
        [1.1 1. ]
        """
        scales = self._scales(ro, vo, use_physical, None)
        stars, times, shape = self._cartesian_stars(args, xv, t, scales)
        backend = self._backend.precise.in_convention(convention)
        return derivatives.jacobian(backend, stars, times, scales).reshape(*shape, 9, 6)

    def potential_derivatives(
        self,
        model: Callable[..., Potentials],
        parameters: Mapping[str, Number],
        *args: Orbit | Numbers,
        xv: Numbers | None = None,
        convention: str | None = None,
        ro: Scale = None,
        vo: Scale = None,
        use_physical: bool = True,
        t: Numbers | None = None,
    ) -> Array:
        """Return the derivatives of the actions, frequencies and angles by a model's parameters.

        Parameters
        ----------
        model : callable
            ``model(**parameters)`` returns a potential, which should be like this solver's.
        parameters : dict
            The numbers or Quantities at which the derivatives are taken.
        *args, xv, convention, ro, vo, use_physical, t
            As for `solve`.

        Returns
        -------
        array of shape (..., 9, len(parameters))
            In the units of `solve`, per unit of each parameter. It is never a Quantity.

        Examples
        --------
        >>> from galpy.potential import IsochronePotential
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(IsochronePotential(amp=3.0, b=1.0))
        >>> star = 1.0, 0.1, 0.8, 0.1, 0.2, 0.0
        >>> aA.potential_derivatives(IsochronePotential, dict(amp=3.0, b=1.0), *star).shape
        (1, 9, 2)
        """
        if not isinstance(parameters, Mapping):
            raise TypeError("parameters must be a dict, such as dict(b=0.9, q=0.8).")
        scales = self._scales(ro, vo, use_physical, None)
        stars, times, shape = self._cartesian_stars(args, xv, t, scales)
        # The rough numerics of a tol would spoil the differences.
        centre = self._twin(_backend=self._backend.precise).with_potential(model(**parameters))

        def backend_for(values: dict[str, Number]) -> Backend:
            return backend_of(centre.with_potential(model(**values))).in_convention(convention)

        found = derivatives.potential_derivatives(backend_for, parameters, stars, times, scales)
        return found.reshape(*shape, 9, len(parameters))

    def foci(
        self,
        E: Numbers,
        *,
        ro: Scale = None,
        vo: Scale = None,
        use_physical: bool = True,
        quantity: bool | None = None,
    ) -> tuple[Array, ...]:
        """Return delta1 and delta2 of the closed loops at the energy ``E``.

        Parameters
        ----------
        E : float, array or Quantity
            Plain numbers are in natural units.
        ro, vo, use_physical, quantity : optional
            As for `__call__`.

        Returns
        -------
        tuple of 2 arrays
            Both have the shape of ``E``, and are NaN where no bound orbit has it.

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> print("{:.2f} {:.2f}".format(*aA.foci(-1.5)))
        0.46 0.62
        """
        scales = self._scales(ro, vo, use_physical, quantity)
        deltas, _ = self._backend.prepared.loops.at(read_natural(E, "energy", "E", scales))
        return tuple(scales.output(delta, "length") for delta in deltas)


def backend_of(aA: object) -> Backend:
    if not isinstance(aA, Solver):
        raise TypeError(
            "aA must be a solver such as actionAngleTriaxialStaeckelFudge(pot), not "
            f"{type(aA).__name__}."
        )
    return aA._backend
