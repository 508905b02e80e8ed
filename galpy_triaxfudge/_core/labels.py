"""The integer labels that users see, and that their tables store."""

from enum import IntEnum

from . import codes


class OrbitClass(IntEnum):
    """The four classes of orbit in a triaxial potential; NONE marks a star with no result.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> tf.OrbitClass(aA.solve(1.0, 0.1, 1.1, 0.1, 0.2, 0.0).orbit_class[0]).name
    'SHORT_AXIS_LOOP'
    """

    NONE = codes.NO_CLASS
    BOX = codes.BOX
    SHORT_AXIS_LOOP = codes.SHORT_AXIS_LOOP
    INNER_LONG_AXIS_LOOP = codes.INNER_LONG_AXIS_LOOP
    OUTER_LONG_AXIS_LOOP = codes.OUTER_LONG_AXIS_LOOP


class Status(IntEnum):
    """How far a star's result can be trusted.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> print(aA.solve(1.0, 0.1, 1.1, 0.1, 0.2, 0.0).status <= tf.Status.MIXED)  # the valid stars
    [ True]
    """

    OK = codes.OK
    #: Valid, but the limits match no class exactly; the nearest class is given.
    MIXED = codes.MIXED
    #: The star can escape; its results are NaN.
    UNBOUND = codes.UNBOUND
    #: The input is masked or not finite, or the potential is not finite; the results are NaN.
    INVALID = codes.INVALID
    #: The results are the best that were found, but missed their tolerance.
    NOT_CONVERGED = codes.NOT_CONVERGED


class Regularity(IntEnum):
    """The spectral solver's verdict on an orbit.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialSpectral(tf.models.sanders_binney_2015(), tol=1e-3)
    >>> print(aA.solve(1.0, 0.1, 1.1, 0.1, 0.2, 0.0).regularity == tf.Regularity.REGULAR)
    [ True]
    """

    #: It could not be followed, or was neither clearly ordered nor chaotic within ``periods``.
    UNKNOWN = codes.UNKNOWN
    #: It has three independent frequencies, and so has actions.
    REGULAR = codes.REGULAR
    #: It is ordered, but librates about a resonance.
    TRAPPED = codes.TRAPPED
    #: A neighbouring orbit parts from it exponentially.
    CHAOTIC = codes.CHAOTIC


class BarFamily(IntEnum):
    """The family of an orbit in a turning potential, from its shape as seen from the bar.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialAveraged(tf.models.barred_milky_way(), resonances=True)
    >>> [tf.BarFamily(k).name for k in aA.solve(0.4, 0.0, [0.9, -0.9], 0.0, 0.05, 0.0).bar_family]
    ['X1', 'X4']
    """

    #: The star has no result, or the potential does not turn.
    NONE = -1
    #: None of those below; most orbits at and beyond corotation are such.
    OTHER = 0
    #: It outruns the bar, and is elongated along it.
    X1 = 1
    #: It outruns the bar, and is elongated across it.
    X2 = 2
    #: It goes round against the bar, even in an inertial frame.
    X4 = 3
    #: An x1 orbit with two vertical oscillations to a turn.
    BANANA = 4
    #: It has no lasting sense of rotation in the bar's frame, and passes near the centre.
    BOX = 5
