"""The result of a fit."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from galpy.potential import Potential

from .._core import Array
from .._sources.inputs import Number

if TYPE_CHECKING:  # galpy.df is slow to import, and the plots do not need it
    from .._df.actiondf import triaxialActiondf


class Comparison(NamedTuple):
    """The stars and the best model, each as weighted points (6, n) in natural units."""

    stars: Array
    star_weights: Array
    model: Array
    model_weights: Array
    likelihood_covariance: Array
    orbit_options: dict[str, Any]  # the units in which the user sees stars


@dataclass(frozen=True, eq=False)
class PotentialFit:
    """What `fit_potential` returns.

    Attributes
    ----------
    best, errors : dict
        The parameters and their standard errors. One that is not constrained has an infinite error.
    covariance : array
        In the order of the parameters, and in their units.
    likelihood_best : dict
        Where the plain likelihood peaks. It is biased, and is given for comparison.
    equilibrium : float
        A p-value. If it is tiny, the stars are not in equilibrium in the best potential.
    potential : Potential
        The model at ``best``.
    df : triaxialActiondf
        The f(J) that suits the stars in it, normalised to 1 over the selection.
    problems : list of str
        Each of the warnings that the fit gave.

    Examples
    --------
    >>> from galpy.potential import IsochronePotential
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(IsochronePotential(amp=2.0))
    >>> stars = tf.triaxialPowerLawdf(aA, J0=1.0, p=-6.0).sample(300, seed=1)
    >>> fit = tf.fit_potential(IsochronePotential, dict(amp=2.2), tf.Tracers(stars))
    >>> fit.covariance.shape, fit.problems
    ((1, 1), [])
    """

    best: dict[str, Number]
    errors: dict[str, Number]
    covariance: Array
    likelihood_best: dict[str, Number]
    equilibrium: float
    potential: Potential
    df: "triaxialActiondf" = field(repr=False)
    problems: list[str]
    _comparison: Comparison = field(repr=False)


def comparison_of(fit: PotentialFit) -> Comparison:
    return fit._comparison
