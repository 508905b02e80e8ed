"""`Snapshot`: a simulation's particles, centred and aligned, with their potential."""

import numpy as np
from galpy.orbit import Orbit
from galpy.potential import (
    CompositePotential,
    MiyamotoNagaiPotential,
    Potential,
    SolidBodyRotationWrapperPotential,
)

from .._core import Array
from .._galpy import warn
from .._gravity.suitability import SLIGHT, percent
from .._solvers.columns import read_pattern_speed
from .._solvers.units import Scales, scales_for_call
from .._sources.inputs import Number, Numbers, Scale
from .axes import find_disc, principal_axes, warp_angle
from .centre import (
    away_from_clumps,
    find_centre,
    lengths,
    mass_quantiles,
    outside_clumps,
    refined_centre,
)
from .discs import Discs, fit_discs
from .expansion import expand
from .reading import has_units, read_mask, read_particles, read_phase_space
from .shells import ShellSums

LEAST_PARTICLES = 1000
LEAST_IN_A_DISC = 100
CENTRINGS = 4
INNER_DISC = 0.7  # the share of its particles that no warp is likely to have moved
REAL = 3.0  # times the noise: a greater asymmetry is part of the galaxy
WARPED = np.radians(2.0)
VIRIAL_LIMITS = (0.05, 20.0)  # of v**2 over vc**2; beyond them the units must be wrong
AT_ONCE = 65536


def _in_galpy(discs: Discs, shells: ShellSums, speed: float, scales: Scales) -> Potential:
    rest = expand(shells, discs).for_galpy()
    if speed:
        rest = SolidBodyRotationWrapperPotential(pot=rest, omega=speed)
    terms = [*(MiyamotoNagaiPotential(amp=m, a=a, b=b) for m, a, b in discs.terms), rest]
    if scales.physical:
        for term in terms:
            term.turn_physical_on(scales.ro, scales.vo)
    return CompositePotential(terms) if discs.terms else rest


class Snapshot:
    """A simulation's particles, centred and aligned, and the smooth potential that they make.

    Plain numbers are in natural units, with G = 1. Quantities work too, and so do the arrays of
    pynbody and yt, with their units.

    Parameters
    ----------
    pos, vel : array of shape (n, 3)
        Of all the particles that have mass: stars, gas and dark matter.
    mass : array of shape (n,), or one number
    disc : array of bool, optional
        Marks the disc's particles. By default they are found from their orbits.
    pattern_speed : float or Quantity, optional
        That of a bar, about the new z. The potential then turns, and x is the bar's long axis.
    ro, vo : float or Quantity, optional
        The scales of the natural units; by default those of galpy's configuration. The potential
        has physical units on if these are given, or if the particles have units.

    Attributes
    ----------
    centre : array of shape (6,)
        The position and velocity of the centre in the input's frame, in natural units.
    axes : array of shape (3, 3)
        A proper rotation, whose rows are the new x, y and z. With a disc, z is along its spin and
        x is the longer axis in its plane. Without one they are the long, middle and short axes.
    xv : array of shape (n, 6)
        The particles in the new frame, in natural units, ready for ``solve(xv=)``.
    mass : array of shape (n,)
        Their masses, in natural units.
    potential : Potential
        It has three mirror planes in that frame, and galpy integrates it in C.
    asymmetry, noise : float
        The rms of the potential that those planes leave out, and what particle noise alone would
        give. Both are shares of the squared circular speed, where the asymmetry stands out most.

    Warns
    -----
    galpyWarning
        If the asymmetry is real, or the disc is warped, or the speeds do not suit the masses.

    Examples
    --------
    >>> import numpy as np
    >>> import galpy_triaxfudge as tf
    >>> pos, vel = np.random.default_rng(0).normal(size=(2, 20_000, 3))
    >>> snap = tf.Snapshot(pos * [0.6, 1.0, 0.8] + 5.0, 0.4 * vel, 1 / 20_000)
    >>> print(snap.centre[:3].round(), abs(snap.axes[0]).round())
    [5. 5. 5.] [0. 1. 0.]
    """

    def __init__(
        self,
        pos: Numbers,
        vel: Numbers,
        mass: Numbers,
        disc: Array | None = None,
        pattern_speed: Number = 0.0,
        ro: Scale = None,
        vo: Scale = None,
    ) -> None:
        scales = scales_for_call(Orbit(), ro=ro, vo=vo)
        is_physical = ro is not None or vo is not None or any(map(has_units, (pos, vel, mass)))
        self._scales = Scales(scales.ro, scales.vo, is_physical)
        speed = read_pattern_speed(pattern_speed, scales) or 0.0
        self.xv, self.mass = read_particles(pos, vel, mass, scales, LEAST_PARTICLES)
        mask = None if disc is None else read_mask(disc, len(self.xv), LEAST_IN_A_DISC)

        weights = self._find_centre()
        mask = find_disc(self.xv, weights) if mask is None else mask
        clean = away_from_clumps(self.xv[:, :3], self.mass, weights)
        self.axes = principal_axes(self.xv, clean, mask, has_bar=bool(speed))
        self._turn(self.xv)

        discs = Discs([])
        if weights[mask].any():
            self._settle_on_the_plane(mask & (weights > 0.0))
            r = lengths(self.xv[:, :3])
            radius = float(mass_quantiles(r[mask], weights[mask], 0.5))
            discs = fit_discs(r, self.xv[:, 2], weights, radius, weights[mask].sum())
        shells = ShellSums.of(self.xv[:, :3], self.mass, weights)
        self.potential = _in_galpy(discs, shells, speed, self._scales)

        self.asymmetry, self.noise, where = shells.asymmetry(self._centre_error)
        self._warn_of_asymmetry(where, mask, weights)
        self._warn_of_units(shells)

    def _find_centre(self) -> Array:
        """Centre the particles, and return their masses without the satellites'."""
        x = self.xv[:, :3]
        massive = slice(None) if self.mass.all() else self.mass > 0.0
        position = find_centre(x[massive], self.mass[massive])
        x -= position
        if np.count_nonzero(x.any(axis=1)) < LEAST_PARTICLES // 2:
            raise ValueError("Nearly all the particles are at one point.")

        # What counts as a clump depends on the centre, so the two are found in turn.
        self.centre = np.append(position, np.zeros(3))
        for _ in range(CENTRINGS):
            shares = outside_clumps(x, self.mass)
            shift, self._centre_error = refined_centre(self.xv, shares)
            self.xv -= shift
            self.centre += shift
            if np.linalg.norm(shift[:3]) < self._centre_error:
                break
        return shares * self.mass

    def _settle_on_the_plane(self, disc: Array) -> None:
        """A cold disc fixes the centre's height and vertical speed better than anything else."""
        xv = self.xv[disc]
        radii = np.hypot(xv[:, 0], xv[:, 1])
        is_inner = radii <= np.quantile(radii, INNER_DISC)
        shift = np.median(xv[is_inner][:, [2, 5]], axis=0)
        self.xv[:, [2, 5]] -= shift
        self.centre += np.kron(shift, self.axes[2])

    def _turn(self, xv: Array) -> None:
        rotation = np.kron(np.eye(2), self.axes.T)
        for start in range(0, len(xv), AT_ONCE):
            part = slice(start, start + AT_ONCE)
            xv[part] = xv[part] @ rotation

    def _warn_of_asymmetry(self, radius: float, disc: Array, weights: Array) -> None:
        if self.asymmetry > max(REAL * self.noise, SLIGHT):
            warn(
                f"The particles have a real asymmetry, which the potential leaves out. At r = "
                f"{radius:.3g} (natural units) it is {percent(self.asymmetry)} of the squared "
                f"circular speed, where noise explains {percent(self.noise)}. A large satellite "
                "does this, and so does a warp or a tilted halo.",
                stacklevel=3,
            )

        warp = warp_angle(self.xv[disc], weights[disc]) if weights[disc].any() else 0.0
        if warp > WARPED:
            warn(
                f"The disc is warped, by at least {np.degrees(warp):.0f} degrees. The potential "
                "leaves this asymmetry out, so J_z is too large for the stars in the warp.",
                stacklevel=3,
            )

    def _warn_of_units(self, shells: ShellSums) -> None:
        enclosed = np.cumsum(shells.masses) - 0.5 * shells.masses
        virial = shells.masses @ (enclosed * np.exp(-shells.log_r))
        ratio = self.mass @ lengths(self.xv[:, 3:]) ** 2 / virial
        if ratio > 1e-20 and not VIRIAL_LIMITS[0] < ratio < VIRIAL_LIMITS[1]:
            warn(
                f"The particles have {ratio:.2g} times the kinetic energy of equilibrium. Check "
                "the units: plain numbers must have G = 1, and every massive particle is needed.",
                stacklevel=3,
            )

    def transform(self, pos: Numbers, vel: Numbers) -> Array:
        """Centre and align other particles, in the same way.

        Parameters
        ----------
        pos, vel : array of shape (n, 3)
            In the input's frame.

        Returns
        -------
        array of shape (n, 6)
            In natural units, like ``xv``.

        Examples
        --------
        >>> import numpy as np
        >>> import galpy_triaxfudge as tf
        >>> pos, vel = np.random.default_rng(0).normal(size=(2, 2000, 3))
        >>> snap = tf.Snapshot(pos, vel, 1 / 500)
        >>> np.allclose(snap.transform(pos[:5], vel[:5]), snap.xv[:5])
        True
        """
        xv = read_phase_space(pos, vel, self._scales) - self.centre
        self._turn(xv)
        return xv
