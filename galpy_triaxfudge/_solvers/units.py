"""galpy's rules for units, applied to input and to output."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from astropy import units as u
from galpy.potential import Potential
from galpy.util import conversion

from .. import _galpy
from .._core import Array
from .._sources.inputs import Scale

SCALE_TOLERANCE = 1e-8  # galpy's own, for two objects' ro or vo to be the same

# Each kind's physical unit, and its natural unit in terms of that, given ro and vo.
_KINDS: dict[str, tuple[u.UnitBase, Callable[[float, float], float]]] = {
    "length": (u.kpc, lambda ro, vo: ro),
    "area": (u.kpc**2, lambda ro, vo: ro**2),
    "velocity": (u.km / u.s, lambda ro, vo: vo),
    "energy": (u.km**2 / u.s**2, lambda ro, vo: vo**2),
    "action": (u.kpc * u.km / u.s, lambda ro, vo: ro * vo),
    "frequency": (1 / u.Gyr, lambda ro, vo: conversion.freq_in_Gyr(vo, ro)),
    "time": (u.Gyr, lambda ro, vo: conversion.time_in_Gyr(vo, ro)),
    "angle": (u.rad, lambda ro, vo: 1.0),
    "density": (u.kpc**-3, lambda ro, vo: ro**-3),
    "surface density": (u.kpc**-2, lambda ro, vo: ro**-2),
    "phase density": ((u.kpc * u.km / u.s) ** -3, lambda ro, vo: (ro * vo) ** -3),
    "ratio": (u.dimensionless_unscaled, lambda ro, vo: 1.0),
}
UNITS = {kind: unit for kind, (unit, _) in _KINDS.items()}
_NATURAL = {kind: natural for kind, (_, natural) in _KINDS.items()}
Pair = tuple[float | None, float | None]


@dataclass(frozen=True)
class Scales:
    """The units of one call."""

    ro: float
    vo: float
    physical: bool  # whether the output is in UNITS rather than in natural units
    expected: Pair = (None, None)  # the potential's own ro and vo, where it has them
    quantity: bool | None = None  # whether physical output has units; None leaves that to galpy

    def to_natural(self, unit: u.UnitBase, kind: str, name: str) -> float:
        """Return the factor that takes a value in ``unit`` to natural units."""
        require_same_scales("This call", (self.ro, self.vo), "the potential", self.expected)
        try:
            return unit.to(UNITS[kind]) / _NATURAL[kind](self.ro, self.vo)
        except ValueError:
            raise u.UnitConversionError(
                f"{name} is in '{unit}', but needs a unit of {kind}, such as {UNITS[kind]}."
            ) from None

    def factor(self, kind: str) -> float:
        """Return the factor that takes a value in natural units to the output's."""
        return _NATURAL[kind](self.ro, self.vo) if self.physical else 1.0

    def labelled(self, values: Array, kind: str) -> Array:
        """Attach the unit to values that have had their factor, if galpy is set to."""
        wanted = _galpy.returns_quantities() if self.quantity is None else self.quantity
        return np.asarray(values) << UNITS[kind] if self.physical and wanted else values

    def output(self, values: Array, kind: str) -> Array:
        return self.labelled(values * self.factor(kind), kind)


def parse_scales(ro: Scale, vo: Scale) -> Pair:
    """Return ``ro`` in kpc and ``vo`` in km/s, or None for one that is not given."""
    parsed = []
    for name, value, unit in (("ro", ro, UNITS["length"]), ("vo", vo, UNITS["velocity"])):
        if value is not None:
            value = float(value.to_value(unit) if isinstance(value, u.Quantity) else value)
            if not 0.0 < value < np.inf:
                raise ValueError(f"{name} must be positive and finite, but is {value}.")
        parsed.append(value)
    return parsed[0], parsed[1]


def require_same_scales(
    name: str, scales: Pair, other_name: str, other: Pair, tolerance: float = SCALE_TOLERANCE
) -> None:
    symbols = ("ro", "kpc"), ("vo", "km/s")
    for (symbol, unit), mine, theirs in zip(symbols, scales, other, strict=True):
        if mine is None or theirs is None:
            continue
        if np.ndim(mine) and np.ptp(mine) > SCALE_TOLERANCE * theirs:
            raise ValueError(
                f"{name} has an array of {symbol}, but {other_name} has one value. Pass R, vR, vT, "
                "z, vz and phi as Quantities, as from orbit.R(quantity=True), or a SkyCoord."
            )
        if abs((mine := float(np.mean(mine))) / theirs - 1.0) > tolerance:
            raise ValueError(
                f"{name} has {symbol} = {mine:.9g} {unit}, but {other_name} has {symbol} = "
                f"{theirs:.9g} {unit}, so their natural units disagree. Give both the same ro "
                "and vo."
            )


def shared_scales(terms: Iterable[Potential]) -> Pair:
    """Return the ``ro`` and ``vo`` that are set on a potential's terms, which must agree."""
    ro = None
    vo = None
    for term in terms:
        own = _galpy.set_scales_of(term)
        require_same_scales(type(term).__name__, own, "another component", (ro, vo))
        ro = ro or own[0]
        vo = vo or own[1]
    return ro, vo


def scales_for_call(
    owner: object,
    expected: Pair = (None, None),
    ro: Scale = None,
    vo: Scale = None,
    use_physical: bool = True,
    quantity: bool | None = None,
) -> Scales:
    """Output is physical only if both scales are given, to the call or to its owner."""
    own_ro, own_vo = _galpy.set_scales_of(owner)
    if ro is not None or vo is not None:
        ro, vo = parse_scales(ro, vo)
    ro = ro or own_ro
    vo = vo or own_vo
    default_ro, default_vo = _galpy.scales_of(owner)
    physical = bool(use_physical) and ro is not None and vo is not None
    return Scales(float(ro or default_ro), float(vo or default_vo), physical, expected, quantity)
