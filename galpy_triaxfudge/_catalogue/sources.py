"""Where each coordinate comes from: a column, its unit and its frame."""

from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

from astropy import units as u

from .names import DEPTHS


class NotNumbers(ValueError):
    """A column that is needed holds something else."""

    def __init__(self, message: str, column: Hashable = None) -> None:
        super().__init__(message)
        self.column = column


class OwnSun(NamedTuple):
    """What a SkyCoord says of the Sun, in kpc and km/s. None stands for what it leaves open."""

    distance: float | None = None  # from the centre
    height: float | None = None
    velocity: tuple[float, ...] | None = None  # in astropy's Galactocentric frame


class ColumnSource(NamedTuple):
    column: Hashable  # its name in the catalogue
    unit: u.UnitBase
    factor: float  # to the role's default unit; a distance modulus stays in mag
    assumed: bool  # whether nothing gave the unit
    parts: tuple[Hashable, ...] = ()  # the columns of minutes, seconds and sign; None if absent
    remark: str = ""  # on the unit
    modulus: bool = False  # whether the unit is mag, which astropy is slow to tell
    equinox: float | None = None  # the Julian year, if it is in FK5 and not at J2000
    sun: OwnSun = OwnSun()
    placeholders: tuple[float, ...] = ()  # values that are gaps where their error is huge or zero


# By role: the six coordinates, then any second choice for the third, then errors and the like.
Sources = Mapping[str, ColumnSource]


def second_depth(roles: Iterable[str]) -> str | None:
    """Return "distance" or "parallax", if one stands in where the other fails a row."""
    return next((role for role in list(roles)[6:] if role in DEPTHS), None)


def describe(sources: Sources) -> list[str]:
    """Return lines that say which columns are read, and in what units."""
    shown = {role: source for role, source in sources.items() if not role.endswith("_corr")}
    labels = {
        role: " ".join(str(name) for name in (source.column, *source.parts) if name is not None)
        for role, source in shown.items()
    }
    second = second_depth(sources)
    if second:
        labels[second] += f" (where there is no good {list(sources)[2]})"

    lines = [f"Columns: {', '.join(f'{role}={label}' for role, label in labels.items())}"]
    for assumed, title in ((False, "Units as given"), (True, "Units assumed")):
        chosen = [source for source in shown.values() if source.assumed == assumed]
        if chosen:
            listed = ", ".join(f"{k.column} in {k.unit}{k.remark}" for k in chosen)
            lines.append(f"{title}: {listed}")
    for source in shown.values():
        if source.equinox:
            lines.append(f"Precessed from FK5 at the equinox J{source.equinox:g}: {source.column}")
    return lines
