"""Which of a catalogue's columns hold the coordinates and their errors, and in what units."""

import re
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Any, NamedTuple

from astropy import units as u

KMS, MAS_YR = u.km / u.s, u.mas / u.yr
DEFAULT_UNITS = {
    "ra": u.deg,
    "dec": u.deg,
    "parallax": u.mas,
    "distance": u.kpc,
    "pmra": MAS_YR,
    "pmdec": MAS_YR,
    "radial_velocity": KMS,
    **dict.fromkeys(("x", "y", "z"), u.kpc),
    **dict.fromkeys(("vx", "vy", "vz"), KMS),
}
DEFAULT_UNITS |= {f"{role}_error": unit for role, unit in DEFAULT_UNITS.items()}
DEFAULT_UNITS |= {"ra_error": u.mas, "dec_error": u.mas}
CARTESIAN = ("x", "y", "z", "vx", "vy", "vz")
BY_PARALLAX = ("ra", "dec", "parallax", "pmra", "pmdec", "radial_velocity")
BY_DISTANCE = ("ra", "dec", "distance", "pmra", "pmdec", "radial_velocity")
_REVERSED = {
    f"{first}_{second}_corr": f"{second}_{first}_corr"
    for six in (CARTESIAN, BY_PARALLAX, BY_DISTANCE)
    for first, second in combinations(six, 2)
}
DEFAULT_UNITS |= dict.fromkeys(_REVERSED, u.dimensionless_unscaled)
_WITH_UNIT = re.compile(r"(.+?)\s*[\[(](.+)[\])]")  # such as "ra [deg]"
_SPELLINGS = {"degrees": u.deg, "radians": u.rad, "sec": u.s, "years": u.yr}


class Source(NamedTuple):
    column: Any  # its name in the catalogue
    unit: Any
    factor: float  # to the role's default unit
    assumed: bool  # whether nothing gave the unit


def _split(column: Any) -> tuple[str, str | None]:
    name = str(column).strip()
    match = _WITH_UNIT.fullmatch(name)
    return (match[1], match[2]) if match else (name, None)


def plain_name(column: Any) -> str:
    """Return a column's name without its case, padding or unit."""
    return _split(column)[0].lower()


def _by_role(given: Mapping[str, Any] | None) -> dict[str, Any]:
    lowered = {role.strip().lower(): value for role, value in (given or {}).items()}
    for role in lowered.keys() - DEFAULT_UNITS.keys():
        raise ValueError(
            f"'{role}' is not a quantity that can be read. Those are {', '.join(BY_PARALLAX)}, "
            f"distance, {', '.join(CARTESIAN)}, and names like pmra_error and pmra_pmdec_corr."
        )
    return lowered


class Layout:
    """What the user has said about the columns. A role is a key of ``DEFAULT_UNITS``."""

    def __init__(
        self,
        columns: Mapping[str, Any] | None,
        units: Mapping[str, Any] | None,
        handedness: str | None,
        with_errors: bool,
    ) -> None:
        if handedness not in (None, "left", "right"):
            raise ValueError(f"handedness must be 'left' or 'right', not {handedness!r}.")
        self.columns, self.units = _by_role(columns), _by_role(units)
        self.handedness, self.with_errors = handedness, with_errors

    @property
    def known_names(self) -> set[str]:
        return {*DEFAULT_UNITS, *map(plain_name, self.columns.values())}

    def _find(self, role: str, names: list[Any]) -> Any:
        wanted = self.columns.get(role, role)
        if role not in self.columns:  # a column that was given another role has lost its own
            names = [name for name in names if name not in self.columns.values()]
        if wanted in names:
            return wanted
        spellings = {plain_name(wanted), _REVERSED.get(wanted)}
        found = [name for name in names if plain_name(name) in spellings]
        if len(found) > 1:
            raise ValueError(
                f"Both '{found[0]}' and '{found[1]}' could be {role}. Choose one with "
                f"--column {role}=NAME (columns= in Python)."
            )
        if not found and role in self.columns:
            raise ValueError(f"There is no column '{wanted}', which was named for {role}.")
        return found[0] if found else None

    def _coordinates(self, names: list[Any]) -> tuple[str, ...]:
        """Return the six roles: Cartesian if a handedness is given, and else those of the sky."""
        distance = "parallax" not in self.columns and self._find("distance", names) is not None
        six = CARTESIAN if self.handedness else BY_DISTANCE if distance else BY_PARALLAX
        missing = [role for role in six if self._find(role, names) is None]
        if not missing:
            return six
        absent = [role for role in CARTESIAN if self._find(role, names) is None]
        if not absent:
            raise ValueError(
                "Cartesian columns need --handedness (handedness= in Python): 'right' if the Sun "
                "is at negative x, as in astropy, or 'left' if at positive x, as in galpy."
            )
        missing = min(missing, absent, key=len)
        listed = ", ".join(missing).replace("parallax", "parallax (or distance)")
        raise ValueError(
            f"There is no column for {listed}. If it has another name, pass "
            f"--column {missing[0]}=NAME (columns= in Python)."
        )

    def assign(self, columns: Iterable[Any]) -> dict[str, Any]:
        """Return the column of each role that is needed and present, the six coordinates first."""
        names = list(columns)
        six = self._coordinates(names)
        roles = list(six)
        if self.with_errors:
            roles += [f"{role}_error" for role in six]
            roles += [f"{first}_{second}_corr" for first, second in combinations(six, 2)]
        found = {role: name for role in roles if (name := self._find(role, names)) is not None}
        if self.with_errors and not any(role.endswith("_error") for role in found):
            raise ValueError(f"Samples need error columns, such as {six[3]}_error. None was found.")
        return found

    def sources(self, units: Mapping[Any, Any]) -> dict[str, Source]:
        """Return the source of each role, given each column's own unit or None."""
        found: dict[str, Source] = {}
        for role, column in self.assign(units).items():
            default = DEFAULT_UNITS[role]
            stated = str(self.units.get(role, units[column] or _split(column)[1] or ""))
            measured = role.removesuffix("_error")
            if role.endswith("_corr"):
                stated = ""
            elif measured in found and measured not in ("ra", "dec"):
                default = found[measured].unit
            try:
                with u.add_enabled_aliases(_SPELLINGS):
                    unit = u.Unit(stated.replace("**", "^")) if stated else default
                found[role] = Source(column, unit, unit.to(DEFAULT_UNITS[role]), not stated)
            except ValueError:
                raise ValueError(
                    f"Column '{column}' is in '{stated}', but {role} needs a unit like "
                    f"{DEFAULT_UNITS[role]}. Correct it with --unit {role}=UNIT (units= in Python)."
                ) from None
        return found
