"""Published families of f(J)."""

from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np

from .._core import Array
from .._solvers.base import Solver
from .._solvers.columns import read_natural
from .._solvers.units import Scales
from .._sources.inputs import Number, Scale
from .actiondf import triaxialActiondf
from .phase_space import Function, Odd


def _number(value: object, name: str, above: float = -np.inf, below: float = np.inf) -> float:
    if value is None:
        raise TypeError(f"{name} must be given.")
    if not isinstance(value, Real):
        raise TypeError(f"{name} must be one plain number, not {value!r}.")
    if not above < float(value) < below:
        raise ValueError(f"{name} must lie between {above:g} and {below:g}, but is {value}.")
    return float(value)


def _scale_action(J0: Number | None, scales: Scales) -> float:
    natural = None if J0 is None else read_natural(J0, "action", "J0", scales).squeeze()[()]
    return _number(natural, "J0", above=0.0)


@dataclass(frozen=True)
class _WeightedSum:
    zeta: float
    eta: float

    def __post_init__(self) -> None:
        _number(self.zeta, "zeta", above=0.0)
        _number(self.eta, "eta", above=0.0)

    def __call__(self, J_lambda: Array, J_mu: Array, J_nu: Array) -> Array:
        return J_lambda + self.zeta * J_mu + self.eta * J_nu


def _power_law(J0: float, size: Function, p: float, *J: Array) -> Array:
    return (J0 + size(*J)) ** p  # eq. (36)


def _double_power_law(
    amp: float, J0: float, alpha: float, beta: float, h: Function, g: Function, *J: Array
) -> Array:
    cusp = (1.0 + J0 / h(*J)) ** ((6.0 - alpha) / (4.0 - alpha))
    envelope = (1.0 + g(*J) / J0) ** (3.0 - 2.0 * beta)
    return amp / J0**3 * cusp * envelope


class triaxialPowerLawdf(triaxialActiondf):
    """The model of Sanders & Binney (2015): f = (J0 + J_lambda + zeta J_mu + eta J_nu)**p.

    Parameters
    ----------
    aA, odd, ro, vo
        As for `triaxialActiondf`.
    J0 : float or Quantity
        The action that sets the size of the core. The paper has 10 kpc km/s.
    zeta : float, optional
        Larger values favour radial orbits. The paper has 0.7 and 3.28.
    eta : float, optional
        Larger values flatten the model. The paper has 1.88.
    p : float, optional
        The mass is finite only below -3.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> df = tf.triaxialPowerLawdf(aA, J0=0.5, eta=1.88, p=-5.0)
    >>> print(df.density(0.0, 1.0, 0.0) < df.density(1.0, 0.0, 0.0))  # flattened
    True
    """

    _may_hide_peaks = False

    def __init__(
        self,
        aA: Solver | None = None,
        J0: Number | None = None,
        zeta: float = 1.0,
        eta: float = 1.0,
        p: float = -3.0,
        odd: Odd = None,
        ro: Scale = None,
        vo: Scale = None,
    ) -> None:
        self._take_scales(aA, ro, vo)
        J0 = _scale_action(J0, self._scales())
        f = partial(_power_law, J0, _WeightedSum(zeta, eta), _number(p, "p"))
        super().__init__(f, aA, odd, ro, vo)


class triaxialDoublePowerLawdf(triaxialActiondf):
    r"""The double power law of Posti et al. (2015, MNRAS 447, 3060).

    .. math::

        f = \frac{\mathrm{amp}}{J_0^3}\,
            \frac{(1 + J_0/h)^{(6 - \alpha)/(4 - \alpha)}}{(1 + g/J_0)^{2\beta - 3}}

    Here h = J_lambda + zeta_inner J_mu + eta_inner J_nu, and g is the same with ``zeta`` and
    ``eta``.

    Parameters
    ----------
    aA, odd, ro, vo
        As for `triaxialActiondf`.
    J0 : float or Quantity
        The action at the break.
    alpha, beta : float, optional
        The inner and outer slopes that the density has in the model's own potential. The
        defaults make a Hernquist profile.
    zeta, eta : float, optional
        Weights of J_mu and J_nu outside the break.
    zeta_inner, eta_inner : float, optional
        The same inside it; by default ``zeta`` and ``eta``.
    amp : float, optional
        Multiplies f. Divide by `exact_mass` to set the total.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> mass = tf.triaxialDoublePowerLawdf(aA, J0=1.0).exact_mass()
    >>> print(f"{tf.triaxialDoublePowerLawdf(aA, J0=1.0, amp=1 / mass).exact_mass():.2f}")
    1.00
    """

    _may_hide_peaks = False

    def __init__(
        self,
        aA: Solver | None = None,
        J0: Number | None = None,
        alpha: float = 1.0,
        beta: float = 4.0,
        zeta: float = 1.0,
        eta: float = 1.0,
        zeta_inner: float | None = None,
        eta_inner: float | None = None,
        amp: float = 1.0,
        odd: Odd = None,
        ro: Scale = None,
        vo: Scale = None,
    ) -> None:
        self._take_scales(aA, ro, vo)
        amp = _number(amp, "amp", above=0.0)
        J0 = _scale_action(J0, self._scales())
        slopes = _number(alpha, "alpha", below=3.0), _number(beta, "beta")
        zeta_inner = zeta if zeta_inner is None else zeta_inner
        inner = _WeightedSum(zeta_inner, eta if eta_inner is None else eta_inner)
        f = partial(_double_power_law, amp, J0, *slopes, inner, _WeightedSum(zeta, eta))
        super().__init__(f, aA, odd, ro, vo)
