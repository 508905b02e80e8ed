"""The public class: arguments, units, and what must be said about the result."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
from astropy import units as u
from astropy.table import QTable
from galpy.potential import CompositePotential
from galpy.util import conversion

from .. import _galpy
from .._core import Array, Shape, Symmetry
from .._df.actiondf import triaxialActiondf
from .._df.mass import MOST_DISCREPANCY
from .._df.phase_space import Function, Odd, read_odd_parts
from .._progress import Progress
from .._solvers.arguments import check_count, check_tolerance
from .._solvers.backend import Backend
from .._solvers.base import Tabulated, backend_of
from .._solvers.classes import actionAngleTriaxialStaeckelFudge as Fudge
from .._solvers.columns import read_natural
from .._solvers.units import Scales, parse_scales, scales_for_call
from .._sources.components import components_of, private_copy, terms_of
from .._sources.gala import with_gala_converted
from .._sources.inputs import Number, Numbers, Potentials, Scale
from .density import axis_ratios
from .iteration import JUDGED, Recipe, Step, allowed_mismatch, iterate, principal_axes
from .particles import centred
from .shaping import MOST_MISS, Order, weighted
from .tails import without_rounding

ALIKE = 0.02  # axes whose ratio is this near to one are equal
INNER = JUDGED[JUDGED <= 0.5]  # a galaxy's outskirts are round in any case
STEADY = 0.05  # an iteration that changes less shows a shape that can be had
PAIRS = "long and middle", "middle and short"


def _scaled(amplitude: float, f: Function, *actions: Array) -> Array:
    return amplitude * f(*actions)


def _final(f: Function, amplitude: float, weights: Array) -> Function:
    return partial(_scaled, amplitude, partial(weighted, f, *weights))


def _final_odd(odd: Odd, amplitude: float, weights: Array) -> Odd:
    """An odd part that is a function is weighted and scaled just as f is."""
    if isinstance(odd, Mapping):
        return {k: _final(v, amplitude, weights) if callable(v) else v for k, v in odd.items()}
    return _final(odd, amplitude, weights) if callable(odd) else odd


def _read_odd(odd: Sequence[Odd] | None, count: int) -> list[Odd]:
    if odd is None:
        return [None] * count
    if not isinstance(odd, list | tuple | np.ndarray) or len(odd) != count:
        raise ValueError(f"odd must be a list with one entry for each of the {count} components.")
    for each in odd:
        read_odd_parts(each, Symmetry(Shape.TRIAXIAL))
    return list(odd)


def _read_shape(shape: Sequence[Number] | None, scales: Scales) -> Order | None:
    if shape is None:
        return None
    rule = "shape must be (a, b/a, c/a), with a > 0 and 0 < c/a <= b/a <= 1"
    if not np.iterable(shape) or len(shape) != 3:
        raise ValueError(f"{rule}, not {shape!r}.")
    a = read_natural(shape[0], "length", "a", scales).item()
    b, c = map(float, shape[1:])
    if not (0.0 < a < np.inf and 0.0 < c <= b <= 1.0):
        raise ValueError(f"{rule}, not {shape!r}. The start's axes say which is the long one.")
    return Order(a, np.array([b, c]))


def _require_shape(order: Order, steps: list[Step]) -> None:
    def ratios_of(step: Step) -> Array:
        return axis_ratios(step.densities[:1], np.array([order.a]))[0]

    if order.miss(ratios_of(steps[-1])) > MOST_MISS:
        nearly_steady = [k for k in steps if max(k.potential_change, k.shape_change) < STEADY]
        step = min(nearly_steady or steps[-1:], key=lambda k: order.miss(ratios_of(k)))
        ratios = ratios_of(step)
        if np.isnan(ratios).any():
            raise ValueError("The shape cannot be met: the first component has no mass near a.")

        unsettled = " It had not converged, so a larger maxiter may help." * (not steps[-1].settled)
        zeta, eta = step.weights
        raise ValueError(
            f"This f cannot reach b/a = {order.ratios[0]:.3g} and c/a = {order.ratios[1]:.3g}. The "
            f"nearest shape that was found has b/a = {ratios[0]:.3f} and c/a = {ratios[1]:.3f}, "
            f"with zeta = {zeta:.3g} and eta = {eta:.3g}. Try a smaller a, an f with a softer "
            f"cusp, or a more triaxial start.{unsettled}"
        )


def _read_mass(mass: Number, scales: Scales) -> float:
    if isinstance(mass, u.Quantity):
        mass = mass.to_value(u.Msun) / conversion.mass_in_msol(scales.vo, scales.ro)
    if np.ndim(mass) or not 0.0 < mass < np.inf:
        raise ValueError(f"A mass must be one positive, finite number, not {mass}.")
    return float(mass)


def _complaints(step: Step, distinct: Array, tol: float) -> list[str]:
    """Return all that a user must know before trusting the last step."""
    said = []
    if not step.settled:
        said.append(
            f"The model has not converged to tol = {tol:g}: the last iteration changed its "
            f"potential by {step.potential_change:.1e} and its axis ratios by "
            f"{step.shape_change:.1e}. If its history shows these falling, raise maxiter."
        )
    if step.mismatch > allowed_mismatch(tol):
        said.append(
            f"The density of f differs from the potential's by {step.mismatch:.1%} at the median: "
            "the model is too flat, or f too sharply peaked, for the grid."
        )
    if np.abs(step.mass_ratios - 1.0).max() > MOST_DISCREPANCY:
        said.append(
            f"The stars found hold {step.mass_ratios.round(3)} times the mass in action space: "
            "either part of f was missed, or the actions are too rough."
        )

    heaviest = max(step.densities, key=lambda each: each.mass)
    b, c = axis_ratios(step.densities, heaviest.radii(INNER)).T
    shape = f"from the centre to the half-mass radius, b/a is {b.round(2)} and c/a {c.round(2)}"
    for pair, ratios, differed in zip(PAIRS, (b, c / b), distinct, strict=True):
        if differed and np.any(ratios > 1.0 + ALIKE):
            said.append(f"The model's {pair} axes have swapped: {shape}.")
        elif differed and np.all(ratios > 1.0 - ALIKE):
            said.append(f"The model has turned round in the plane of its {pair} axes: {shape}.")
    return said


class SelfConsistentModel:
    """A galaxy whose stars make their own potential (Sanders & Evans 2015).

    It is found by iteration, which takes about a minute. There is a warning if the model does not
    converge, turns round, swaps its axes, or cannot be resolved.

    Parameters
    ----------
    components : list of (callable, float or Quantity)
        Each has an ``f(J_lambda, J_mu, J_nu)`` as for `triaxialActiondf`, and the mass to which it
        is scaled. Plain masses are in galpy's natural units, with G = 1.
    start : Potential, or a sum or list of them
        A first guess at the components' potential. It names the long, middle and short axes, and
        must be triaxial if the model is to be.
    fixed : Potential, or a sum or list of them, optional
        Added and never changed, such as a disc or a black hole. It shares the mirror planes.
    tol : float, optional
        The most that an iteration may still change the potential, relatively, and the axis ratios.
        The grid is refined until f and the potential agree on the density to ``sqrt(tol) / 2``.
    ro, vo : float or Quantity, optional
        Scales for physical units, which are on if both are given or if a mass is a Quantity.
    maxiter : int, optional
        The most iterations.
    shape : (float or Quantity, float, float), optional
        ``(a, b/a, c/a)`` of the first component's density contour that meets the long axis at
        ``a``. The weights of J_mu and J_nu in that component's f are adjusted to give it.
    odd : list, optional
        Rotation: for each component, None or an ``odd`` as for `triaxialActiondf`.

    Attributes
    ----------
    potential : Potential
        The total: galpy's ``MultipoleExpansionPotential``, plus ``fixed``.
    dfs : list of triaxialActiondf
        The components in that potential. Their masses and densities count natural units of mass.
    weights : (float, float)
        zeta and eta: the first component is ``f(J_lambda, zeta J_mu, eta J_nu)``. Without a
        ``shape`` both are 1.
    converged : bool
    history : QTable
        For each ``iteration``: ``potential_change``, ``shape_change``, the ``half_mass_radius``
        of the heaviest component, ``b_over_a`` and ``c_over_a`` there, the expansion's ``lmax``,
        and the ``density_mismatch`` where that was checked.

    Raises
    ------
    ValueError
        If an f has infinite mass, or cannot reach the ``shape``. The message gives the nearest.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> f = lambda Jl, Jm, Jn: (1 + (Jl + 2 * Jm + 3 * Jn) ** 2) ** -2.5
    >>> start = tf.FlattenedNFWPotential(amp=0.7, a=0.4, b=0.9, c=0.8)
    >>> tf.SelfConsistentModel([(f, 1.0)], start, tol=0.05).converged
    True
    """

    def __init__(
        self,
        components: Sequence[tuple[Function, Number]],
        start: Potentials,
        fixed: Potentials | None = None,
        tol: float = 1e-3,
        ro: Scale = None,
        vo: Scale = None,
        *,
        maxiter: int = 40,
        shape: Sequence[Number] | None = None,
        odd: Sequence[Odd] | None = None,
    ) -> None:
        pairs = list(components) if np.iterable(components) else []
        if not pairs or not all(
            isinstance(k, Sequence) and len(k) == 2 and callable(k[0]) for k in pairs
        ):
            raise TypeError("components must be a list of pairs, such as [(f, mass)].")

        tol = check_tolerance(tol)
        maxiter = check_count(maxiter, "maxiter", 1)
        odds = _read_odd(odd, len(pairs))
        ro, vo = parse_scales(ro, vo)

        both = with_gala_converted(private_copy([start, [] if fixed is None else fixed]), ro, vo)
        guess, others = (list(terms_of(each)) for each in cast(list, both))
        sources = components_of(guess)
        fixed_sources = components_of(others) if others else []
        aA = Fudge(guess + others, delta="fit", ro=ro, vo=vo)
        backend = backend_of(aA)
        scales = scales_for_call(aA, backend.potential_scales)
        if any(isinstance(mass, u.Quantity) for _, mass in pairs):
            scales, ro, vo = replace(scales, physical=True), scales.ro, scales.vo

        self._scales = replace(scales, quantity=True)
        self._masses = np.array([_read_mass(mass, scales) for _, mass in pairs])
        functions = [without_rounding(f, backend.gravity.grid.action_scale) for f, _ in pairs]
        frame, distinct = principal_axes(backend.prepared, sources)
        order = _read_shape(shape, scales)
        recipe = Recipe(functions, self._masses, fixed_sources, frame, order)
        steps = self._iterate(recipe, backend, tol, maxiter)
        step = steps[-1]
        if order:
            _require_shape(order, steps)

        self.converged = bool(step.settled)
        self.weights = tuple(step.weights.tolist())
        self._densities = step.densities
        self._rotates = [bool(each) for each in odds]
        own = step.multipole.for_galpy()
        _galpy.copy_scales(aA, own)
        if scales.physical:
            own.turn_physical_on(ro=ro, vo=vo)

        self.potential = CompositePotential([own, *others]) if others else own
        aA = Fudge(Tabulated(self.potential, step.prepared), delta="fit", ro=ro, vo=vo)
        self.dfs = []
        for index, (f, own_odd) in enumerate(zip(functions, odds, strict=True)):
            scaling = step.amplitudes[index], np.ones(2) if index else step.weights
            self.dfs.append(
                triaxialActiondf(_final(f, *scaling), aA, _final_odd(own_odd, *scaling))
            )

        if order:  # axes that were ordered to be equal are no surprise
            b, c = order.ratios
            distinct &= np.array([b, c / b]) < 1.0 - 2.0 * ALIKE
        for complaint in _complaints(step, distinct, tol):
            _galpy.warn(complaint, stacklevel=2)

    def _iterate(self, recipe: Recipe, start: Backend, tol: float, maxiter: int) -> list[Step]:
        """Fill the history, and return the steps."""
        steps = []
        rows: list[tuple[float, ...]] = []
        with Progress("Iterating", maxiter) as progress:
            for step in iterate(recipe, start, tol, maxiter):
                radius = step.densities[np.argmax(self._masses)].radii(np.array([0.5]))
                changes = step.potential_change, step.shape_change
                shape = axis_ratios(step.densities, radius)[0]
                rows.append((len(rows) + 1, *changes, *radius, *shape, step.lmax, step.mismatch))
                steps.append(step)
                progress.advance()

        names = "potential_change shape_change half_mass_radius b_over_a c_over_a lmax"
        self.history = QTable(rows=rows, names=["iteration", *names.split(), "density_mismatch"])
        radii = self.history["half_mass_radius"].value
        self.history["half_mass_radius"] = self._scales.output(radii, "length")
        return steps

    def axis_ratios(self, a: Numbers, component: int | None = None) -> Array:
        """Return b/a and c/a of the density contours that meet the long axis at ``a``.

        Parameters
        ----------
        a : float, array or Quantity
            Distances along the long axis.
        component : int, optional
            Its place in ``components``. By default, their sum; ``fixed`` is never counted.

        Returns
        -------
        array
            Of shape (..., 2). It is NaN where there is next to no mass inside or outside ``a``.

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> f = lambda Jl, Jm, Jn: (1 + (Jl + 2 * Jm + 3 * Jn) ** 2) ** -2.5
        >>> start = tf.FlattenedNFWPotential(amp=0.7, a=0.4, b=0.9, c=0.8)
        >>> b, c = tf.SelfConsistentModel([(f, 1.0)], start, tol=0.05).axis_ratios(1.0)
        >>> print(c < b < 1)
        True
        """
        a = read_natural(a, "length", "a", self._scales)
        if np.any(a <= 0.0):
            raise ValueError("a must be positive.")
        chosen = self._densities
        if component is not None:
            chosen = [chosen[check_count(component, "component", -len(chosen), len(chosen) - 1)]]
        return axis_ratios(chosen, a.ravel()).reshape(*a.shape, 2)

    def sample(
        self, n: int | Sequence[int], seed: int | np.random.Generator | None = None
    ) -> QTable:
        """Return N-body initial conditions, with each component centred and at rest.

        Parameters
        ----------
        n : int, or one for each component
            The number of particles. One number is shared out by mass.
        seed : int or Generator, optional
            For ``numpy.random.default_rng``.

        Returns
        -------
        QTable
            ``x y z vx vy vz mass component``, in galpy's frame: in kpc, km/s and solar masses if
            physical units are on, and otherwise with G = 1.

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> f = lambda Jl, Jm, Jn: (1 + (Jl + 2 * Jm + 3 * Jn) ** 2) ** -2.5
        >>> start = tf.FlattenedNFWPotential(amp=0.7, a=0.4, b=0.9, c=0.8)
        >>> tf.SelfConsistentModel([(f, 1.0)], start, tol=0.05).sample(100, seed=1).colnames
        ['x', 'y', 'z', 'vx', 'vy', 'vz', 'mass', 'component']
        """
        scales = self._scales
        masses = self._masses
        random = np.random.default_rng(seed)
        if np.ndim(n) == 0:
            spare = check_count(n, "n", masses.size) - masses.size
            counts = 1 + np.diff(
                np.round(spare * np.cumsum([0.0, *masses]) / masses.sum()).astype(int)
            )
        else:
            counts = np.array([check_count(k, "n", 1) for k in np.ravel(n)])
        if counts.size != masses.size:
            raise ValueError(f"n must be one number, or {masses.size}: one for each component.")

        parts = []
        for df, count, rotates in zip(self.dfs, counts, self._rotates, strict=True):
            o = df.sample(count, random, use_physical=False)
            xv = np.reshape([o.x(), o.y(), o.z(), o.vx(), o.vy(), o.vz()], (2, 3, count))
            parts.append(centred(*xv.swapaxes(1, 2), rotates=rotates))

        columns = list(map(scales.output, np.vstack(parts).T, ["length"] * 3 + ["velocity"] * 3))
        unit = conversion.mass_in_msol(scales.vo, scales.ro) * u.Msun if scales.physical else 1.0
        columns += [
            np.repeat(masses / counts, counts) * unit,
            np.repeat(range(masses.size), counts),
        ]
        return QTable(columns, names=["x", "y", "z", "vx", "vy", "vz", "mass", "component"])
