"""Which of a catalogue's columns hold the coordinates and their errors, and in what units."""

import re
from collections.abc import Hashable, Iterable, Mapping, Set
from contextlib import suppress
from itertools import combinations
from typing import TypeVar

import numpy as np
from astropy import units as u

from .._sources.inputs import Number
from . import names as lexicon
from .names import (
    ANGLES,
    CARTESIAN,
    DEPTHS,
    MODULI,
    MOTIONS,
    POSITIONS,
    ROLES,
    ZERO_POINT,
    parse_name,
)
from .sources import ColumnSource, Sources, second_depth

NEARLY_COMPLETE = 2  # with no more sky columns lacking, x, y and z are probably derived from them
LARGEST_ZERO_POINT = 1.0  # mas; a larger one is surely in microarcseconds
NEEDS_HANDEDNESS = (
    "Cartesian columns must be Galactocentric, not relative to the Sun. If they are, they need "
    "--handedness (handedness= in Python): 'right' if the Sun is at negative x, as in astropy, or "
    "'left' if at positive x, as in galpy."
)
_GALACTIC = POSITIONS[1] + MOTIONS[1]
# Pairs of roles whose numbers look alike, so that one read as the other would go unnoticed.
_CONFUSED = [{*pair} for pair in (DEPTHS, *zip(POSITIONS[0] + MOTIONS[0], _GALACTIC, strict=True))]
_NOTES = {
    **dict.fromkeys(POSITIONS[0], "It must be ICRS; Galactic positions are l and b."),
    **dict.fromkeys(MOTIONS[0], "It must be ICRS, with cos dec in pmra; Galactic are pml and pmb."),
    "pml": "It must include cos b.",
    "parallax": "For a distance from the Sun pass distance=NAME instead, or distance_modulus=NAME.",
    "radial_velocity": "It must be heliocentric, along the line of sight.",
    **dict.fromkeys(CARTESIAN, "It must be Galactocentric, not relative to the Sun."),
}
T = TypeVar("T")
Assigned = dict[str, Hashable]  # each role's column


def _by_role(given: Mapping[str, T] | None) -> dict[str, T]:
    lowered = {k.strip().lower().replace("_modulus", ""): v for k, v in (given or {}).items()}
    for role in lowered.keys() - lexicon.DEFAULT_UNITS.keys():
        raise ValueError(
            f"'{role}' is not a quantity that can be read. Those are "
            f"{', '.join(lexicon.COORDINATES)}, distance_modulus, and names like pmra_error and "
            "pmra_pmdec_corr."
        )
    return lowered


def _kinds(role: str) -> tuple[u.UnitBase, ...]:
    may_be_modulus = role in ("distance", "distance_error")
    return (u.kpc, u.mag) if may_be_modulus else (lexicon.DEFAULT_UNITS[role],)


def _objection(role: str, column: Hashable) -> str | None:
    """Say why a column of this name cannot have this role, if it cannot."""
    for pattern, (roles, reason) in lexicon.RELATIVES.items():
        if role in roles and re.search(pattern, str(column).lower()):
            return f"Column '{column}' {reason}, so it cannot be {role}. Convert it first."
    other = ROLES.get(parse_name(column).stem)
    if {role, other} in _CONFUSED:
        return (
            f"By its name, column '{column}' is {other} and not {role}. Pass "
            f"--column {other}={column} (columns= in Python), or correct its name."
        )
    return None


def _rank(role: str, column: Hashable) -> tuple[int, ...]:
    """Order a coordinate's columns. Velocities and distances from different sources are equal."""
    name = parse_name(column)
    if name.plain == role and role not in _GALACTIC:
        return (0, column != role)
    alike = role in ("distance", "radial_velocity")
    order = (name.stem in MODULI) + 2 * (name.stem in lexicon.LAST_RESORTS)
    order = order if alike else lexicon.RANKS[name.stem]
    return (1, bool(name.owner), order, name.plain.startswith("_"), column != role)


def _best(role: str, ranked: Mapping[Hashable, tuple[int, ...]]) -> Hashable:
    least = min(ranked.values(), default=None)
    found = [name for name, rank in ranked.items() if rank == least]
    if len(found) > 1:
        raise ValueError(
            f"Both '{found[0]}' and '{found[1]}' could be {role}. Choose one with "
            f"--column {role}=NAME (columns= in Python)."
        )
    return found[0] if found else None


def _parts(column: Hashable, names: Iterable[Hashable]) -> tuple[Hashable, ...]:
    present = {parse_name(name).plain: name for name in names}
    parts = tuple(present.get(part) for part in lexicon.PARTS.get(parse_name(column).plain, ()))
    if parts[2:] == (None,) and parts[0] is not None:
        raise ValueError(f"Columns '{column}' and '{parts[0]}' need their sign in a column 'DE-'.")
    return parts if parts and parts[0] is not None else ()


def _milliarcseconds(zero_point: Number) -> float:
    value = np.asarray(u.Quantity(zero_point, u.mas).value)
    if value.ndim or not abs(value) < LARGEST_ZERO_POINT:
        raise ValueError(
            f"The parallax zero point must be a column's name, or one number in mas such as "
            f"-0.017, not {zero_point!r}."
        )
    return float(value)


def _wrong_unit(role: str, column: Hashable, stated: str, *, is_guess: bool) -> ValueError:
    """``is_guess`` says that the column was picked only because its name is one of the role's."""
    if role == "distance" and lexicon.parse_unit(stated, u.deg):
        return ValueError(
            f"Column '{column}' is in '{stated}', so it is a separation on the sky, as a cone "
            "search adds. Name the parallax with --column parallax=NAME, or the distance from "
            "the Sun with --column distance=NAME (columns= in Python)."
        )

    unit = u.Unit(stated, parse_strict="silent")
    if is_guess and isinstance(unit, u.UnitBase) and not isinstance(unit, u.UnrecognizedUnit):
        return ValueError(
            f"Column '{column}' is in '{stated}', so it is not the {role} that its name suggests. "
            f"Name the right one with --column {role}=NAME (columns= in Python)."
        )

    return ValueError(
        f"Column '{column}' is in '{stated}', but {role} needs a unit like {_kinds(role)[0]}. If "
        f"only the label is wrong, and the numbers are not logarithms, pass "
        f"--unit {role}=UNIT (units= in Python)."
    )


class Layout:
    """What the user has said about the columns. ``missing`` holds numbers that mark gaps."""

    def __init__(
        self,
        columns: Mapping[str, Hashable] | None,
        units: Mapping[str, str | u.UnitBase] | None,
        handedness: str | None,
        with_errors: bool,
        missing: float | Iterable[float] = (),
        zero_point: Number | str = 0.0,
    ) -> None:
        if handedness not in (None, "left", "right"):
            raise ValueError(f"handedness must be 'left' or 'right', not {handedness!r}.")
        self.columns = _by_role(columns)
        self.units = _by_role(units)
        self.handedness = handedness
        self.with_errors = with_errors
        if "distance_modulus" in (role.strip().lower() for role in columns or ()):
            self.units.setdefault("distance", "mag")
        self.zero_point = 0.0  # in mas; a column of them has a role instead
        if isinstance(zero_point, str):
            self.columns[ZERO_POINT] = zero_point
        else:
            self.zero_point = _milliarcseconds(zero_point)

        self._stems = {parse_name(name).stem for name in self.columns.values()}
        self._stems.update(ROLES, *lexicon.PARTS.values())
        try:
            self.missing = np.array([*missing] if isinstance(missing, Set) else missing, float)
        except (TypeError, ValueError):
            raise ValueError(f"missing must be numbers, not {missing!r}.") from None

    def knows(self, name: str) -> bool:
        """Return whether a column of this name could be one that is read."""
        stem = parse_name(name).stem
        return stem in self._stems or bool(lexicon.correlated(stem))

    def has(self, role: str, columns: Iterable[Hashable]) -> bool:
        return bool(self._candidates(role, list(columns)))

    def has_errors(self, columns: Iterable[Hashable]) -> bool:
        names = list(columns)
        six = {role: self._find(role, names) for role in self._coordinates(names)}
        return any(role.endswith("_error") for role in self._uncertainties(six, names))

    def _named(self, role: str, names: list[Hashable]) -> Hashable:
        wanted = self.columns[role]
        plain = parse_name(wanted).plain
        found = _best(role, {n: (n != wanted,) for n in names if parse_name(n).plain == plain})
        if found is None:
            raise ValueError(f"There is no column '{wanted}', which was named for {role}.")
        return found

    def _candidates(self, role: str, names: list[Hashable]) -> list[Hashable]:
        if role in self.columns:
            return [self._named(role, names)]
        # On their own, L and B are a luminosity and a magnitude.
        letters = {str(n).strip()[0] for n in names if parse_name(n).plain in POSITIONS[1]}
        letters = letters if letters == {"L", "B"} else {"l", "b"}

        def could_be(column: Hashable) -> bool:
            name = parse_name(column)
            return bool(
                ROLES.get(name.stem) == role
                and not name.is_error
                and column not in self.columns.values()  # given another role, it has lost its own
                and (not name.suffix or lexicon.parse_unit(name.suffix, *_kinds(role)))
                and (name.plain not in POSITIONS[1] or str(column).strip()[0] in letters)
            )

        return list(filter(could_be, names))

    def _find(self, role: str, names: list[Hashable]) -> Hashable:
        found = self._candidates(role, names)
        column = found[0] if len(found) == 1 else _best(role, {n: _rank(role, n) for n in found})
        objection = _objection(role, column)
        if objection:
            raise ValueError(objection)
        return column

    def _coordinates(self, names: list[Hashable]) -> tuple[str, ...]:
        """Return the six roles: Cartesian if a handedness is given, and else those of the sky."""

        def lacking(roles: tuple[str, ...]) -> list[str]:
            return [role for role in roles if not self._candidates(role, names)]

        def preference(roles: tuple[str, ...]) -> tuple[bool, int]:
            return self.columns.keys().isdisjoint(roles), len(lacking(roles))

        (depth,) = min([(role,) for role in DEPTHS], key=preference)
        if "parallax" not in self.columns and any(parse_name(n).plain == "distance" for n in names):
            depth = depth if lacking(("distance",)) else "distance"
        position = min(POSITIONS, key=preference)
        motion = min(MOTIONS, key=preference)
        six = CARTESIAN if self.handedness else (*position, depth, *motion, "radial_velocity")
        absent = lacking(six)
        if not absent:
            return six
        if not lacking(CARTESIAN) and all(parse_name(self._find(k, names)).owner for k in "xyz"):
            return CARTESIAN  # of a SkyCoord, whose frame gives the handedness
        if len(absent) > NEARLY_COMPLETE:
            absent = min(absent, lacking(CARTESIAN), key=len)
        if not absent:
            raise ValueError(NEEDS_HANDEDNESS)
        role = absent[0]
        listed = ", ".join(absent).replace("parallax", "parallax (or distance)")
        unfit = [_objection(role, n) for n in names if parse_name(n).stem not in ROLES]
        advice = f"If it has another name, pass --column {role}=NAME (columns= in Python)."
        notes = filter(None, [advice, _NOTES.get(role), *unfit])
        raise ValueError(f"There is no column for {listed}. {' '.join(list(notes)[:3])}")

    def _error(self, role: str, measured: Hashable, names: list[Hashable]) -> Hashable:
        """Return the error of the column ``measured``, and never that of a rival column."""
        if f"{role}_error" in self.columns:
            return self._named(f"{role}_error", names)
        own = parse_name(measured)
        taken = {parse_name(n).stem for n in names if not parse_name(n).is_error} - {own.stem}
        ranked: dict[Hashable, tuple[int, ...]] = {}
        for column in names:
            name = parse_name(column)
            if not name.is_error or column in self.columns.values():
                continue
            alike = ROLES.get(name.stem) == role and (name.stem in MODULI) == (own.stem in MODULI)
            if alike and name.plain == f"{role}_error":
                ranked[column] = (2 if role in taken else 0, column != name.plain)
            elif name.stem == own.stem:
                ranked[column] = (1, name.owner != own.owner, name.suffix != own.suffix)
            elif alike and name.stem not in taken:
                ranked[column] = (3, lexicon.RANKS[name.stem])
        return _best(f"{role}_error", ranked)

    def _uncertainties(self, six: Assigned, names: list[Hashable]) -> Assigned:
        found = {f"{role}_error": self._error(role, column, names) for role, column in six.items()}
        free = [name for name in names if name not in self.columns.values()]
        for a, b in combinations(six, 2):
            role = f"{a}_{b}_corr"
            ranked: dict[Hashable, tuple[int, ...]] = {
                n: (n != role, parse_name(n).plain not in (role, f"{b}_{a}_corr"))
                for n in free
                if lexicon.correlated(parse_name(n).stem) == {a, b}
            }
            found[role] = self._named(role, names) if role in self.columns else _best(role, ranked)
        return {role: column for role, column in found.items() if column is not None}

    def _telling_errors(self, coordinates: Assigned, names: list[Hashable]) -> Assigned:
        """Return the errors that tell noise and placeholders, for a run that draws no samples."""
        found = {}
        for role in coordinates.keys() - {*ANGLES, *CARTESIAN}:
            with suppress(ValueError):  # such a run can do without an error that is in doubt
                found[f"{role}_error"] = self._error(role, coordinates[role], names)
        return {role: found[role] for role in sorted(found) if found[role] is not None}

    def _second_depth(self, six: Assigned, names: list[Hashable]) -> Assigned:
        first = list(six)[2]
        second = DEPTHS[first == "parallax"]
        if first in DEPTHS and (second in self.columns or first not in self.columns):
            with suppress(ValueError):  # the table can do without a second that is in doubt
                column = self._find(second, names)
                return {} if column is None else {second: column}
        return {}

    def assign(self, columns: Iterable[Hashable]) -> Assigned:
        """Return the column of each role that is of use and present, in the order of `Sources`."""
        names = list(columns)
        six = {role: self._find(role, names) for role in self._coordinates(names)}
        second = self._second_depth(six, names)
        zero_point = {k: self._named(k, names) for k in [ZERO_POINT] if k in self.columns}
        if not self.with_errors:
            return six | second | zero_point | self._telling_errors(six | second, names)

        errors = self._uncertainties(six, names)
        if not any(role.endswith("_error") for role in errors):
            example = f"{list(six)[3]}_error"
            raise ValueError(f"Samples need error columns, such as {example}. None was found.")
        for role, column in second.items():
            swapped = dict((role, column) if pair[0] in DEPTHS else pair for pair in six.items())
            with suppress(ValueError):
                errors = self._uncertainties(swapped, names) | errors
        return six | second | zero_point | errors

    def _source(self, role: str, column: Hashable, own: object, found: Sources) -> ColumnSource:
        name = parse_name(column)
        kinds = _kinds(role)
        if role.endswith("_corr"):
            return ColumnSource(column, kinds[0], 1.0, True)

        default = lexicon.USUAL_UNITS.get(name.stem) if role in ("ra", "distance") else None
        default = default if default and default.is_equivalent(kinds) else kinds[0]
        measured = role.removesuffix("_error")
        if measured in found and measured not in ANGLES:
            default = found[measured].unit
            kinds = (u.mag if default == u.mag else kinds[0],)

        suffix = name.suffix if name.suffix and lexicon.parse_unit(name.suffix, *kinds) else ""
        texts = [str(text or "").strip() for text in (self.units.get(role), own, name.unit, suffix)]
        stated = next((text for text in texts if text.lower() not in lexicon.NO_UNIT), "")
        unit = lexicon.parse_unit(stated, *kinds) if stated else default
        if unit is None:
            is_named = role in self.columns or role in self.units or name.stem == role
            raise _wrong_unit(role, column, stated, is_guess=not is_named and role in DEPTHS)

        modulus = unit == u.mag
        factor = 1.0 if modulus else unit.to(kinds[0])
        return ColumnSource(column, unit, factor, not stated, modulus=modulus)

    def _is_dispensable(self, role: str, column: Hashable, second: str | None) -> bool:
        """Whether the table can be read without a column that turns out to be unfit."""
        name = parse_name(column)
        is_of_second = second is not None and second in role
        is_minor = role.removesuffix("_error") in ANGLES and name.is_error and name.plain != role
        is_unasked = role.endswith("_error") and not self.with_errors
        return role not in self.columns and (is_of_second or is_minor or is_unasked)

    def sources(self, units: Mapping[Hashable, object]) -> dict[str, ColumnSource]:
        """Return the source of each role, given each column's own unit or None."""
        assigned = self.assign(units)
        second = second_depth(assigned)
        found: dict[str, ColumnSource] = {}
        for role, column in assigned.items():
            if second and second in role and role != second and second not in found:
                continue  # the error of a column that was itself left out
            try:
                source = self._source(role, column, units[column], found)
            except ValueError:
                if self._is_dispensable(role, column, second):
                    continue
                raise
            # Beside a parallax, a bare DM may well be a Durchmusterung number.
            is_bare_dm = source.assumed and parse_name(column).stem == "dm"
            if not (role == second and is_bare_dm and role not in self.columns):
                found[role] = source._replace(parts=_parts(column, units) if role in ANGLES else ())

        if (self.zero_point or ZERO_POINT in found) and "parallax" not in found:
            raise ValueError("A parallax zero point was given, but no parallax is read.")
        return found
