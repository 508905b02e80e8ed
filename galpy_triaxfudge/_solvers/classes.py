"""The public solvers, each of which checks its own options and names its method."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .._methods.averaged import AveragedFinder
from .._methods.prepared import Method
from .._methods.resonant import ResonantFinder
from .._methods.spectral import SpectralFinder
from .._methods.torus.iterative import IterativeFinder
from .._sources.inputs import Number, Potentials, Scale
from .arguments import (
    USUAL_ORDER,
    USUAL_PERIODS,
    check_count,
    check_periods,
    check_resonances,
    check_tolerance,
)
from .base import Solver
from .delta import DeltaLike
from .units import scales_for_call

MOST_PERIODS = 1024
RESONANT_PERIODS = 32
LEAST_RESONANT_PERIODS = 8
MOST_ITERATIONS = 100


class actionAngleTriaxialStaeckelFudge(Solver):
    """Actions, frequencies and angles by the triaxial Staeckel fudge (Sanders & Binney 2015).

    A solver does not change once it is made, and threads may share it. It pickles with its
    tables, so that it can be moved between processes; a pickle is not a storage format. It keeps
    its own copy of the potential, so later changes to yours do not reach it.

    Parameters
    ----------
    pot : Potential, or a sum or list of them
        Any static galpy or gala potential with three mirror planes, in any orientation.
    delta : str, tuple or float, optional
        The foci. "closed-loop" takes those of the closed loop orbits at each star's energy.
        "fit" fits them to the region that each orbit covers, which is slower and more accurate.
        ``(delta1, delta2)`` fixes them; ``delta1`` separates the foci of the long and
        intermediate axes, ``delta2`` those of the intermediate and short axes. One number is
        galpy's ``delta``, and means ``(0, delta)``.
    order : int, optional
        Quadrature nodes for each coordinate.
    convention : {"galpy", "ellipsoidal"}, optional
        "galpy" gives (J_R, L_z, J_z) for loops about z. "ellipsoidal" gives (J_lambda, J_mu,
        J_nu), which are never negative and fill action space without seams.
    tabulate : bool, optional
        If False, ask galpy for the potential at every node, which is exact but slow.
    threads : int, optional
        By default ``OMP_NUM_THREADS`` if that is set, or else every core this process may use.
    ro, vo : float or Quantity, optional
        Scales for physical units. As in galpy, results are in natural units unless both are
        given, here or to the call.
    tol : float, optional
        Trade digits for speed: 99% of stars are then this near to the converged fudge, in their
        worst action over the sum of the three. It chooses the table, the precision, and the
        order unless that is given. 1e-3 suits a survey.

    Raises
    ------
    ValueError
        If the potential changes with time, rotates, is off-centre, is dissipative or has no
        three mirror planes.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> jr, lz, jz = aA(1.0, 0.1, 1.1, 0.1, 0.2, 0.0)  # R, vR, vT, z, vz, phi
    >>> print(jr.round(3), lz.round(2), jz.round(3))
    [0.184] [1.16] [0.023]
    """

    def __init__(
        self,
        pot: Potentials | None = None,
        delta: DeltaLike = "closed-loop",
        order: int = USUAL_ORDER,
        convention: str = "galpy",
        tabulate: bool = True,
        threads: int | None = None,
        ro: Scale = None,
        vo: Scale = None,
        tol: float | None = None,
    ) -> None:
        super().__init__(pot, None, delta, order, convention, tabulate, threads, ro, vo, tol)


class OrbitSolver(Solver):
    """A solver that follows orbits, and so needs only a potential that is steady in some frame."""

    _follows_orbits = True

    @property
    def pattern_speed(self) -> Number:
        """The rate at which the potential turns about z.

        Returns
        -------
        float or Quantity
            In the units of a frequency.

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialAveraged(tf.models.barred_milky_way())
        >>> print(f"{aA.pattern_speed:.2f}")  # in natural units, as the solver has no ro and vo
        1.30
        """
        scales = scales_for_call(self, self._backend.potential_scales)
        return scales.output(np.array(self._backend.prepared.frame.pattern_speed), "frequency")


class actionAngleTriaxialAveraged(OrbitSolver):
    """The fudge averaged along a short stretch of each orbit, with an estimate of its error.

    It is called like `actionAngleTriaxialStaeckelFudge`, and ``solve`` also fills ``error``.
    The stretch is centred on the star. Unless it is plainly a loop, the star is also watched for
    24 periods each way: ``Status.OK`` then means that the orbit kept its family, and the error
    covers how its actions drifted. Extents and limits are the fudge's.

    Parameters
    ----------
    pot : Potential, or a sum or list of them
        Any that is steady in a frame turning about z, with or without mirror planes.
    convention, threads, ro, vo
        As for `actionAngleTriaxialStaeckelFudge`.
    periods : float, optional
        The stretch's length. The cost grows in proportion, but more than four gains little,
        because what remains is the fudge's bias.
    delta, order : optional
        As for the fudge. The foci are chosen at the star, and serve the whole stretch.
    pattern_speed : float or Quantity, optional
        By default it is found from the potential. One that is given is checked against it. A
        gala potential has none of its own, and is set turning at the speed given.
    resonances : bool or list of triples, optional
        Also find the stars that are trapped, from their resonant angles, and fill ``resonance``,
        the libration fields, ``bar_family`` and ``rms_extent``. True means every resonance in the
        plane with ``abs(n1) + abs(n2) <= 6``. ``periods`` is then 32, unless it is given.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialAveraged(tf.models.sanders_binney_2015())
    >>> found = aA.solve(1.0, 0.1, 1.1, 0.1, 0.2, 0.0)
    >>> print(found.actions.round(2), found.error.max() < 0.01)
    [[0.19 1.15 0.02]] True
    """

    def __init__(
        self,
        pot: Potentials | None = None,
        periods: float = USUAL_PERIODS,
        convention: str = "galpy",
        threads: int | None = None,
        ro: Scale = None,
        vo: Scale = None,
        delta: DeltaLike = "fit",
        order: int = 12,
        pattern_speed: Number | None = None,
        resonances: bool | Sequence[Sequence[int]] = False,
    ) -> None:
        method: Method
        named = check_resonances(resonances)
        if named:
            periods = RESONANT_PERIODS if periods is USUAL_PERIODS else periods
            periods = float(check_periods(periods, LEAST_RESONANT_PERIODS, MOST_PERIODS))
            method = partial(ResonantFinder, periods=periods, resonances=named)
        else:
            method = partial(AveragedFinder, periods=float(check_periods(periods, 0, MOST_PERIODS)))
        options: dict[str, Any] = dict(threads=threads, ro=ro, vo=vo, pattern_speed=pattern_speed)
        super().__init__(pot, method, delta, order, convention, **options)


class actionAngleTriaxialSpectral(OrbitSolver):
    """Actions, frequencies and angles from the Fourier series of each orbit, and a verdict on it.

    It is called like `actionAngleTriaxialStaeckelFudge`, and ``solve`` also fills ``error``,
    ``regularity``, ``lyapunov``, ``resonance``, the libration fields, ``bar_family`` and
    ``rms_extent``. Each orbit is followed until ``tol`` is met, or it is seen to be trapped or
    chaotic. Such an orbit has no actions of the usual kind: it gets ``Status.NOT_CONVERGED``, the
    fudge's mean along it, and the scatter as its error. Extents and limits are the fudge's.

    Parameters
    ----------
    pot, convention, threads, ro, vo, pattern_speed
        As for `actionAngleTriaxialAveraged`.
    tol : float, optional
        On the largest error in one action, over the sum of the three.
    periods : float, optional
        The longest stretch. Below a few hundred, most chaos and many resonances go unseen. With a
        ``tol`` above 1e-4, no more than 2,048 are used.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialSpectral(tf.models.sanders_binney_2015(), tol=1e-3)
    >>> found = aA.solve(1.0, 0.1, 1.1, 0.1, 0.2, 0.0)
    >>> print(found.actions.round(2), tf.Regularity(found.regularity[0]).name)
    [[0.19 1.15 0.02]] REGULAR
    """

    def __init__(
        self,
        pot: Potentials | None = None,
        tol: float = 1e-6,
        convention: str = "galpy",
        threads: int | None = None,
        ro: Scale = None,
        vo: Scale = None,
        periods: float = 8192,
        pattern_speed: Number | None = None,
    ) -> None:
        method = partial(SpectralFinder, tol=check_tolerance(tol), periods=check_periods(periods))
        options: dict[str, Any] = dict(threads=threads, ro=ro, vo=vo, pattern_speed=pattern_speed)
        super().__init__(pot, method, "fit", convention=convention, **options)


class actionAngleTriaxialIterativeTorus(Solver):
    """The fudge, corrected by building the torus through each star.

    It is called like `actionAngleTriaxialStaeckelFudge`, and ``solve`` also fills ``error``. Each
    iteration fits the torus with the present actions, finds its point nearest to the star, and
    learns the fudge's error there. A star that no sound torus reaches gets
    ``Status.NOT_CONVERGED`` and the estimate with the least error, which may be the fudge's own.
    Classes, extents and limits are the fudge's.

    Parameters
    ----------
    pot, convention, threads, ro, vo
        As for `actionAngleTriaxialStaeckelFudge`.
    maxiter : int, optional
        The most tori that are built for one star. The first brings most of the gain.
    delta : optional
        As for the fudge. The foci are chosen at the star, and serve every iteration.
    tol : float, optional
        On each torus's residual, as for `actionAngleTriaxialTorus`.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialIterativeTorus(tf.models.sanders_binney_2015())
    >>> print(aA.solve(1.0, 0.1, 1.1, 0.1, 0.2, 0.0).actions.round(2))
    [[0.19 1.15 0.02]]
    """

    def __init__(
        self,
        pot: Potentials | None = None,
        maxiter: int = 5,
        delta: DeltaLike = "fit",
        convention: str = "galpy",
        threads: int | None = None,
        ro: Scale = None,
        vo: Scale = None,
        tol: float = 1e-5,
    ) -> None:
        maxiter = check_count(maxiter, "maxiter", 1, MOST_ITERATIONS)
        method = partial(IterativeFinder, maxiter=maxiter, tol=check_tolerance(tol))
        super().__init__(pot, method, delta, convention=convention, threads=threads, ro=ro, vo=vo)
