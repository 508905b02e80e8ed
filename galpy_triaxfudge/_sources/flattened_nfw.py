"""The halo of Sanders & Binney (2015)."""

from functools import reduce

import numpy as np
from galpy.potential import Potential
from galpy.util import conversion

from .. import _galpy
from .._core import Array
from .inputs import Number, Scale

# Below this m/a the closed forms of the derivatives cancel, and their series take over. At the
# join both are good to 1e-13.
SERIES_BELOW = 0.1
_POWERS = np.arange(18)
_SLOPE_SERIES = ((-1.0) ** _POWERS * (_POWERS + 1) / (_POWERS + 2))[::-1].tolist()
_BEND_SERIES = np.polyder(_SLOPE_SERIES).tolist()
# Keeps 0/0 at the centre and inf/inf at infinity away, and changes no value in between.
SMALLEST = 1e-100
LARGEST = 1e100
Real = float | Array


def _joined(u: Real, series: list[float], closed: Real) -> Real:
    """Return the series where u is small, and the closed form elsewhere."""
    if not isinstance(u, float):
        return np.where(u < SERIES_BELOW, np.polyval(series, np.minimum(u, SERIES_BELOW)), closed)
    # An orbit integration asks for one point at a time, where numpy's overhead would dominate.
    return reduce(lambda total, term: total * u + term, series) if u < SERIES_BELOW else closed


def _slope(u: Real) -> Real:
    """Return the derivative of -ln(1 + u) / u."""
    return _joined(u, _SLOPE_SERIES, (np.log1p(u) - u / (1.0 + u)) / u**2)


def _bend(u: Real) -> Real:
    """Return the second derivative of -ln(1 + u) / u."""
    return _joined(u, _BEND_SERIES, ((1.0 + u) ** -2 - 2.0 * _slope(u)) / u)


class FlattenedNFWPotential(Potential):
    r"""An NFW halo that is flattened in the potential.

    .. math::

        \Phi = -\mathrm{amp}\,\frac{\ln(1 + m/a)}{m}, \qquad m^2 = x^2 + (y/b)^2 + (z/c)^2

    At ``b = c = 1`` it is galpy's ``NFWPotential``. galpy's ``TriaxialNFWPotential`` is flattened
    in the density instead. As in any flattened potential of finite depth, the density is
    negative far out along the shortest axis.

    Parameters
    ----------
    amp : float or Quantity, optional
        Amplitude: a mass, or G times a mass.
    a : float or Quantity, optional
        Scale radius.
    b, c : float, optional
        Axis ratios y/x and z/x of the equipotentials.
    normalize : bool or float, optional
        If True, scale the amplitude so that the circular speed is 1 at (R, z, phi) = (1, 0, 0).
        If a number, so that the force there is this fraction of what that takes.
    ro, vo : float or Quantity, optional
        Distance and velocity scales of galpy's natural units.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> halo = tf.FlattenedNFWPotential(a=2.0, b=0.9, c=0.8, normalize=True)
    >>> print(f"{halo(1.0, 0.0, phi=0.0):.3f} {halo(0.0, 0.8, phi=0.0):.3f}")  # one equipotential
    -5.621 -5.621
    """

    def __init__(
        self,
        amp: Number = 1.0,
        a: Number = 1.0,
        b: float = 1.0,
        c: float = 1.0,
        normalize: bool | float = False,
        ro: Scale = None,
        vo: Scale = None,
    ) -> None:
        Potential.__init__(self, amp=amp, ro=ro, vo=vo, amp_units="mass")
        self.a = float(conversion.parse_length(a, ro=_galpy.scales_of(self)[0]))
        self.b = float(b)
        self.c = float(c)
        for name, value in (("a", self.a), ("b", self.b), ("c", self.c)):
            if not 0.0 < value < np.inf:
                raise ValueError(f"{name} must be positive and finite, but is {value}.")
        self._scale = self.a
        self.isNonAxi = self.b != 1.0
        if normalize is not False:
            self.normalize(float(normalize))

    def normalize(self, norm: float) -> None:
        """Scale the amplitude in place, to give a chosen force on the x axis.

        Parameters
        ----------
        norm : float
            The inward force at (R, z, phi) = (1, 0, 0), in natural units.

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> halo = tf.FlattenedNFWPotential(b=0.9, c=0.8)
        >>> halo.normalize(0.35)
        >>> print(f"{halo.Rforce(1.0, 0.0, phi=0.0):.2f}")
        -0.35
        """
        self._amp = norm / np.abs(self._Rforce(1.0, 0.0))

    def _stretch(self, phi: Real) -> Real:
        """Return m**2 / R**2 in the plane."""
        return 1.0 + (self.b**-2 - 1.0) * np.sin(phi) ** 2 if self.isNonAxi else 1.0

    def _turn(self, phi: Real) -> Real:
        """Return half the derivative of the stretch with respect to phi."""
        return 0.5 * (self.b**-2 - 1.0) * np.sin(2.0 * phi) if self.isNonAxi else 0.0

    def _m(self, R: Real, z: Real, phi: Real) -> Real:
        m = (R**2 * self._stretch(phi) + (z / self.c) ** 2) ** 0.5 + SMALLEST * self.a
        return min(m, LARGEST * self.a) if isinstance(m, float) else np.minimum(m, LARGEST * self.a)

    def _pull(self, R: Real, z: Real, phi: Real) -> Real:
        """Return the derivative of the potential with respect to m**2 / 2."""
        m = self._m(R, z, phi)
        return _slope(m / self.a) / (self.a**2 * m)

    def _second(self, R: Real, z: Real, phi: Real, product: Real, mixed: Real) -> Real:
        """Return a second derivative, given those of m**2 / 2: two first ones, and the mixed."""
        m = self._m(R, z, phi)
        pull = self._pull(R, z, phi)
        return (_bend(m / self.a) / self.a**3 - pull) * (product / m**2) + pull * mixed

    def _evaluate(self, R: Real, z: Real, phi: Real = 0.0, t: Real = 0.0) -> Real:
        m = self._m(R, z, phi)
        return -np.log1p(m / self.a) / m * (m < LARGEST * self.a)  # eq. (35)

    def _Rforce(self, R: Real, z: Real, phi: Real = 0.0, t: Real = 0.0) -> Real:
        return -self._pull(R, z, phi) * R * self._stretch(phi)

    def _zforce(self, R: Real, z: Real, phi: Real = 0.0, t: Real = 0.0) -> Real:
        return -self._pull(R, z, phi) * z / self.c**2

    def _phitorque(self, R: Real, z: Real, phi: Real = 0.0, t: Real = 0.0) -> Real:
        return -self._pull(R, z, phi) * R**2 * self._turn(phi)

    def _R2deriv(self, R: Real, z: Real, phi: Real = 0.0, t: Real = 0.0) -> Real:
        q = self._stretch(phi)
        return self._second(R, z, phi, (R * q) ** 2, q)

    def _z2deriv(self, R: Real, z: Real, phi: Real = 0.0, t: Real = 0.0) -> Real:
        return self._second(R, z, phi, (z / self.c**2) ** 2, self.c**-2)

    def _phi2deriv(self, R: Real, z: Real, phi: Real = 0.0, t: Real = 0.0) -> Real:
        turn = self._turn(phi)
        bend = self.b**-2 + 1.0 - 2.0 * self._stretch(phi)
        return self._second(R, z, phi, (R**2 * turn) ** 2, R**2 * bend)

    def _Rzderiv(self, R: Real, z: Real, phi: Real = 0.0, t: Real = 0.0) -> Real:
        return self._second(R, z, phi, R * self._stretch(phi) * z / self.c**2, 0.0)

    def _Rphideriv(self, R: Real, z: Real, phi: Real = 0.0, t: Real = 0.0) -> Real:
        q = self._stretch(phi)
        turn = self._turn(phi)
        return self._second(R, z, phi, R**3 * q * turn, 2.0 * R * turn)

    def _phizderiv(self, R: Real, z: Real, phi: Real = 0.0, t: Real = 0.0) -> Real:
        return self._second(R, z, phi, R**2 * self._turn(phi) * z / self.c**2, 0.0)

    def _dens(self, R: Real, z: Real, phi: Real = 0.0, t: Real = 0.0) -> Real:
        q = self._stretch(phi)
        turn = self._turn(phi)
        gradient2 = R**2 * (q**2 + turn**2) + (z / self.c**2) ** 2
        trace = 1.0 + self.b**-2 + self.c**-2
        density = self._second(R, z, phi, gradient2, trace) / (4.0 * np.pi)
        return np.where((R == 0.0) & (z == 0.0), np.inf, density)[()]
