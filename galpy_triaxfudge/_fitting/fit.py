"""`fit_potential`: the likelihood first, and then the orbits."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
from galpy.potential import Potential

from .._df.actiondf import triaxialActiondf
from .._galpy import warn
from .._progress import Progress
from .._solvers.arguments import check_count
from .._solvers.classes import actionAngleTriaxialStaeckelFudge
from .._sources.inputs import Number, Potentials
from .correction import Corrected, correct
from .parameters import Bounds, Parameters
from .peak import Peak, find_peak
from .result import Comparison, PotentialFit
from .sample import listed
from .tracers import Tracers
from .trials import Trial, Trials

TRIALS_A_PARAMETER = 20  # roughly, for the progress bar
LOOSE = 0.5  # of a parameter's scale: a larger error means that it is hardly constrained


def _problems(
    parameters: Parameters, peak: Peak, corrected: Corrected, trials: Mapping[str, Trial]
) -> Iterator[str]:
    errors = np.sqrt(np.diag(corrected.covariance))
    for k, name in enumerate(parameters.names):
        value = corrected.values[k]
        if not peak.constrained[k]:
            yield (
                f"The stars do not constrain {name}, or not apart from the parameters before it. "
                f"It was held at {value:.6g}, and its error is infinite."
            )
        elif value in (parameters.low[k], parameters.high[k]):
            yield f"{name} ended on its bound, {value:.6g}, so its error means little."
        elif errors[k] > LOOSE * max(abs(value), parameters.scales[k]):
            yield f"The stars hardly constrain {name}: its error is {errors[k]:.3g}."

    for stage, converged in ("likelihood", peak.converged), ("orbits", corrected.converged):
        if not converged:
            yield f"The fit to the {stage} did not converge, in {', '.join(parameters.names)}."
    for label, trial in trials.items():
        if trial.unbound.size:
            yield (
                f"At {label} ({parameters.described(trial.values)}), {listed(trial.unbound)} are "
                "unbound. They were kept, and counted heavily against that potential."
            )


def fit_potential(
    model: Callable[..., Potentials],
    start: Mapping[str, Number],
    tracers: Tracers,
    bounds: Bounds | None = None,
    seed: int = 0,
) -> PotentialFit:
    """Measure a potential's parameters from stars that are in equilibrium in it.

    A flexible f(J) and the potential are first fitted by likelihood. That is biased, since real
    orbits do not keep the fudge's actions. Each star is then held against its own orbit, which
    removes the bias.

    Parameters
    ----------
    model : callable
        ``model(**parameters)`` returns a static galpy potential with three mirror planes.
    start : dict
        A first guess for each parameter, as a number or a Quantity.
    tracers : Tracers
    bounds : dict, optional
        ``(low, high)`` for any of the parameters. Either may be None.
    seed : int, optional
        Fixes each star's random place on its orbit.

    Returns
    -------
    PotentialFit

    Warns
    -----
    galpyWarning
        Naming a parameter that is not constrained or ends on a bound, or stars that are unbound,
        or if the fit does not converge.

    Examples
    --------
    >>> from galpy.potential import IsochronePotential
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(IsochronePotential(amp=2.0))
    >>> stars = tf.triaxialPowerLawdf(aA, J0=1.0, p=-6.0).sample(300, seed=1)
    >>> fit = tf.fit_potential(IsochronePotential, dict(amp=2.2), tf.Tracers(stars))
    >>> abs(fit.best["amp"] - 2.0) < 3 * fit.errors["amp"]
    True
    """
    if not callable(model) or isinstance(model, Potential):
        raise TypeError(
            "model must be a function that takes the parameters and returns a potential."
        )
    parameters = Parameters.read(start, bounds)
    seed = check_count(seed, "seed", 0)

    expected = TRIALS_A_PARAMETER * len(parameters.names)
    with Progress("Fitting", expected) as progress:
        ticks = iter(range(expected - 1))
        trials = Trials(
            model, parameters, tracers, lambda: progress.advance(next(ticks, None) is not None)
        )
        first = trials.at(parameters.start)
        peak = find_peak(trials, first)
        corrected = correct(trials, peak, seed)
        best = trials.at(corrected.values)

    stages = {"the start": first, "the likelihood's peak": peak.trial, "the best fit": best}
    problems = list(_problems(parameters, peak, corrected, stages))
    for problem in problems:
        warn(problem, stacklevel=2)

    covariance = corrected.covariance + np.diag(np.where(peak.constrained, 0.0, np.inf))
    potential = model(**parameters.named(best.values))
    sample = trials.sample
    return PotentialFit(
        best=parameters.named(best.values),
        errors=parameters.named(np.sqrt(np.diag(covariance))),
        covariance=covariance,
        likelihood_best=parameters.named(peak.trial.values),
        equilibrium=corrected.equilibrium,
        potential=potential,
        df=triaxialActiondf(best.fitted.f, actionAngleTriaxialStaeckelFudge(potential)),
        problems=problems,
        _comparison=Comparison(
            stars=sample.xv.reshape(6, -1),
            star_weights=best.fitted.draw_shares.ravel(),
            model=sample.normalisation[0],
            model_weights=sample.size * best.fitted.point_shares,
            likelihood_covariance=peak.covariance,
            orbit_options=sample.selection.orbit_options,
        ),
    )
