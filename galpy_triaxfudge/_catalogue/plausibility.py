"""Whether a catalogue's numbers can be what they are taken for."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._core import Array
from .distances import Depths, Rows, kiloparsecs
from .layout import Layout
from .names import CARTESIAN
from .placeholders import looks_like_fill
from .sky import KMS_PER_MAS_YR_KPC
from .sources import Sources

FEW = 3  # rows; fewer can be odd by chance, as when a parallax is nearly zero
# Limits on the median row, which leave room for the Local Group and for hypervelocity stars.
FURTHEST = 2000.0  # kpc
FURTHEST_BY_PARALLAX = 500.0  # kpc
FASTEST = 3000.0  # km/s
FASTEST_ACROSS = 5000.0  # km/s, as noise in the proper motions of distant stars adds to it
SLOWEST_ACROSS = 0.5  # km/s
SLOWEST = 5.0  # km/s; Galactic speeds are near 0.2 in kpc/Myr, and near 1 in galpy's units
# A distance and a parallax disagree if they differ by this factor, this many mas and this many
# errors, all three.
GROSS_FACTOR = 1.5
GROSS_MAS = 0.2
GROSS_ERRORS = 3.0
# In the Milky Way, the median star within this radius (kpc) is faster than this (km/s).
INNER_GALAXY = 15.0
SLOWEST_ORBIT = 100.0
WIDE_FIELD = 30.0  # deg of declination, which a catalogue of one narrow field does not span
OFTEN = 0.01  # the share of rows above which one value such as -99 is no coincidence


class Finding(NamedTuple):
    message: str
    is_fatal: bool = False


def _median(values: Array, least: int = 1) -> float:
    """Return the median of the positive values, or NaN if there are under ``least`` of them."""
    values = values[(values > 0.0) & (values < np.inf)]
    return float(np.median(values)) if len(values) >= least else np.nan


class Plausibility:
    """Judges the median of a sample of rows."""

    def __init__(self, layout: Layout, sources: Sources, sample: Rows, uses_second: bool) -> None:
        self.layout = layout
        self.sources = sources
        self.six = list(sources)[:6]
        self._sample = sample
        self._uses_second = uses_second  # whether any row takes its second choice of distance

    def findings(self) -> Iterator[Finding]:
        yield from self._cartesian() if "x" in self.six else self._sky()
        yield from self._repeats()

    def _blame(self, fault: str, *suspects: tuple[Sequence[str], str]) -> Finding:
        """Stop for the first roles whose unit is assumed, unless the user has vouched before that.

        Each suspect comes with the unit that would explain the fault.
        """
        for roles, likely in suspects:
            assumed = [role for role in roles if self.sources[role].assumed]
            if assumed:
                source = self.sources[assumed[0]]
                options = " ".join(f"--unit {role}={likely}" for role in assumed)
                return Finding(
                    f"{fault}. Column '{source.column}' has no unit, and was taken to be in "
                    f"{source.unit}. State its unit, as in {options} (units= in Python).",
                    is_fatal=True,
                )
            if not self.layout.units.keys().isdisjoint(roles):
                break

        read = [self.sources[role] for roles, _ in suspects for role in roles]
        listed = ", ".join(f"'{source.column}' in {source.unit}" for source in read)
        return Finding(f"{fault}. Check {listed}; --unit (units= in Python) replaces a unit.")

    def _cartesian(self) -> Iterator[Finding]:
        xv = np.reshape([self._sample[k] for k in self.six], (2, 3, -1))
        radii, speeds = np.linalg.norm(xv, axis=1)
        radius = _median(radii)
        speed = _median(speeds)
        if radius > FURTHEST:
            fault = f"The median radius is {radius:.4g} kpc, as if parsecs were read as kpc"
            yield self._blame(fault, (CARTESIAN[:3], "pc"))

        fault = f"The median speed is {speed:.4g} km/s"
        if speed > FASTEST:
            yield self._blame(fault, (CARTESIAN[3:], "m/s"))
        elif speed < SLOWEST:
            finding = self._blame(f"{fault}, too slow for a galaxy", (CARTESIAN[3:], "kpc/Myr"))
            yield finding if len(speeds) > 1 else Finding(finding.message)
        elif radius < INNER_GALAXY and _median(speeds, FEW) < SLOWEST_ORBIT:
            yield Finding(
                f"With a median radius of {radius:.3g} kpc and speed of {speed:.3g} km/s, the "
                "Cartesian columns look heliocentric. They must be Galactocentric. For sky "
                "columns, leave out --handedness (handedness= in Python)."
            )

    def _sky(self) -> Iterator[Finding]:
        yield from self._positions()
        depths = Depths(self.sources)
        if depths.second:
            yield from self._agreement()

        takes_second = depths.takes_second(self._sample)
        yield from self._scale(depths.first, ~takes_second)
        if depths.second == "distance" and self.sources["distance"].assumed:
            yield from self._scale(depths.second, takes_second)

        radial = _median(np.abs(self._sample["radial_velocity"]))
        if radial > FASTEST:
            fault = f"The median radial speed is {radial:.4g} km/s"
            yield self._blame(fault, (["radial_velocity"], "m/s"))

    def _scale(self, depth: str, rows: Array) -> Iterator[Finding]:
        """Judge the distances and the speeds across the sky of the rows that use one column."""
        motions = self.six[3:5]
        distances = kiloparsecs(depth, self.sources[depth], self._sample[depth][rows])
        total_motion = np.hypot(*(self._sample[role][rows] for role in motions))
        across = KMS_PER_MAS_YR_KPC * distances * total_motion

        by_parallax = depth == "parallax"
        least, furthest = (FEW, FURTHEST_BY_PARALLAX) if by_parallax else (1, FURTHEST)
        distance = _median(distances, least)
        speed = _median(across, least)
        fault = (
            f"The median star is {distance:.4g} kpc away, and crosses the sky at {speed:.4g} km/s"
        )
        if distance > furthest or speed > FASTEST_ACROSS:
            fault += "" if by_parallax else ", as if parsecs were read as kpc"
            suspects = [([depth], "arcsec" if by_parallax else "pc"), (motions, "uas/yr")]
            yield self._blame(fault, *suspects[: 1 if distance > furthest else 2])
        elif _median(across, FEW) < SLOWEST_ACROSS:
            yield self._blame(fault, (motions, "arcsec/yr"))

    def _positions(self) -> Iterator[Finding]:
        pair = self.six[:2]
        both = np.array([self._sample[role] for role in pair])
        lon, lat = both[:, np.isfinite(both).all(axis=0)]
        if len(lon) < FEW:
            return
        if np.mean((np.abs(lon) > 360.0) | (np.abs(lat) > 90.0)) > 0.5:
            yield self._blame(f"Most {' and '.join(pair)} are not on the sky", (pair, "UNIT"))
            return
        if not self.sources[pair[0]].assumed or not np.ptp(lon):
            return

        widest = np.abs(lon).max()
        if widest <= 2.0 * np.pi and np.abs(lat).max() <= np.pi / 2.0:
            yield Finding(self._blame("The positions may be in radians", (pair, "rad")).message)
        elif pair[0] == "ra" and len(lon) > FEW and widest <= 24.0 and np.ptp(lat) > WIDE_FIELD:
            yield Finding(self._blame("ra may be in hours", (["ra"], "hourangle")).message)

    def _agreement(self) -> Iterator[Finding]:
        is_used = self.six[2] == "distance" or self._uses_second
        if self.six[2] in self.layout.columns or (self.sources["distance"].assumed and not is_used):
            return

        distance = self.sources["distance"]
        parallax = self.sources["parallax"]
        implied = 1.0 / kiloparsecs("distance", distance, self._sample["distance"])
        measured = self._sample["parallax"]
        both = (implied > 0.0) & np.isfinite(measured)
        ratios = measured[both] / implied[both]

        # A negative parallax has no logarithm, so noise about zero cannot make a majority.
        gross = np.abs(np.log(ratios)) > np.log(GROSS_FACTOR)
        errors = self._sample.get("parallax_error", np.array(np.nan))
        gross &= (np.abs(measured - implied) > np.fmax(GROSS_MAS, GROSS_ERRORS * errors))[both]
        if 2 * np.count_nonzero(gross) <= len(gross):
            return

        cause = "It may be a cone search's separation, or in another unit."
        if distance.unit == "kpc" and 1 / GROSS_FACTOR < _median(ratios) / 1000.0 < GROSS_FACTOR:
            cause = "It seems to be in parsecs: if so, pass --unit distance=pc (units= in Python)."

        message = (
            f"Column '{distance.column}', in {distance.unit}, disagrees grossly with "
            f"'{parallax.column}' in most rows. {cause} To use the parallax alone, pass --column "
            f"parallax={parallax.column} (columns= in Python). Only if it is the distance from the "
            f"Sun in {distance.unit}, pass --column distance={distance.column}."
        )
        yield Finding(message, is_fatal=is_used)

    def _repeats(self) -> Iterator[Finding]:
        for role, source in self.sources.items():
            if role.endswith("_error") and not self.layout.with_errors:
                continue
            raw = self._sample[role] / source.factor
            suspect = looks_like_fill(raw) | (
                (raw == 0.0) & (role == "radial_velocity") & raw.any()
            )
            fills, counts = np.unique(raw[suspect], return_counts=True)
            for fill in fills[counts >= max(FEW, OFTEN * len(raw))]:
                message = (
                    f"Column '{source.column}' often holds {fill:.7g}, which is read as a "
                    f"number. If it marks a gap, pass --missing={fill:.7g} (missing= in Python)."
                )
                yield Finding(message)
