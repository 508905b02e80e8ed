"""Whether the fudge can take a potential as it is, and if not, why."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from .._core import Array, Source, Survey
from .history import Frozen, ignores_time, near_time_zero
from .mirrors import EXACT, Shells, find_frame
from .sampler import Sampler, quiet
from .survey import survey_potential

# Asymmetries, as shares of the squared circular speed. Up to SLIGHT, averaging one away changes
# the actions by less than the fudge's own error. The particle noise of an expansion is no part
# of the galaxy, so more of it is allowed.
NEGLIGIBLE = 3e-6  # no larger than the table's error
SLIGHT = 2e-3
MOST_NOISE = 0.1
WEAKEST_ARMS = 1e-5  # spiral arms are put in on purpose, so they are not averaged away
# Noise is both lopsided and twisted, whereas a tilt or an offset is only one of the two. So an
# asymmetry may be noise if it is at most this many times the smaller.
NOISE_RATIO = 6.0
# Tried in galpy's unit of time and in the potential's own, and incommensurate with each other.
TIMES = np.array([0.37, -1.9, 11.3, -47.0, 290.0, -1700.0, 31000.0])
SHELLS = 21
SHELLS_A_DECADE = 3
# In natural units. A cusp's only structure may be a tiny core, far inside its stars.
LEAST_REACH = 30.0
WAYS_FORWARD = (
    "The fudge cannot take it as it is. Use actionAngleTriaxialAveraged or "
    "actionAngleTriaxialSpectral, which follow the true orbits, or pass symmetrised(pot)."
)


def percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share > 0.1 else f"{100 * share:.2g}%"


def _shells(sampler: Sampler, survey: Survey, inside: float, outside: float) -> Shells:
    first = max(inside, survey.clear_from)
    last = max(min(outside, survey.clear_to), first)
    count = max(SHELLS, int(SHELLS_A_DECADE * np.log10(last / first)))
    return Shells.of(sampler, np.geomspace(first, last, count))


def wide_shells(sampler: Sampler, survey: Survey) -> Shells:
    outside = survey.structure_to * 30
    return _shells(sampler, survey, survey.structure_from / 10, max(outside, LEAST_REACH))


def shells_around(sources: Sequence[Source]) -> Shells:
    """Return shells that cover the sum of the sources, as it is at about t = 0."""
    sampler = Sampler([near_time_zero(source) for source in sources])
    with quiet():
        return wide_shells(sampler, survey_potential(sampler))


def require_static(sources: Sequence[Source]) -> None:
    """Refuse a potential that is seen to change. The times in each call are checked as well."""
    doubtful = [source for source in sources if not ignores_time(source)]
    if not doubtful:
        return

    shells = shells_around(sources)
    for source in doubtful:
        name = source.traits.name
        lifetime = source.traits.lifetime
        times = np.clip([0.0, *TIMES, *shells.own_time * TIMES[:3]], *lifetime)
        changes = Frozen(source, 0.0, times[0]).changes(shells, times)
        if not np.isfinite(changes).all():
            raise ValueError(
                f"{name} has no value at t = {times[changes.argmax()]:.3g} (natural units), so it "
                "is not static. Actions need a steady potential: leave that component out, or "
                "freeze it."
            )
        if changes.max() >= EXACT:
            speed = source.traits.pattern_speed
            rotates = f"rotates, at a pattern speed of {speed:.3g} (natural units), and "
            raise ValueError(
                f"{name} {rotates if speed else ''}changes with time, by {percent(changes.max())} "
                "of the squared circular speed at the worst radius, so it is not static. "
                + WAYS_FORWARD
            )


@dataclass(frozen=True, eq=False)
class MirrorTest:
    """How near a static potential comes to having three mirror planes."""

    shells: Shells
    survey: Survey
    rotation: Array  # to the frame in which it comes nearest
    asymmetry: float
    limit: float  # the most that the fudge may average away
    is_noise: bool = False

    @property
    def passed(self) -> bool:
        return bool(self.asymmetry <= self.limit)

    @property
    def is_off_centre(self) -> bool:
        if self.passed or any(part.traits.spiral for part in self.shells.sampler.components):
            return False
        return not self.shells.lopsidedness() < 0.5 * self.asymmetry

    def refusal(self) -> ValueError:
        size = (
            f"{percent(self.asymmetry)} of the squared circular speed "
            f"(the limit is {percent(self.limit)})"
        )
        if not self.is_off_centre:
            return ValueError(
                f"The potential has no three mirror planes: in the best frame it is asymmetric by "
                f"{size}. A halo tilted against its disc does this, and so do spiral arms. "
                + WAYS_FORWARD
            )

        lowest = self._lowest_point()
        where = ", ".join(f"{x:.3g}" for x in lowest)
        return ValueError(
            f"The potential is off-centre or lopsided, so it has no three mirror planes: it is "
            f"asymmetric by {size}. It is off centre by {np.linalg.norm(lowest):.3g}, and lowest "
            f"near ({where}) in natural units. Centre every component on the origin. For a "
            "simulation, Snapshot(pos, vel, mass) centres, aligns and expands the particles."
        )

    def _lowest_point(self) -> Array:
        unit = float(np.median(self.shells.radii))

        def potential(x: Array) -> float:
            return self.shells.sampler(unit * x[:, None])[0]

        with quiet():
            fit = minimize(potential, np.full(3, 0.1), method="Nelder-Mead")
        return unit * fit.x.round(3) + 0.0


def _particle_noise(shells: Shells, expansions: Sequence[Source]) -> float:
    """Return how much of the expansions' asymmetry may be the noise of their particles."""
    alone = replace(shells, sampler=Sampler(expansions))
    rotation, asymmetry = find_frame(alone)
    smaller = min(alone.lopsidedness(), alone.twist(rotation))
    return min(asymmetry, NOISE_RATIO * smaller)


def try_mirrors(sources: Sequence[Source]) -> MirrorTest:
    sampler = Sampler(sources)
    with quiet():
        survey = survey_potential(sampler)
        shells = wide_shells(sampler, survey)
        rotation, asymmetry = find_frame(shells)
        if any(source.traits.spiral for source in sources):
            return MirrorTest(shells, survey, rotation, asymmetry, WEAKEST_ARMS)
        found = MirrorTest(shells, survey, rotation, asymmetry, SLIGHT)

        expansions = [source for source in sources if source.traits.noisy]
        if asymmetry <= EXACT or not expansions:
            return found
        # Few particles lie far in or far out, so an expansion is judged where it has most.
        shells = _shells(sampler, survey, survey.scale / 3, survey.scale * 20)
        rotation, asymmetry = find_frame(shells)
        noise = 1.5 * _particle_noise(shells, expansions)
    limit = min(SLIGHT + noise, MOST_NOISE)
    return MirrorTest(shells, survey, rotation, asymmetry, limit, is_noise=asymmetry <= noise)
