"""Published models of the Milky Way, as galpy potentials with physical units on."""

from astropy import units as _u
from galpy import potential as _potential

from . import _galpy
from ._sources.flattened_nfw import FlattenedNFWPotential as _FlattenedNFWPotential
from ._sources.inputs import Scale as _Scale

__all__ = ["barred_milky_way", "law_majewski_2010", "sanders_binney_2015"]


def _scales(ro: _Scale, vo: _Scale) -> dict[str, float]:
    ro, vo = _galpy.scales_of(_potential.Force(ro=ro, vo=vo))
    return {"ro": ro, "vo": vo}


def sanders_binney_2015(ro: _Scale = None, vo: _Scale = None) -> _FlattenedNFWPotential:
    """Return the triaxial NFW halo of Sanders & Binney (2015, MNRAS 447, 2479).

    It has GM = (1109 km/s)**2 kpc, a = 10 kpc, b = 0.95 and c = 0.85.

    Parameters
    ----------
    ro, vo : float or Quantity, optional
        Distance and velocity scales; by default those of galpy's configuration.

    Returns
    -------
    FlattenedNFWPotential

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> halo = tf.models.sanders_binney_2015(ro=8.0, vo=220.0)
    >>> print(f"{halo.vcirc(1.0, phi=0.0, quantity=True):.0f}")  # at 8 kpc on the long axis
    148 km / s
    """
    amp = (1109.0 * _u.km / _u.s) ** 2 * _u.kpc
    return _FlattenedNFWPotential(amp, 10.0 * _u.kpc, b=0.95, c=0.85, **_scales(ro, vo))


def law_majewski_2010(ro: _Scale = None, vo: _Scale = None) -> _potential.Potential:
    """Return the disc, bulge and triaxial halo of Law & Majewski (2010, ApJ 714, 229).

    It is in galpy's left-handed frame, with the Sun at positive x. The halo is logarithmic, so
    every star is bound.

    Parameters
    ----------
    ro, vo : float or Quantity, optional
        Distance and velocity scales; by default those of galpy's configuration.

    Returns
    -------
    Potential
        The sum of the three.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> disc, bulge, halo = tf.models.law_majewski_2010()
    >>> disc.isNonAxi, halo.isNonAxi
    (False, True)
    """
    scales = _scales(ro, vo)
    disc = _potential.MiyamotoNagaiPotential(
        amp=1e11 * _u.Msun, a=6.5 * _u.kpc, b=0.26 * _u.kpc, **scales
    )

    # galpy's amplitude for a Hernquist sphere is twice its mass.
    bulge = _potential.HernquistPotential(amp=2 * 3.4e10 * _u.Msun, a=0.7 * _u.kpc, **scales)
    # Lengths are measured along the axis that the authors stretch by q1 = 1.38.
    amp = 2 * (121.858 * _u.km / _u.s) ** 2
    core = 1.38 * 12.0 * _u.kpc
    halo = _potential.LogarithmicHaloPotential(amp, core, b=1.0 / 1.38, q=1.36 / 1.38, **scales)
    turned = _potential.RotateAndTiltWrapperPotential(pot=halo, galaxy_pa=83.0 * _u.deg, **scales)
    return disc + bulge + turned


def barred_milky_way(ro: _Scale = None, vo: _Scale = None) -> _potential.Potential:
    """Return ``MWPotential2014`` (Bovy 2015, ApJS 216, 29) with a long, slow, fully grown bar.

    The bar is the quadrupole of Dehnen (2000, AJ 119, 800), made three-dimensional by Monari et
    al. (2016, MNRAS 461, 3835). It has Dehnen's strength, 1% of the radial force at the Sun, and
    leads the Sun by 25 degrees at t = 0. Its radius of 5 kpc and pattern speed of 35.75 km/s/kpc
    are those of Hunt & Bovy (2018, MNRAS 477, 3945).

    Parameters
    ----------
    ro, vo : float or Quantity, optional
        Distance and velocity scales; by default those of galpy's configuration.

    Returns
    -------
    Potential
        For the averaged and spectral solvers, or for `symmetrised`.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> bulge, disc, halo, bar = tf.models.barred_milky_way(ro=8.0, vo=220.0)
    >>> print(f"{bar.OmegaP() * 220.0 / 8.0:.2f} km/s/kpc")
    35.75 km/s/kpc
    """
    scales = _scales(ro, vo)
    # The model's own units, in the user's.
    sun = 8.0 / scales["ro"]
    speed = 220.0 / scales["vo"]
    parts = [
        (_potential.PowerSphericalPotentialwCutoff(alpha=1.8, rc=1.9 / 8.0 * sun, **scales), 0.05),
        (_potential.MiyamotoNagaiPotential(a=3.0 / 8.0 * sun, b=0.035 * sun, **scales), 0.6),
        (_potential.NFWPotential(a=2.0 * sun, **scales), 0.35),
    ]
    bulge, disc, halo = (
        part * float(-share * speed**2 / sun / part.Rforce(sun, 0.0, use_physical=False))
        for part, share in parts
    )
    shape = {"rb": 5.0 / 8.0 * sun, "Af": 0.01 / 3.0 * speed**2 * (8.0 / 5.0) ** 3}
    bar = _potential.DehnenBarPotential(
        omegab=1.3 * speed / sun, tform=-1e9, tsteady=1.0, **shape, **scales
    )
    return bulge + disc + halo + bar
