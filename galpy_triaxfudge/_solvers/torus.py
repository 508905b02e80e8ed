"""Torus mapping as a galpy solver: from actions and angles to positions and velocities."""

from typing import Any

import numpy as np
from galpy.actionAngle import actionAngleInverse

from .. import _galpy
from .._core import Array
from .._galpy import warn
from .._methods.dispatch import for_each_chunk
from .._methods.torus.choice import Choice, first_guess
from .._methods.torus.fit import QUICK, THOROUGH, fit_torus, polish
from .._methods.torus.series import Series
from .._sources.inputs import Number, Numbers, Potentials, Scale
from .arguments import GALPY_ROWS, check_tolerance, common_shape, to_cylindrical
from .base import Solver, backend_of
from .columns import read_column, read_natural
from .units import Scales, scales_for_call

HOPELESS = 0.3  # a series with a larger residual is no torus at all
REMEMBERED = 4  # tori
CHUNK = 1024  # angles
Label = int | Array | None  # as in one star's `Solution`


class actionAngleTriaxialTorus(actionAngleInverse):
    """Positions, velocities and frequencies from actions and angles, in the galpy convention.

    The torus is fitted, not integrated, so there is an answer even where real orbits are chaotic
    or trapped by a resonance. There the fit misses ``tol``, and warns. The last few tori are
    remembered, so further calls with the same actions cost no new fit.

    Parameters
    ----------
    pot, ro, vo
        As for `actionAngleTriaxialStaeckelFudge`.
    tol : float, optional
        On the `residual`.
    orbit_class, axis, sense : int, optional
        The family, as in a `Solution`, for calls that name none. The default is a loop about z,
        whose sense is the sign of the second action. A class alone implies its axis. An axis
        alone means the outer long-axis loop if both long-axis loops exist.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aAT = tf.actionAngleTriaxialTorus(tf.models.sanders_binney_2015())
    >>> star = aAT(0.02, 1.0, 0.02, 1.0, 2.0, 3.0)
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> print(aA.solve(*star).actions.round(2))  # and back again
    [[0.02 1.   0.02]]
    """

    def __init__(
        self,
        pot: Potentials | None = None,
        tol: float = 1e-5,
        ro: Scale = None,
        vo: Scale = None,
        orbit_class: Label = None,
        axis: Label = None,
        sense: Label = None,
    ) -> None:
        self._tol = check_tolerance(tol)
        self._choice = Choice.read(orbit_class, axis, sense)
        self._fudge = Solver(pot, ro=ro, vo=vo)
        _galpy.copy_scales(self._fudge, self)
        self._recent: dict[tuple[tuple[float, ...], Choice, float], Series] = {}

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_recent": {}}

    def _fit(self, given: tuple[float, ...], choice: Choice, tol: float) -> Series:
        key = given, choice, tol
        if series := self._recent.get(key):
            return series

        backend = backend_of(self._fudge)
        guess, actions = first_guess(backend.prepared, choice, np.array(given))
        series = fit_torus(backend.gravity.field, guess, actions, tol, (QUICK, THOROUGH))
        if not series.residual < HOPELESS:
            raise ValueError(
                f"No torus with these actions could be fitted (the residual is "
                f"{series.residual:.1e}). They may lie at the edge of the family, or beyond it."
            )

        series = polish(backend.gravity.field, series, tol).rescaled(actions)
        # The dictionary is replaced, not changed, so that threads may share it.
        self._recent = dict([*self._recent.items(), (key, series)][-REMEMBERED:])
        return series

    def _prepare(
        self,
        actions: tuple[Number, ...],
        wary: bool = True,
        /,
        *,
        orbit_class: Label = None,
        axis: Label = None,
        sense: Label = None,
        tol: float | None = None,
        ro: Scale = None,
        vo: Scale = None,
        use_physical: bool = True,
        quantity: bool | None = None,
    ) -> tuple[Series, Scales]:
        theirs = backend_of(self._fudge).potential_scales
        scales = scales_for_call(self, theirs, ro, vo, use_physical, quantity)
        given = [read_natural(j, "action", f"j{k}", scales) for k, j in enumerate(actions, 1)]
        if any(j.size != 1 or not np.isfinite(j).all() for j in given):
            raise ValueError("Each action must be one finite number: a call maps one torus.")

        choice = Choice.read(orbit_class, axis, sense)
        if orbit_class is None and axis is None:
            choice = self._choice if sense is None else self._choice._replace(sense=choice.sense)

        tol = self._tol if tol is None else check_tolerance(tol)
        series = self._fit(tuple(j.item() for j in given), choice, tol)
        if wary and series.residual > tol:
            warn(
                f"The torus has a residual of {series.residual:.1e}, above tol = {tol:.1e}. Orbits "
                "with these actions may be chaotic, trapped by a resonance, or near a separatrix.",
                stacklevel=3,
            )
        return series, scales

    def _points(self, series: Series, scales: Scales, *angles: Numbers) -> tuple[Array, ...]:
        named = {f"theta{k}": angle for k, angle in enumerate(angles, 1)}
        columns = {name: read_column(a, "angle", name, scales) for name, a in named.items()}
        shape = common_shape(columns)
        given = np.reshape([each.flattened(shape).natural() for each in columns.values()], (3, -1))
        order, signs = series.lattice.family.galpy_order
        own = (given * signs[:, None])[order]
        own[~np.isfinite(own)] = np.nan
        xv = np.empty((6, own.shape[1]))

        def work(part: slice) -> None:
            xv[:, part] = series.points(own[:, part] % (2.0 * np.pi))

        backend = backend_of(self._fudge)
        for_each_chunk(work, own.shape[1], CHUNK, backend.thread_count, "Points")
        *rows, phi = to_cylindrical(backend.gravity.from_principal(xv)).reshape(6, *shape)
        rows.append(phi % (2.0 * np.pi))  # as galpy's inverse solvers have it
        return tuple(map(scales.output, rows, GALPY_ROWS.values()))

    def _frequencies(self, series: Series, scales: Scales) -> tuple[Array, ...]:
        order, signs = series.lattice.family.galpy_order
        return tuple(scales.output(rate, "frequency") for rate in series.frequencies[order] * signs)

    def __call__(
        self, j1: Any, j2: Any, j3: Any, theta1: Any, theta2: Any, theta3: Any, **options: Any
    ) -> tuple[Array, ...]:
        """Return ``R, vR, vT, z, vz, phi`` at some angles on one torus.

        Parameters
        ----------
        j1, j2, j3 : float or Quantity
            The actions. Plain numbers are in galpy's natural units.
        theta1, theta2, theta3 : array or Quantity
            The angles, which broadcast together. The results have their shape.
        **options
            ``orbit_class``, ``axis``, ``sense`` and ``tol`` replace the solver's own for this
            call. ``ro``, ``vo``, ``use_physical`` and ``quantity`` are as in galpy.

        Returns
        -------
        tuple of 6 arrays

        Raises
        ------
        ValueError
            If an action is negative that cannot be, or no orbit of the family has the actions.

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aAT = tf.actionAngleTriaxialTorus(tf.models.sanders_binney_2015())
        >>> R, vR, vT, z, vz, phi = aAT(0.02, 1.0, 0.02, [0.0, 3.14], 0.0, 0.0)
        >>> print(R.round(2))  # the inner and outer limits
        [1.16 1.65]
        """
        return self._points(*self._prepare((j1, j2, j3), **options), theta1, theta2, theta3)

    def xvFreqs(
        self, j1: Any, j2: Any, j3: Any, theta1: Any, theta2: Any, theta3: Any, **options: Any
    ) -> tuple[Array, ...]:
        """Return ``R, vR, vT, z, vz, phi`` and the three frequencies.

        Parameters
        ----------
        j1, j2, j3, theta1, theta2, theta3, **options
            As for `__call__`.

        Returns
        -------
        tuple of 6 arrays and 3 numbers

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aAT = tf.actionAngleTriaxialTorus(tf.models.sanders_binney_2015())
        >>> *star, radial, azimuthal, vertical = aAT.xvFreqs(0.02, 1.0, 0.02, 1.0, 2.0, 3.0)
        >>> print(f"{radial / azimuthal:.2f}")
        1.50
        """
        call = self._prepare((j1, j2, j3), **options)
        return self._points(*call, theta1, theta2, theta3) + self._frequencies(*call)

    def Freqs(self, j1: Number, j2: Number, j3: Number, **options: Any) -> tuple[Array, ...]:
        """Return the three frequencies of a torus.

        Parameters
        ----------
        j1, j2, j3, **options
            As for `__call__`.

        Returns
        -------
        tuple of 3 numbers

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aAT = tf.actionAngleTriaxialTorus(tf.models.sanders_binney_2015())
        >>> print("{:.2f} {:.2f} {:.2f}".format(*aAT.Freqs(0.02, -1.0, 0.02)))  # retrograde
        0.73 -0.49 0.56
        """
        return self._frequencies(*self._prepare((j1, j2, j3), **options))

    def residual(self, j1: Number, j2: Number, j3: Number, **options: Any) -> float:
        """Return how far the fitted torus is from a true one, without any warning.

        Parameters
        ----------
        j1, j2, j3, **options
            As for `__call__`.

        Returns
        -------
        float
            The root-mean-square misfit of the equations of motion, the energy and the actions
            together, relative to the orbit's own speed.

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aAT = tf.actionAngleTriaxialTorus(tf.models.sanders_binney_2015())
        >>> print(aAT.residual(0.02, 1.0, 0.02) < 1e-5)
        True
        """
        series, _ = self._prepare((j1, j2, j3), False, **options)
        return series.residual
