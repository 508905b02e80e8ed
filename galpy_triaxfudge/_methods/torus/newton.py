"""The fine fit: Newton's method in the torus's own frame, which needs FFTs but no large matrix.

A change of the torus is a shift of its angles, along its tangents, plus a shift of its actions,
across them. In those terms the linearised equations fall apart into one for each wave n
(de la Llave et al. 2005, Nonlinearity 18, 855):

- the actions must shift so that v.dx becomes the closed form J.dtheta, and the energy constant;
- the angles must shift so that they advance uniformly.

Both divide by the wave's frequency n.Omega. That is softened for a wave within its own resonance's
width, so the fit passes smoothly over trapped orbits.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core import Array, Field
from .forces import accelerations, hessians, potentials
from .series import Series

SMALL_SHARE = 1e-2  # of the kinetic energy: a lesser oscillation's misfits are magnified to this
# Times a resonance's squared width.
ACTION_SOFTENING = 2.0
ANGLE_SOFTENING = 16.0
EXACT_RESONANCE = 1e-6  # of the least frequency
MEMORY = 6  # earlier trials, which a poor step is blended with
GOOD_STEP = 0.2  # the share of the residual that it leaves
MOST_STEPS = 40
PROGRESS = 0.8
MOST_STALLS = 2
OUTER = 0.6  # the terms beyond this share of an angle's range show whether it is long enough
CRAMPED = 0.15  # the share of the residual in them that calls for a longer one
FAR = 30.0  # times the goal: with this much in them, the range grows by two sizes


class _NewtonTrial(NamedTuple):
    series: Series
    xv: Array  # on the grid, (2, 3, points)
    x_tangents: Array  # (angle, axis, points)
    accelerations: Array
    energies: Array  # by wave, without the constant
    closing: Array  # by wave: the least shift of the actions that makes v.dx closed
    misfits: Array  # whose length is the residual; the first are those of the terms


def _dot(first: Array, second: Array) -> Array:
    """Return the products of two triples of vectors, at each point."""
    return np.einsum("iap,jap->ijp", first, second)


def _apply(matrices: Array, vectors: Array) -> Array:
    return np.einsum("ij...,j...->i...", matrices, vectors)


def _inverse(symmetric: Array) -> Array:
    (a, b, c), (_, d, e), (_, _, f) = symmetric
    ab = c * e - b * f
    ac = b * e - c * d
    bc = b * c - a * e
    cofactors = np.array(
        [[d * f - e * e, ab, ac], [ab, a * f - c * c, bc], [ac, bc, a * d - b * b]]
    )
    return cofactors / (a * cofactors[0, 0] + b * ab + c * ac)


class _InvarianceEquations:
    """The equations on one lattice. Position and velocity are weighed by each axis's frequency."""

    def __init__(self, field: Field, guess: Series) -> None:
        self.field = field
        self.lattice = lattice = guess.lattice
        rates = np.abs(guess.frequencies)
        self._rates = rates[lattice.leading]
        self._axis_rates = sum(
            (each.direction != 0) * rates[each.angle] for each in lattice.channels
        )
        energy = guess.actions @ rates
        of_terms, of_waves = (
            np.sqrt(np.maximum(SMALL_SHARE / guess.shares(k), 1.0)) for k in (lattice.k, lattice.n)
        )

        # A fast term's error is averaged away within a radian of the orbit.
        haste = np.einsum("j,ji->i", rates, lattice.k) / self._rates
        self._term_weights = of_terms / np.sqrt((1.0 + haste**2) * energy)
        self._energy_weights = of_waves / energy

        # The mean products of the tangents measure a shift of the actions as a distance.
        x, v = guess.amplitudes
        powers = self._rates * x * x + v * v / self._rates
        metric = np.linalg.inv(np.einsum("ip,jp->ij", lattice.k * powers, lattice.k))
        values, vectors = np.linalg.eigh(metric)
        self._ruler = np.sqrt(np.abs(values) / guess.actions.sum())[:, None] * vectors.T
        self._closing_weights = np.tile(of_waves, (3, 1))
        self._closing_weights[:, 0] = 1.0
        dual = _apply(metric, lattice.n)
        self._dual = dual / np.maximum((dual * lattice.n).sum(axis=0), np.finfo(float).tiny)

    def trial(self, series: Series) -> _NewtonTrial:
        lattice = self.lattice
        x_terms, v_terms = series.amplitudes
        rows = lattice.vectors(np.vstack([series.amplitudes, lattice.k * x_terms]), (0, 1, 1, 1, 1))
        x, v = rows[:2]
        tangents = rows[2:]
        pull = accelerations(self.field, x)
        energies = potentials(self.field, x) + 0.5 * np.einsum("ap,ap->p", v, v)
        means = lattice.means(np.vstack([energies - energies[0], _apply(tangents, v)]))
        energies = means[0]
        form = means[1:]
        energies[0] = 0.0
        closing = lattice.n * np.einsum("ip,ip->p", self._dual, form) - form
        closing[:, 0] += series.actions
        rates = np.einsum("j,ji->i", series.frequencies, lattice.k)
        of_velocity = self._term_weights * (v_terms - rates * x_terms)
        of_force = self._term_weights * (lattice.project(pull) + rates * v_terms) / self._rates
        of_actions = (self._closing_weights * _apply(self._ruler, closing)).ravel()
        misfits = np.hstack([of_velocity, of_force, self._energy_weights * energies, of_actions])
        residual = np.nan_to_num(np.sqrt(np.einsum("p,p", misfits, misfits)), nan=np.inf)
        series = replace(series, residual=float(residual))
        return _NewtonTrial(series, rows[:2], tangents, pull, energies, closing, misfits)

    def stepped(self, trial: _NewtonTrial) -> Series:
        lattice = self.lattice
        series = trial.series
        x, v = trial.xv
        _, v_terms = series.amplitudes
        root = np.sqrt(self._axis_rates)[:, None]
        along_x = trial.x_tangents * root
        along_v = lattice.vectors(lattice.k * v_terms, (2, 2, 2)) / root
        inverse = _inverse(_dot(along_x, along_x) + _dot(along_v, along_v))
        # A unit of action moves the point by (-dual_v, dual_x), and the frequencies by the twist.
        dual_x, dual_v = (np.einsum("ijp,jap->iap", inverse, each) for each in (along_x, along_v))
        strain = -hessians(self.field, x) / (root * root.T)[..., None]
        strain[range(3), range(3)] += root**2
        twist = _dot(dual_x, _dot(dual_x, strain)) - _dot(dual_v, _dot(dual_v, strain))

        n = lattice.n
        frequencies = series.frequencies
        rates = np.einsum("j,jp->p", frequencies, n)
        squared = rates**2 + (EXACT_RESONANCE * np.abs(frequencies).min()) ** 2
        excess = trial.energies + np.einsum("j,jp->p", frequencies, trial.closing)
        widths = np.abs(excess * np.einsum("ip,ip->p", n, _apply(twist.mean(axis=2), n)))
        shift = trial.closing - n * (excess * rates / (squared + ACTION_SOFTENING * widths))
        across = lattice.waves(shift * lattice.usable_waves).real

        lag_x = v * root - np.einsum("i,iap->ap", frequencies, along_x)
        lag_v = trial.accelerations / root - np.einsum("i,iap->ap", frequencies, along_v)
        drift = lattice.means(_apply(twist, across) + _apply(dual_x, lag_x) + _apply(dual_v, lag_v))
        widths = np.einsum("ip,ip->p", n, drift) ** 2 + np.einsum("ip,ip->p", drift, drift)
        shift = drift * (rates / (squared + ANGLE_SOFTENING * widths))
        along = lattice.waves(shift * lattice.usable_waves).imag

        dx = np.einsum("iap,ip->ap", along_x, along) - np.einsum("iap,ip->ap", dual_v, across)
        dv = np.einsum("iap,ip->ap", along_v, along) + np.einsum("iap,ip->ap", dual_x, across)
        changes = np.array([lattice.project(dx / root), lattice.project(dv * root, 1)])
        amplitudes = series.amplitudes + changes * lattice.usable
        return replace(series, amplitudes=amplitudes, frequencies=frequencies + drift[:, 0])

    def outer_misfits(self, trial: _NewtonTrial) -> Array:
        squares = np.square(trial.misfits[: 2 * self._rates.size].reshape(2, -1)).sum(axis=0)
        return np.sqrt([squares[outer].sum() for outer in self.lattice.extent > OUTER])


def _blend(start: _NewtonTrial, others: list[tuple[Series, Array]]) -> Series:
    """Return the combination that would have the least residual if the equations were linear."""
    changes = np.array([misfits - start.misfits for _, misfits in others])
    normal = np.einsum("ip,jp->ij", changes, changes)
    slope = _apply(changes, start.misfits)
    weights = np.linalg.lstsq(normal, -slope, rcond=1e-8)[0]
    weights = np.append(weights, 1.0 - weights.sum())
    members = [*(series for series, _ in others), start.series]
    amplitudes = np.einsum("i,i...", weights, [series.amplitudes for series in members])
    frequencies = weights @ [series.frequencies for series in members]
    return replace(start.series, amplitudes=amplitudes, frequencies=frequencies)


def refine(field: Field, series: Series, goal: float, most_points: int) -> Series:
    """Return the best series that is found on the way to this residual."""
    equations = _InvarianceEquations(field, series)
    trial = equations.trial(series)
    best = trial.series
    stalls = 0
    past: list[tuple[Series, Array]] = []
    for _ in range(MOST_STEPS):
        start = trial
        residual = trial.series.residual
        if not goal < residual < np.inf:
            break
        trial = equations.trial(equations.stepped(start))
        if GOOD_STEP * residual < trial.series.residual < np.inf:
            past = [*past, (trial.series, trial.misfits)][-MEMORY:]
            blended = equations.trial(_blend(start, past))
            past.append((start.series, start.misfits))
            trial = min(trial, blended, key=lambda each: each.series.residual)
        trial = min(start, trial, key=lambda each: each.series.residual)
        best = min(best, trial.series, key=lambda each: each.residual)
        stalls = 0 if trial.series.residual < PROGRESS * residual else stalls + 1
        if stalls > MOST_STALLS or best.residual <= goal:
            break
        outer = equations.outer_misfits(trial)
        steps = (outer > CRAMPED * trial.series.residual) * (
            1 + (outer > FAR * goal) * (stalls == 0)
        )
        longer = equations.lattice.grown(steps, outer, most_points)
        if longer is not equations.lattice:
            series = trial.series.on(longer)
            past = []
            equations = _InvarianceEquations(field, series)
            trial = equations.trial(series)
    return best
