"""What a column's name and unit say about it. A role is a key of ``DEFAULT_UNITS``."""

import re
from collections.abc import Hashable
from contextlib import suppress
from functools import lru_cache
from itertools import combinations, product
from typing import NamedTuple

from astropy import units as u

KMS = u.km / u.s
MAS_YR = u.mas / u.yr
CARTESIAN = ("x", "y", "z", "vx", "vy", "vz")
POSITIONS = (("ra", "dec"), ("l", "b"))
DEPTHS = ("parallax", "distance")
MOTIONS = (("pmra", "pmdec"), ("pml", "pmb"))
ANGLES = POSITIONS[0] + POSITIONS[1]
COORDINATES = {
    **dict.fromkeys(ANGLES, u.deg),
    "parallax": u.mas,
    "distance": u.kpc,
    **dict.fromkeys(MOTIONS[0] + MOTIONS[1], MAS_YR),
    "radial_velocity": KMS,
    **dict.fromkeys(CARTESIAN[:3], u.kpc),
    **dict.fromkeys(CARTESIAN[3:], KMS),
}
ZERO_POINT = "zero_point"  # of the parallax
DEFAULT_UNITS = {
    **COORDINATES,
    ZERO_POINT: u.mas,
    **{f"{role}_error": u.mas if role in ANGLES else unit for role, unit in COORDINATES.items()},
    **{f"{a}_{b}_corr": u.dimensionless_unscaled for a, b in combinations(COORDINATES, 2)},
}

_MODULI = "distance_modulus dist_mod dm dmod m-m (m-m)0"
_IN_PARSECS = "rgeo rpgeo r_med_geo r_med_photogeo gaiaedr3_r_med_geo gaiaedr3_r_med_photogeo"
_PHOTOMETRIC = "distance_gspphot"  # in pc too. It gives way to any other distance
# In order of preference. Each underscore may be left out.
_ALIASES = {
    "ra": "ra ra_icrs ra_j2000 ra_2000 radeg right_ascension ra_dr3 ra_dr2 rah",
    "dec": "dec de_icrs dec_icrs de_j2000 dec_j2000 de_2000 dec_2000 dedeg decdeg declination "
    "de decl dec_dr3 dec_dr2 ded",
    "l": "glon gal_l gal_lon l",
    "b": "glat gal_b gal_lat b",
    "parallax": "parallax plx plx_value gaiaedr3_parallax gaia_parallax parallax_dr2",
    "distance": f"distance dist d_helio helio_dist {_IN_PARSECS} {_PHOTOMETRIC} {_MODULI}",
    "pmra": "pm_ra_cos_dec pm_ra_cos_de pmra* pm_ra gaiaedr3_pmra gaia_pmra pmra_dr2",
    "pmdec": "pm_dec pm_de gaiaedr3_pmdec gaia_pmdec pmdec_dr2",
    "pml": "pm_l_cos_b pml* pm_l pm_glon pmll",
    "pmb": "pm_b pm_glat pmbb",
    "radial_velocity": "radial_velocity rv hrv v_los v_rad rad_vel v_helio v_hel vhelio_avg "
    "rv_value rvz_radvel rv_galah rv_comp_1 dr2_radial_velocity rvdr2",
    **{role: "_".join(role) for role in CARTESIAN},
}


def _spelt(aliases: str) -> list[str]:
    ways = (product(*[("_", "") if c == "_" else c for c in word]) for word in aliases.split())
    return ["".join(letters) for way in ways for letters in way]


ROLES = {stem: role for role, aliases in _ALIASES.items() for stem in _spelt(aliases)}
RANKS = {stem: rank for rank, stem in enumerate(ROLES)}
MODULI = frozenset(_spelt(_MODULI))
LAST_RESORTS = frozenset(_spelt(_PHOTOMETRIC))
USUAL_UNITS = {
    **dict.fromkeys(MODULI, u.mag),
    **dict.fromkeys(_spelt(f"{_IN_PARSECS} {_PHOTOMETRIC}"), u.pc),
    "rah": u.hourangle,
}
# CDS splits a position into these further columns: minutes, seconds and sign.
PARTS = {"rah": ("ram", "ras"), "ded": ("dem", "des", "de-")}
# Columns that resemble a role's but hold something else, by a pattern in their names.
RELATIVES = {
    "1950|fk4": (("ra", "dec", *MOTIONS[0]), "is for the equinox of 1950, not ICRS"),
    "^(ecl_?|e)l(on|at)": (ANGLES, "is ecliptic"),
    "gsr|lsr": (("radial_velocity",), "is not heliocentric"),
    "^(_r|ang_?dist|r_?gc|r_?gal)$": (("distance",), "is not a distance from the Sun"),
}

_ERRORS = {"verr": "vhelio_avg_err", "rvz_err": "rvz_radvel_err"}
_ERROR = re.compile(r"(?:e|err|error)_(.+)|(.+?)(?:_?err|_?error|_e|_unc|_uncertainty)")
_WITH_UNIT = re.compile(r"(.+?)\s*[\[(](.+)[\])]")  # such as "ra [deg]"
_SUFFIXES = {
    **{unit: unit for unit in ("pc", "kpc", "deg", "rad", "mas", "arcsec", "mag", "hours", "hms")},
    **dict.fromkeys(("kms", "km_s"), "km/s"),
    **dict.fromkeys(("masyr", "mas_yr"), "mas/yr"),
    **dict.fromkeys(("d", "dms"), "deg"),
    "ms": "m/s",
}
_SUFFIX = re.compile(rf"(.+?)_({'|'.join(_SUFFIXES)})")
_SPELLINGS = {
    **dict.fromkeys(("degrees", "degs", "dms"), u.deg),
    **dict.fromkeys(("hours", "hms"), u.hourangle),
    **{"radians": u.rad, "sec": u.s, "years": u.yr, "parsecs": u.pc, "kms": KMS},
}
NO_UNIT = ("", "-", "--", "---", "j2000", "icrs")
LONGEST_NAME = 100  # characters; a longer one is taken as it stands


class Name(NamedTuple):
    plain: str  # without case, padding or a unit in brackets
    owner: str  # "coord" in "coord.ra"
    stem: str  # what is measured: "dist" in "e_Dist_pc"
    is_error: bool = False
    unit: str = ""  # in brackets
    suffix: str = ""  # the unit that the name's ending suggests


def _without_suffix(stem: str) -> tuple[str, str]:
    match = None if stem in ROLES else _SUFFIX.fullmatch(stem)
    return (match[1], _SUFFIXES[match[2]]) if match else (stem, "")


@lru_cache(maxsize=2**14, typed=True)
def parse_name(column: Hashable) -> Name:
    text = str(column).strip()
    unit = ""
    if len(text) > LONGEST_NAME:
        return Name(text.lower(), "", text.lower())

    match = _WITH_UNIT.fullmatch(text)
    if match:
        text, unit = match.groups()

    owner, _, last = re.sub(r"(?i)\.(?=icrs$|a\.$)|\.$", "", text).rpartition(".")
    stem, suffix = _without_suffix(last.lower().replace(" ", "_").lstrip("_"))
    error = _ERROR.fullmatch(_ERRORS.get(stem, stem))
    if error:
        stem, inner = _without_suffix(error[1] or error[2])
        suffix = suffix or inner
    return Name(text.lower(), owner, stem, bool(error), unit, suffix)


@lru_cache(maxsize=2**14)
def correlated(stem: str) -> set[str]:
    """Return the two roles in a name such as pmra_pmdec_corr or PlxpmRAcor, or none."""
    match = re.fullmatch(r"(.+?)_?corr?", stem[:LONGEST_NAME])
    both = match[1] if match else ""
    for cut in range(len(both)):
        first = both[:cut]
        second = both[cut:].lstrip("_")
        if first in ROLES and second in ROLES:
            return {ROLES[first], ROLES[second]}
    return set()


def parse_unit(text: str, *kinds: u.UnitBase) -> u.UnitBase | None:
    """Return the unit, as archives spell it, if it is a plain multiple of one of ``kinds``."""
    # In "Angle[deg]" brackets only enclose, but CDS writes the logarithm of a length as "[pc]".
    match = re.fullmatch(r"([A-Za-z ]*)\[(.+)\]", text)
    if match and not re.match("(?i)log|ln|dex", match[1]) and (match[1] or u.kpc not in kinds):
        text = match[2]

    text = re.sub("[\"'{}:]", "", text).replace("**", "^")
    text = "hours" if text.lower() in ("h", "hr", "hour") else text
    for spelling in (text, text.lower().replace("mpc", "Mpc")):
        with suppress(ValueError, TypeError), u.add_enabled_aliases(_SPELLINGS):
            unit = u.Unit(spelling)
            logarithmic = not isinstance(unit, u.UnitBase) or unit.is_equivalent(u.dex)
            if unit.is_equivalent(kinds) and (unit == u.mag or not logarithmic):
                return unit
    return None
