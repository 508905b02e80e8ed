"""From what is measured on the sky to galpy's Galactocentric frame."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from astropy import units as u
from astropy.coordinates import FK5, ICRS, CartesianRepresentation, Galactic
from astropy.time import Time
from galpy.orbit import Orbit

from .._core import Array
from .._kernel import from_sky
from .._sources.inputs import Number, Numbers
from .names import CARTESIAN
from .sources import OwnSun, Sources

FURTHEST_SUN = 1000.0  # kpc
SOLAR_MOTIONS = ("schoenrich", "hogg", "dehnen")
KMS_PER_MAS_YR_KPC = u.mas.to(u.rad) * (u.kpc / u.yr).to(u.km / u.s)


def _numbers(value: object, unit: u.UnitBase, shape: tuple[int, ...], complaint: str) -> Array:
    try:
        numbers = u.Quantity(value, unit).value
    except (TypeError, ValueError):
        raise ValueError(complaint) from None
    if np.shape(numbers) != shape or not np.isfinite(numbers).all():
        raise ValueError(complaint)
    return numbers


@cache
def _to_icrs(*, is_galactic: bool, equinox: float | None) -> Array:
    """Return the rotation from Galactic axes, or from FK5 at an equinox, or none."""
    if not is_galactic and equinox is None:
        return np.eye(3)
    frame = Galactic() if is_galactic else FK5(equinox=Time(equinox, format="jyear"))
    axes = frame.realize_frame(CartesianRepresentation(np.eye(3) * u.kpc))
    return axes.transform_to(ICRS()).cartesian.xyz.value


class Sun:
    """The turn and shift from ICRS, read off an ``Orbit`` so that both give the same stars."""

    def __init__(self, ro: float, vo: float, zo: Number, solarmotion: str | Numbers) -> None:
        self.zo = float(_numbers(zo, u.kpc, (), f"zo must be one finite length, not {zo!r}."))
        if abs(self.zo) >= ro or ro > FURTHEST_SUN:
            raise ValueError(f"ro = {ro:g} and zo = {self.zo:g} must be in kpc, not in parsecs.")
        if not (isinstance(solarmotion, str) and solarmotion in SOLAR_MOTIONS):
            complaint = f"solarmotion must be [-U, V, W] or one of {', '.join(SOLAR_MOTIONS)}."
            solarmotion = _numbers(solarmotion, u.km / u.s, (3,), complaint).tolist()
        self.ro = ro
        self.vo = vo
        self.motion = solarmotion

        # Stars at rest a kiloparsec away, both ways along three perpendicular lines.
        axes = np.array([[2.0, 2.0, 1.0], [-2.0, 1.0, 2.0], [1.0, -2.0, 2.0]]) / 3.0
        x, y, z = np.vstack([axes, -axes]).T
        seen = np.degrees([np.arctan2(y, x), np.arcsin(z)]), np.ones(6), np.zeros((3, 6))
        sun = {"ro": ro, "vo": vo, "zo": self.zo, "solarmotion": solarmotion}
        probes = Orbit(np.vstack(seen).T, radec=True, **sun)
        xv = np.array([getattr(probes, k)(quantity=False) for k in CARTESIAN])
        self._shift = xv.mean(axis=1)
        self._turn = 0.5 * (xv[:3, :3] - xv[:3, 3:]) @ axes

    def to_galactocentric(self, seen: Array, sources: Sources) -> None:
        """Overwrite a position, distance, proper motion and radial velocity with x, y, z, vx..."""
        roles = list(sources)
        of_position, of_motion = (
            _to_icrs(is_galactic=role in ("l", "pml"), equinox=sources[role].equinox)
            for role in (roles[0], roles[3])
        )
        between = None if of_position is of_motion else of_motion.T @ of_position
        from_sky(seen, between, self._turn @ of_motion, self._shift, KMS_PER_MAS_YR_KPC)


@dataclass(frozen=True)
class SunOptions:
    """The Sun that the user asked for. ``given`` names the parts that are not just defaults."""

    ro: float
    vo: float
    zo: Number
    solarmotion: str | Numbers
    given: frozenset[str]

    def sun(self, own: OwnSun) -> Sun:
        """A table's own Sun comes before the defaults, as in an Orbit made from a SkyCoord."""
        ro = self.ro
        zo = self.zo
        motion = self.solarmotion
        if "zo" not in self.given and (own.height is not None or own.distance is not None):
            zo = own.height or 0.0
        if "ro" not in self.given and own.distance is not None:
            ro = float(np.sqrt(own.distance**2 - u.Quantity(zo, u.kpc).value ** 2))
        if "solarmotion" not in self.given and own.velocity is not None:
            towards_centre, forwards, upwards = own.velocity
            motion = [-towards_centre, forwards - self.vo, upwards]
        return Sun(ro, self.vo, zo, motion)

    def overruled(self, own: OwnSun) -> list[str]:
        """Return the options that replace a part of the table's own Sun."""
        parts = zip(("ro", "zo", "solarmotion"), own, strict=True)
        return [name for name, part in parts if name in self.given and part is not None]
