"""Stars with a selection function, and their likelihood."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from astropy.coordinates import BaseCoordinateFrame, SkyCoord
from astropy.table import Table
from galpy.orbit import Orbit

from .. import _galpy
from .._catalogue.job import Job
from .._catalogue.possible import PossibleStars, readable
from .._core import Array
from .._df.actiondf import solver_of, triaxialActiondf
from .._solvers.arguments import cartesian_of, check_count, read_stars
from .._solvers.base import Solver, backend_of
from .._solvers.frames import SOLAR_HEIGHT
from .._solvers.units import scales_for_call
from .._sources.inputs import Numbers, Scale
from .sample import Sample, Selection, listed

MOST_SAMPLES = 4096
WIDENING = 2.5  # of the errors, for a star whose usual draws all miss the selection
_LAYOUT_OPTIONS = {"columns": None, "units": None, "handedness": None, "missing": ()}
_SUN_OPTIONS = {"zo": SOLAR_HEIGHT, "solarmotion": "schoenrich"}
SelectionFunction = Callable[[Orbit], Array]


def _is_table(stars: object) -> bool:
    return isinstance(stars, Table | np.ndarray) or hasattr(stars, "assign")


def _has_units(stars: object) -> bool:
    foreign = isinstance(stars, SkyCoord | BaseCoordinateFrame)
    unit = getattr(getattr(stars, "xyz", stars), "unit", "")
    return foreign or unit != ""


class Tracers:
    """Stars that trace a potential, and the rule by which they were selected.

    Parameters
    ----------
    *stars, xv
        In any form that a solver's ``solve`` takes, or a table that `add_actions` reads. A
        table's errors are used, and a missing radial velocity is integrated over.
    selection : callable, optional
        Takes a galpy ``Orbit`` of many stars, and returns the chance that each would be in the
        sample. That Orbit has physical units on if the stars came with units or in a table.
    samples : int, optional
        Draws from the errors of each star in a table.
    seed : int, optional
        Fixes those draws, and the points at which a model is normalised.
    ro, vo : float or Quantity, optional
        As for a solver's call, or for `add_actions`.
    **table_options
        ``columns``, ``units``, ``handedness``, ``missing``, ``parallax_zero_point``, ``zo`` and
        ``solarmotion``, as for `add_actions`.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> stars = tf.triaxialPowerLawdf(aA, J0=0.5, p=-5.0).sample(500, seed=1)
    >>> len(tf.Tracers(stars[stars.r() < 3.0], selection=lambda orbit: orbit.r() < 3.0)) > 100
    True
    """

    def __init__(
        self,
        *stars: Any,
        xv: Numbers | None = None,
        selection: SelectionFunction | None = None,
        samples: int = 16,
        seed: int = 0,
        ro: Scale = None,
        vo: Scale = None,
        **table_options: Any,
    ) -> None:
        if len(stars) in (2, 3, 4) and (stars[1] is None or callable(stars[1])):
            options: list[Any] = [selection, samples, seed]  # which may follow the stars in order
            options[: len(stars) - 1] = stars[1:]
            selection, samples, seed = options
            stars = stars[:1]
        if selection is not None and not callable(selection):
            raise TypeError(f"selection must be a function of an Orbit, not {selection!r}.")

        self._stars = stars
        self._xv = None if xv is None else np.array(xv, subok=True)
        self._selection = selection
        self._samples = check_count(samples, "samples", 2, MOST_SAMPLES)
        self._seed = check_count(seed, "seed", 0)
        self._ro = ro
        self._vo = vo
        self._in_units: dict[tuple[object, ...], Sample] = {}

        self._sun = {name: table_options.pop(name, usual) for name, usual in _SUN_OPTIONS.items()}
        layout = {name: table_options.pop(name, usual) for name, usual in _LAYOUT_OPTIONS.items()}
        layout["zero_point"] = table_options.pop("parallax_zero_point", 0.0)
        for name in table_options:
            raise TypeError(f"Got an unexpected keyword argument {name!r}.")

        self._table = None
        if len(stars) == 1 and xv is None and _is_table(stars[0]):
            self._table = readable(stars[0], layout)
            self._count = len(stars[0])
        else:
            scales = scales_for_call(Orbit(), ro=ro, vo=vo)
            self._count = math.prod(read_stars(stars, xv, scales, (None, None)).shape)
        if not self._count:
            raise ValueError("Tracers needs at least one star.")

    def __len__(self) -> int:
        return self._count

    def _from_table(self, aA: Solver) -> Sample:
        assert self._table is not None
        catalogue, layout, sources = self._table
        job = Job(
            aA, layout, self._ro, self._vo, **self._sun, samples=0, seed=0, prefix="", full=False
        )
        selection = Selection(self._selection, job.orbit_options(sources))
        possible = PossibleStars(catalogue, job, sources)

        xv, weights = possible.draw(self._samples, self._seed)
        weights *= selection(xv)
        missed = ~weights.any(axis=1)
        if missed.any() and not possible.are_exact:
            wide_xv, wide_weights = possible.draw(self._samples, self._seed, WIDENING)
            xv[:, missed] = wide_xv[:, missed]
            weights[missed] = wide_weights[missed] * selection(xv[:, missed])
        return Sample(xv, weights, selection, self._seed)

    def _from_stars(self, aA: Solver) -> Sample:
        backend = backend_of(aA)
        scales = scales_for_call(aA, backend.potential_scales, self._ro, self._vo)
        stars = read_stars(self._stars, self._xv, scales, _galpy.set_scales_of(aA))
        backend.require_phi(given=stars.has_phi)

        first = self._stars[0] if self._stars else None
        options: dict[str, Any] = {}
        if isinstance(first, Orbit):
            options = _galpy.orbit_options(first)
        elif _has_units(first) or self._ro is not None:
            options = {"ro": scales.ro, "vo": scales.vo}

        selection = Selection(self._selection, options)
        xv = cartesian_of(stars)[..., None]
        return Sample(xv, selection(xv), selection, self._seed)

    def _sample_for(self, aA: Solver) -> Sample:
        """Return the stars in the solver's natural units, refusing any that cannot be used."""
        key = *_galpy.scales_of(aA), *_galpy.set_scales_of(aA), *backend_of(aA).potential_scales
        if key not in self._in_units:
            sample = self._from_table(aA) if self._table else self._from_stars(aA)
            invalid = np.flatnonzero(~np.isfinite(sample.xv).all(axis=0).any(axis=1))
            if invalid.size:
                raise ValueError(
                    f"{listed(invalid)} have a coordinate that is missing or impossible. Only a "
                    "radial velocity in a table may be missing. Remove those stars."
                )
            outside = np.flatnonzero(~sample.weights.any(axis=1))
            if outside.size:
                raise ValueError(
                    f"{listed(outside)} lie outside their own selection. Correct the selection "
                    "function or its units, or remove those stars."
                )
            self._in_units[key] = sample
        return self._in_units[key]

    def log_likelihood(self, df: triaxialActiondf) -> float:
        """Return ln L of the stars, with ``df`` normalised over the selection in its own potential.

        It is smooth in the model's parameters if the solvers come from ``with_potential``, and it
        repeats exactly. Its peak is biased: see `fit_potential`.

        Parameters
        ----------
        df : triaxialActiondf

        Returns
        -------
        float
            For densities in natural units. It is minus infinity, with a warning, if a star is
            unbound or f is zero there.

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> true, other = (tf.triaxialPowerLawdf(aA, J0=J0, p=-5.0) for J0 in (0.5, 1.0))
        >>> tracers = tf.Tracers(true.sample(500, seed=1))
        >>> tracers.log_likelihood(true) > tracers.log_likelihood(other)
        True
        """
        if not isinstance(df, triaxialActiondf):
            raise TypeError(f"df must be a triaxialActiondf, not {type(df).__name__}.")
        sample = self._sample_for(solver_of(df))
        points, volumes = sample.normalisation

        def f(xv: Array) -> Array:
            return np.nan_to_num(df(xv=np.moveaxis(xv, 0, -1), use_physical=False))

        densities = np.sum(sample.weights * f(sample.xv), axis=1)
        impossible = np.flatnonzero(densities == 0.0)
        if impossible.size:
            _galpy.warn(f"{listed(impossible)} are unbound in this potential, or have f = 0.", 2)
            return -np.inf
        return float(np.log(densities).sum() - sample.size * np.log(f(points) @ volumes))


def sample_of(tracers: object, aA: Solver) -> Sample:
    if not isinstance(tracers, Tracers):
        raise TypeError(f"tracers must be made by Tracers(stars), not {type(tracers).__name__}.")
    return tracers._sample_for(aA)
