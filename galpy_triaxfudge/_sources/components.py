"""A galpy potential taken apart into components, each with the fastest route to its values."""

import copy
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from galpy import potential
from galpy.potential import Potential

from .. import _galpy
from .._core import ALWAYS, Array, Cost, Source, Traits
from .flattened_nfw import FlattenedNFWPotential
from .inputs import Potentials
from .vectorised import evaluate_ferrers, evaluate_multipole, evaluate_scf

Route = Callable[[Potential, Array, Array, Array, float], Array]  # of R, z, phi and t

# A route must agree with galpy's scalar calls to this share of the values' range. Some C
# versions are interpolations that do not, and some array calls return one wrong number.
ROUTE_TOLERANCE = 1e-8
# These take arrays, but loop over them in Python; their C versions are 10 to 500 times faster.
FASTER_IN_C = (
    potential.SCFPotential,
    potential.DiskSCFPotential,
    potential.MultipoleExpansionPotential,
    potential.DiskMultipoleExpansionPotential,
    potential.DoubleExponentialDiskPotential,
)
# galpy's C code follows a null pointer for a class whose forces it has, but not its potential,
# and knows nothing of what a subclass overrides. So it is given these exact types, and no wrapper.
SAFE_IN_C = (
    *FASTER_IN_C,
    potential.BurkertPotential,
    potential.EinastoPotential,
    potential.HomogeneousSpherePotential,
    potential.PowerSphericalPotentialwCutoff,
    potential.TwoPowerSphericalPotential,
    potential.TwoPowerTriaxialPotential,
)
EXPANSIONS = (potential.SCFPotential, potential.MultipoleExpansionPotential)
VECTORISED: dict[type, Route] = {
    potential.SCFPotential: evaluate_scf,
    potential.MultipoleExpansionPotential: evaluate_multipole,
    potential.FerrersPotential: evaluate_ferrers,
}
_TRIAL = (
    np.array([0.03, 0.4, 1.1, 2.3, 17.0]),
    np.array([0.02, -0.7, 0.05, 1.9, -6.0]),
    np.array([0.3, -2.0, 1.2, 2.8, -0.9]),
)


def by_scalars(pot: Potential, R: Array, z: Array, phi: Array, t: float = 0.0) -> Array:
    values = [_galpy.evaluate(pot, *point, t) for point in zip(R, z, phi, strict=True)]
    return np.array([np.asarray(value).item() for value in values], float)


def by_array(pot: Potential, R: Array, z: Array, phi: Array, t: float = 0.0) -> Array:
    return np.asarray(_galpy.evaluate(pot, R, z, phi, t), float)


def by_c(
    packed: tuple[Array, Array], pot: Potential, R: Array, z: Array, phi: Array, t: float
) -> Array:
    return _galpy.evaluate_in_c(*packed, R, z)


@dataclass(frozen=True, eq=False)
class ThroughWrapper:
    """The route that applies a wrapper to its contents, each by its own fastest route."""

    parts: list["Component"]

    def inside(self, R: Array, z: Array, phi: Array, t: float) -> Array:
        x = np.array([R * np.cos(phi), R * np.sin(phi), z])
        return np.sum([part.at_time(x, t) for part in self.parts], axis=0)

    def __call__(self, pot: Potential, R: Array, z: Array, phi: Array, t: float) -> Array:
        return by_array(_galpy.rewrapped(pot, self.inside), R, z, phi, t)


def _routes(pot: Potential) -> list[Route]:
    """Return the routes that are safe to try, the fastest first."""
    inner = _galpy.wrapped_by(pot)
    if inner is not None:
        parts = components_of(inner)
        plain = all(part.route is by_array and not part.is_slow for part in parts)
        through = ThroughWrapper(parts)
        return [by_array, through] if plain else [through]

    routes: list[Route] = [by_array]
    in_c = type(pot) in SAFE_IN_C and pot.hasC and not pot.isNonAxi
    packed = in_c and not _galpy.time_grid_ends(pot) and _galpy.pack_for_c(pot)
    if packed:
        routes.insert(0 if isinstance(pot, FASTER_IN_C) else 1, partial(by_c, packed))
    return [VECTORISED[type(pot)], *routes] if type(pot) in VECTORISED else routes


def _lifetime(pot: Potential) -> tuple[float, float]:
    grids = [_galpy.time_grid_ends(layer) or ALWAYS for layer in layers_of(pot)]
    return max(first for first, _ in grids), min(last for _, last in grids)


def _choose_route(pot: Potential) -> Route:
    routes = _routes(pot)
    t = float(np.clip(0.0, *_lifetime(pot)))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            expected = by_scalars(pot, *_TRIAL, t)
        except Exception as error:
            raise ValueError(
                f"{name_of(pot)} cannot be evaluated at t = {t:g} ({error!r}). Actions need a "
                "static potential that is defined everywhere."
            ) from error
        allowed = ROUTE_TOLERANCE * np.ptp(expected) + 1e-14 * np.abs(expected)
        for route in routes:
            try:
                R, z, phi = np.array(_TRIAL)
                found = route(pot, R, z, phi, t)
            except Exception:  # scalar-only code fails on arrays in every imaginable way
                continue
            if found.shape == expected.shape and np.all(np.abs(found - expected) <= allowed):
                return route
    return by_scalars


@dataclass(frozen=True, eq=False)
class Component(Source):
    """One term of a potential: ``weight`` times ``pot`` at ``matrix @ x + offset``."""

    pot: Potential
    weight: float
    matrix: Array
    offset: Array
    route: Route
    whole: Potential  # the same term as galpy takes it, with its weight and its place

    @property
    def is_slow(self) -> bool:
        if isinstance(self.route, ThroughWrapper):
            return any(part.is_slow for part in self.route.parts)
        looped = self.route is by_array and isinstance(self.pot, FASTER_IN_C)
        return looped or self.route is by_scalars

    def _cylindrical(self, x: Array) -> tuple[Array, Array, Array]:
        x = self.matrix @ x + self.offset[:, None]
        return np.hypot(x[0], x[1]), x[2], np.arctan2(x[1], x[0])

    def __call__(self, x: Array) -> Array:
        return self.at_time(x, 0.0)

    def at_time(self, x: Array, t: float) -> Array:
        return self.weight * self.route(self.pot, *self._cylindrical(x), t)

    @cached_property
    def traits(self) -> Traits:
        pot = self.pot
        layers = list(layers_of(pot))
        speeds = [float(term.OmegaP() or 0.0) for term in layers if hasattr(term, "OmegaP")]
        nfw = None
        if type(pot) is FlattenedNFWPotential:
            stretch = np.array([1.0, pot.b, pot.c]) ** -1
            nfw = self.weight * _galpy.amplitude(pot), pot.a, stretch, self.matrix

        return Traits(
            name=name_of(pot),
            cost=Cost.SCALAR if self.is_slow else Cost(self.route is not by_array),
            noisy=isinstance(pot, EXPANSIONS),
            spiral=any(isinstance(term, potential.SpiralArmsPotential) for term in layers),
            pattern_speed=max(speeds, key=abs, default=0.0),
            nfw=nfw,
            lifetime=_lifetime(pot),
        )


def private_copy(pot: Potentials) -> Potentials:
    """Return a potential that the user's later changes cannot reach."""
    if isinstance(pot, list | tuple):
        return [private_copy(term) for term in pot]
    if isinstance(pot, potential.CompositePotential):
        return potential.CompositePotential([private_copy(term) for term in pot])
    try:
        return copy.deepcopy(pot)
    except Exception:  # it holds something, such as an open file, that cannot be copied
        return _galpy.shallow_copy(pot)


def name_of(pot: object) -> str:
    return type(pot).__name__.lstrip("_")


def terms_of(pot: Potentials) -> Iterator[Potential]:
    """Yield the terms of a sum or of nested lists, and refuse what is no static 3-D potential."""
    if isinstance(pot, list | tuple | potential.CompositePotential):
        for term in pot:
            yield from terms_of(term)
    elif isinstance(pot, potential.MovingObjectPotential):
        raise ValueError(
            f"{name_of(pot)} is a moving satellite, so it is not static. Actions need a steady "
            "potential: leave that component out."
        )
    elif isinstance(pot, Potential) and pot.dim == 3:
        yield pot
    elif isinstance(pot, potential.NonInertialFrameForce):
        raise ValueError(
            "NonInertialFrameForce depends on velocity, so it cannot be part of pot. Leaving it "
            "out is not enough, as the rest of pot then stops turning and the stars' velocities "
            "are not inertial. Pass SolidBodyRotationWrapperPotential(pot=the_rest, omega=Omega) "
            "to actionAngleTriaxialAveraged or actionAngleTriaxialSpectral. Then pass the Orbit "
            "that was integrated in the rotating frame, which is converted, or add Omega R to vT."
        )
    elif getattr(pot, "isDissipative", False):
        raise ValueError(
            f"{type(pot).__name__} is dissipative: it depends on velocity, so it conserves "
            "neither energy nor actions. Leave it out of pot."
        )
    elif getattr(pot, "dim", None) in (1, 2):
        raise ValueError(
            f"pot is a 1-D or 2-D potential ({type(pot).__name__}), but triaxial actions need "
            "three dimensions. Pass the 3-D potential that it came from."
        )
    else:
        raise TypeError(f"pot must be a galpy Potential, or a sum or list of them, not {pot!r}.")


def layers_of(pot: Potentials) -> Iterator[Potential]:
    """Yield every term of a potential, and every term inside its wrappers."""
    for term in terms_of(pot):
        yield term
        inner = _galpy.wrapped_by(term)
        if inner is not None:
            yield from layers_of(inner)


def galpy_terms(pot: Potentials) -> list[Potential]:
    """Return the terms of a potential, leaving out any that is a bare `Source`."""
    if isinstance(pot, list | tuple):
        return [term for part in pot for term in galpy_terms(part)]
    return [] if isinstance(pot, Source) else list(terms_of(pot))


def sources_of(pot: Potentials) -> list[Source]:
    """Return the terms of a galpy potential, of a `Source`, or of a list with both."""
    if isinstance(pot, Source):
        return [pot]
    if isinstance(pot, list | tuple) and any(isinstance(term, Source) for term in pot):
        return [source for term in pot for source in sources_of(term)]
    return list(components_of(pot))


def components_of(pot: Potentials) -> list[Component]:
    """Take a potential apart, opening rotation wrappers, which galpy evaluates only by scalars."""
    found = []
    for term in terms_of(pot):
        if type(term) is potential.RotateAndTiltWrapperPotential:
            inner, matrix, offset = _galpy.unwrap_rotation(term)
            for part in components_of(inner):
                weight = part.weight * _galpy.amplitude(term)
                placed = part.matrix @ matrix, part.matrix @ offset + part.offset
                whole = _galpy.with_contents(term, part.whole)
                found.append(Component(part.pot, weight, *placed, part.route, whole))
        else:
            # Array calls reshape SpiralArmsPotential's parameters, which spoils them for C.
            own = private_copy(term)
            found.append(Component(own, 1.0, np.eye(3), np.zeros(3), _choose_route(own), term))

    if not found:
        raise ValueError("pot is empty. Pass at least one galpy Potential.")
    return found
