"""What a table declares of its coordinates: their frame, their equinox and the Sun.

A declaration may be a SkyCoord's, whole or as astropy saves it; a column's own, as from a
VOTable's COOSYS; or the whole table's, as from the FITS keywords RADESYS and EQUINOX.
"""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from astropy import units as u
from astropy.coordinates import Galactocentric, SkyCoord
from astropy.table import Table, represent_mixins_as_columns
from astropy.time import Time

from .formats.chunks import COOSYS
from .layout import NEEDS_HANDEDNESS, Layout
from .names import CARTESIAN, MOTIONS, POSITIONS, parse_name
from .sources import ColumnSource, OwnSun, Sources

SAVED = "__serialized_columns__"
READABLE = ("icrs", "fk5", "galactic", "galactocentric")
SAME_EQUINOX = 0.003  # years; at J2000, FK5 is within 0.1" of ICRS
FIRST_FK5_YEAR = 1984.0  # in FITS, an earlier equinox with no RADESYS means FK4
EQUATORIAL = POSITIONS[0] + MOTIONS[0]
_SELF_DESCRIBING = re.compile("icrs|2000")  # in a column's name, which outranks the table's word


class Frame(NamedTuple):
    name: str  # astropy's
    equinox: float = 2000.0  # a Julian year
    sun: OwnSun = OwnSun()


def flattened(table: Table) -> Table:
    """Return the table with each SkyCoord as plain columns such as ``coord.ra``."""
    whole = [name for name in table.colnames if isinstance(table[name], SkyCoord)]
    if not whole:
        return table
    parts = represent_mixins_as_columns(Table({name: table[name] for name in whole}, copy=False))
    others = {name: table[name] for name in table.colnames if name not in whole}
    meta = {**table.meta, SAVED: {**table.meta.get(SAVED, {}), **parts.meta[SAVED]}}
    return Table({**parts.columns, **others}, meta=meta, copy=False)


def _julian_year(equinox: object) -> float:
    if isinstance(equinox, Mapping):
        equinox = Time(equinox["jd1"], equinox["jd2"], format="jd")
    if isinstance(equinox, Time):
        return float(equinox.jyear)
    try:
        return float(str(equinox or 2000.0).strip().lstrip("JB"))
    except ValueError:
        raise ValueError(f"The table declares the equinox {equinox!r}, which is no year.") from None


def _own_sun(saved: Mapping[str, Any]) -> OwnSun:
    usual = Galactocentric()
    roll = saved.get("roll")
    centre = saved.get("galcen_coord")
    is_moved = centre is not None and centre.separation(usual.galcen_coord) > 1.0 * u.arcsec
    if is_moved or (roll is not None and roll != 0.0):
        raise ValueError(
            "The SkyCoord has its own roll or galcen_coord, which galpy's frame cannot take. "
            "Convert it with transform_to('galactocentric')."
        )

    def kiloparsecs(name: str) -> float | None:
        length = saved.get(name)
        if length is not None and not (isinstance(length, u.Quantity) and length.isscalar):
            raise ValueError(
                f"The SkyCoord's {name} is not one length. Convert the SkyCoord with "
                "transform_to('galactocentric')."
            )
        return None if length is None else float(length.to_value(u.kpc))

    velocity = saved.get("galcen_v_sun")
    if velocity is not None:
        parts = getattr(velocity, "xyz", getattr(velocity, "d_xyz", velocity))
        velocity = tuple(np.ravel(u.Quantity(parts).to_value(u.km / u.s)).tolist())
    return OwnSun(kiloparsecs("galcen_distance"), kiloparsecs("z_sun"), velocity)


def _saved_frame(saved: Mapping[str, Any]) -> Frame:
    name = str(saved["frame"])
    if name == "galactocentric":  # whose coordinates need no Sun
        return Frame(name)
    return Frame(name, _julian_year(saved.get("equinox")), _own_sun(saved))


def skycoord_frames(table: Table) -> dict[str, Frame]:
    """Return each SkyCoord's frame by its name, which is empty after ``SkyCoord.to_table``."""
    saved = {"": table.meta} if "representation_type" in table.meta else {}
    spherical = table.meta.get("representation_type") == "spherical"
    if spherical and "x" in table.colnames and table.meta.get("frame") in READABLE:
        saved = {}  # the frame says nothing of Cartesian columns that were added later
    saved |= table.meta.get(SAVED, {})
    return {name: _saved_frame(about) for name, about in saved.items() if "frame" in about}


def require_readable(frames: Mapping[str, Frame]) -> None:
    for name, frame in frames.items():
        if frame.name not in READABLE:
            raise ValueError(
                f"The SkyCoord '{name}' is in the frame {frame.name}, which cannot be read. "
                "Convert it with transform_to('icrs')."
            ) from None


def _check_skycoord(role: str, source: ColumnSource, frame: Frame | None, layout: Layout) -> None:
    """Refuse a SkyCoord's column unless it means what its role does."""
    name = parse_name(source.column)
    require_readable({name.owner: frame} if frame else {})
    if (frame or name.owner) and name.stem in ("pm_ra", "pm_l"):
        raise ValueError(
            f"In a SkyCoord, '{source.column}' lacks the cosine of the latitude. Set its "
            "differential_type to 'sphericalcoslat'."
        )
    if role not in CARTESIAN:
        return

    if frame is None and not layout.handedness:
        raise ValueError(NEEDS_HANDEDNESS)
    if frame and frame.name != "galactocentric":
        raise ValueError(
            f"'{source.column}' is in the frame {frame.name}, but {role} must be Galactocentric. "
            "Set the SkyCoord's representation_type to 'spherical'."
        )
    if frame and layout.handedness == "left":
        raise ValueError(
            "astropy's Galactocentric frame is right-handed. Leave out --handedness "
            "(handedness= in Python)."
        )


def _stated_frame(system: object, equinox: object) -> Frame | None:
    """Read FITS's RADESYS or a VOTable's system, with the equinox beside it."""
    if not system and not equinox:
        return None
    year = _julian_year(equinox)
    name = str(system or ("fk4" if year < FIRST_FK5_YEAR else "fk5")).strip().lower()
    return Frame(name.removeprefix("eq_").removesuffix("j2000") or "fk5", year)


def _column_frame(table: Table, column: object) -> Frame | None:
    about = table[column].info.meta if column in table.columns else None
    own = (about or {}).get(COOSYS)
    if own:
        return _stated_frame(own.get("system"), own.get("equinox"))
    if _SELF_DESCRIBING.search(str(column).lower()):
        return Frame("icrs")
    meta = {str(key).upper(): value for key, value in table.meta.items()}
    return _stated_frame(meta.get("RADESYS") or meta.get("RADECSYS"), meta.get("EQUINOX"))


def _equinox(source: ColumnSource, frame: Frame | None) -> float | None:
    if frame is None or frame.name == "icrs":
        return None
    if frame.name != "fk5":
        raise ValueError(
            f"The table declares that column '{source.column}' is in the frame {frame.name}, which "
            "cannot be read. Convert its positions and proper motions to ICRS or FK5."
        )
    return frame.equinox if abs(frame.equinox - 2000.0) > SAME_EQUINOX else None


def with_declarations(sources: Sources, table: Table, layout: Layout) -> dict[str, ColumnSource]:
    """Return the sources with their equinox and their Sun, or refuse a frame by its name."""
    found = dict(sources)
    skycoords = skycoord_frames(table)
    for role, source in list(sources.items())[:6]:
        frame = skycoords.get(parse_name(source.column).owner)
        _check_skycoord(role, source, frame, layout)
        if frame:
            found[role] = source = source._replace(sun=frame.sun)
        if role not in EQUATORIAL:
            continue

        if frame is None or frame.name not in ("icrs", "fk5"):
            frame = _column_frame(table, source.column)
        equinox = _equinox(source, frame)
        if frame is None and role in MOTIONS[0] and "ra" in found:
            equinox = found["ra"].equinox  # proper motions are on the axes of their positions
        found[role] = source._replace(equinox=equinox)
    return found
