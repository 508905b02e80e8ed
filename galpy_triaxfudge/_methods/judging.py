"""The verdict on one orbit: align its track, analyse it, and judge the series."""

from typing import NamedTuple

import numpy as np

from .._core import Array, Estimates, Regularity, Status
from .._gravity.tabulating import TOLERANCE as TABLE_TOLERANCE
from .._orbits.family import Family
from .._orbits.fourier import AlignedOrbit, OrbitSeries
from .._orbits.integration import Dynamics, Parities
from .._orbits.libration import NO_LIBRATION, Libration, measure_libration
from .._orbits.stretch import senses

NO_SERIES = 2e-2  # of the sum of the actions: a series with a larger error describes nothing
# A trapped orbit's lines can fit the wrong whole numbers exactly, so a series must also lie within
# this many scatters of the fudge's mean. The regular orbits of the tests all lie within two.
MOST_SCATTERS = 3.0
LEAST_SCATTER = 1e-3  # of the sum of the actions
# A weak resonance can change the actions too slowly for any part of the stretch to show. A
# smaller tol takes a longer stretch, so the least error is this share of tol.
UNSEEN = 0.05
# Of the verdicts on several stretches, that with the least error stands. A trapped one has its
# libration's doubt times this, and so outranks any series that has not converged.
TRAPPED_ERROR = 1e-20


class FudgeMean(NamedTuple):
    """The fudge averaged along one orbit, in the order of its family's angles."""

    family: Family
    lines: Array  # which of lambda, mu and nu each angle goes with
    actions: Array
    frequencies: Array
    angles: Array
    scatter: Array  # of the actions
    knew_family: bool  # whether the fudge's own vote was for the orbit's true family

    @classmethod
    def of(cls, means: Estimates, star: int) -> "FudgeMean":
        family = Family.of(means, star)
        lines = family.lines(means.ranks[:, star])
        values = [means.actions[:, star], means.frequencies[:, star], means.angles[:, star]]
        actions, frequencies, angles = family.from_ellipsoidal(np.array(values), lines)
        scatter = means.error[lines, star] * family.factors
        knew_family = means.status[star] == Status.OK
        return cls(family, lines, actions, frequencies, angles, scatter, knew_family)


class Verdict(NamedTuple):
    """Values are in the order of the family's angles."""

    regularity: Regularity
    status: Status
    values: Array  # the actions, frequencies and angles
    errors: Array
    relative_error: float = np.inf  # of the series, if it is to be believed
    resonance: Array = np.zeros(3, int)
    libration: Libration = NO_LIBRATION

    @classmethod
    def unknown(cls, mean: FudgeMean, relative_error: float) -> "Verdict":
        values = np.array([mean.actions, mean.frequencies, mean.angles])
        return cls(Regularity.UNKNOWN, Status.NOT_CONVERGED, values, mean.scatter, relative_error)

    @classmethod
    def trapped(cls, series: OrbitSeries, libration: Libration, mean: FudgeMean) -> "Verdict":
        values = np.array([mean.actions, series.frequencies, series.angles])
        status = Status.NOT_CONVERGED
        error = TRAPPED_ERROR * libration.doubt
        return cls(
            Regularity.TRAPPED, status, values, mean.scatter, error, series.resonance, libration
        )

    @classmethod
    def regular(cls, series: OrbitSeries, status: Status, relative_error: float) -> "Verdict":
        values = np.array([series.actions, series.frequencies, series.angles])
        return cls(Regularity.REGULAR, status, values, series.errors, relative_error)

    @property
    def is_settled(self) -> bool:
        """Whether a longer stretch has nothing to add."""
        return self.status <= Status.MIXED or self.libration.is_settled

    def with_table_error(self, share: float, tol: float) -> "Verdict":
        """A table that is worse than usual where the orbit goes also forfeits the status OK."""
        status = Status.NOT_CONVERGED if share > max(tol, TABLE_TOLERANCE) else self.status
        return self._replace(status=status, errors=self.errors + share * self.values[0].sum())

    def store(self, mean: FudgeMean, found: Estimates, star: int) -> None:
        """Write this verdict for one star, in the ellipsoidal convention."""
        family = mean.family
        actions, frequencies, angles = family.to_ellipsoidal(self.values, mean.lines)
        found.actions[:, star] = actions
        found.frequencies[:, star] = frequencies
        found.angles[:, star] = angles
        found.error[mean.lines, star] = self.errors / family.factors
        found.status[star] = self.status
        found.regularity[star] = self.regularity
        found.resonance[:, star] = family.in_galpys_order(self.resonance)
        found.libration_action[star] = self.libration.action
        found.libration_frequency[star] = self.libration.frequency
        found.libration_amplitude[star] = self.libration.amplitude


def align(track: Array, interval: float, mean: FudgeMean, dynamics: Dynamics) -> AlignedOrbit:
    """Rename the axes so that a loop goes anticlockwise round the last."""
    family = mean.family
    parities = dynamics.parities
    if family.axis != 2 and not parities.three_mirrors:
        # The other symmetries concern z, which is no longer the last axis.
        parities = Parities(False, False, False, False, inversion=parities.inversion)

    # Only about z can the pattern's turning be taken up by one of the orbit's own angles.
    if family.axis == 2:
        track = dynamics.on_fixed_axes(track, interval)
        turning = family.sense * dynamics.turning
    else:
        track = dynamics.on_turning_axes(track, interval)
        turning = 0.0

    x, v = np.roll(track.reshape(2, 3, -1), -(family.axis + 1), axis=1)
    if family.sense < 0:
        x[1] *= -1.0
        v[1] *= -1.0
    return AlignedOrbit(x, v, interval, not family.is_box, parities, turning)


def _agrees(series: OrbitSeries, mean: FudgeMean) -> bool:
    allowed = MOST_SCATTERS * (mean.scatter + LEAST_SCATTER * mean.actions.sum())
    if mean.knew_family or mean.family.is_box:
        return bool(np.all(np.abs(series.actions - mean.actions) < allowed))
    # The fudge's actions were those of another family, so only their sum means anything.
    return bool(abs(series.actions.sum() - mean.actions.sum()) < 3.0 * allowed.max())


def _keeps_its_family(orbit: AlignedOrbit) -> bool:
    """In a turning potential every orbit is analysed as a loop, but only one that is may be OK."""
    if not orbit.is_loop or orbit.parities.axisymmetric:
        return True
    return bool(senses(np.vstack([orbit.x, orbit.v]))[2] > 0)


def judge(orbit: AlignedOrbit, series: OrbitSeries, mean: FudgeMean, tol: float) -> Verdict:
    """Say what kind of orbit this is, from its Fourier series."""
    if series.resonance.any():
        return Verdict.trapped(series, measure_libration(orbit, series, tol), mean)

    size = mean.actions.sum()
    error = series.errors.max() / size if _agrees(series, mean) else np.inf
    if not error < max(mean.scatter.max() / size, tol, NO_SERIES):
        return Verdict.unknown(mean, error)

    if error >= tol:
        return Verdict.regular(series, Status.NOT_CONVERGED, error)
    series = series._replace(errors=np.maximum(series.errors, UNSEEN * tol * size))
    status = Status.OK if _keeps_its_family(orbit) else Status.MIXED
    return Verdict.regular(series, status, error)
