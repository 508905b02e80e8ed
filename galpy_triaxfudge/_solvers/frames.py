"""Stars from astropy and gala, whose Galactocentric frames are right-handed."""

import sys
from typing import Any, NamedTuple

from astropy import coordinates
from astropy import units as u

from .._sources.gala import frame_rotation
from .columns import Column, read_column, read_pattern_speed
from .units import Scales

SOLAR_HEIGHT = 0.0208  # kpc, as in galpy
SOLAR_MOTION = (11.1, 12.24, 7.25)  # km/s: galpy's default, from Schoenrich et al. (2010)
_PARTIAL_VELOCITIES = (
    coordinates.RadialDifferential,
    coordinates.UnitSphericalDifferential,
    coordinates.UnitSphericalCosLatDifferential,
)


class Foreign(NamedTuple):
    columns: list[Column]  # galpy's x, y, z, vx, vy, vz
    times: Column | None = None
    frame_speed: float = 0.0


def _galactocentric(stars: coordinates.SkyCoord, scales: Scales) -> coordinates.SkyCoord:
    """Use the Sun that the coordinates carry, and otherwise the one that an Orbit would."""
    stars = coordinates.SkyCoord(stars, copy=False)
    velocity = stars.data.differentials.get("s")
    if stars.data.norm().unit == u.one:
        raise ValueError("The SkyCoord has no distances, which actions need.")
    if velocity is None or isinstance(velocity, _PARTIAL_VELOCITIES):
        raise ValueError("The SkyCoord needs both proper motions and radial velocities.")
    if isinstance(stars.frame, coordinates.Galactocentric):
        return stars

    height = SOLAR_HEIGHT if stars.galcen_distance is None else 0.0
    height = height if stars.z_sun is None else stars.z_sun.to_value(u.kpc)
    motion = SOLAR_MOTION[0], scales.vo + SOLAR_MOTION[1], SOLAR_MOTION[2]
    sun = {
        "galcen_distance": (scales.ro**2 + height**2) ** 0.5 * u.kpc,
        "galcen_v_sun": coordinates.CartesianDifferential(motion * u.km / u.s),
        "z_sun": height * u.kpc,
    }
    carried = {name: getattr(stars, name) for name in coordinates.Galactocentric.frame_attributes}
    sun |= {name: value for name, value in carried.items() if value is not None}
    return stars.transform_to(coordinates.Galactocentric(**sun))


def _left_handed(rows: list[u.Quantity], scales: Scales) -> list[Column]:
    rows = [sign * row for sign, row in zip([-1, 1, 1] * 2, rows, strict=True)]
    kinds = ["length"] * 3 + ["velocity"] * 3
    return [read_column(*pair, f"A {pair[1]}", scales) for pair in zip(rows, kinds, strict=True)]


def _from_gala(stars: Any, scales: Scales) -> Foreign:
    """In a rotating frame gala keeps the inertial velocity, on the rotating axes."""
    if stars.ndim != 3:
        raise ValueError(f"The gala stars are {stars.ndim}-D, but triaxial actions need three.")
    dimensionless = stars.xyz.unit == u.one

    def plain(value: u.Quantity) -> u.Quantity:
        return u.Quantity(value).value if dimensionless else value

    columns = _left_handed([plain(row) for row in (*stars.xyz, *stars.v_xyz)], scales)
    times = getattr(stars, "t", None)
    if times is not None:  # which run along the first axis
        times = plain(times).reshape(-1, *[1] * (len(stars.shape) - 1))
        times = read_column(times, "time", "The gala Orbit's t", scales)
    rate = frame_rotation(stars.frame)
    frame_speed = None if rate is None else read_pattern_speed(plain(rate), scales)
    return Foreign(columns, times, frame_speed or 0.0)


def read_foreign(stars: object, scales: Scales) -> Foreign | None:
    """Return None if the stars are from neither library."""
    gala = sys.modules.get("gala.dynamics")  # which is loaded if the stars are gala's
    if gala and isinstance(stars, gala.PhaseSpacePosition):
        return _from_gala(stars, scales)
    if isinstance(stars, coordinates.SkyCoord | coordinates.BaseCoordinateFrame):
        turned = _galactocentric(stars, scales)
        return Foreign(_left_handed([*turned.cartesian.xyz, *turned.velocity.d_xyz], scales))
    return None
