# From the ellipsoidal convention to galpy's, for the estimates of every method.

def to_galpy_convention(estimates, double[:, ::1] values, int power, bint angles=False):
    """Put ``values`` (3, n) in galpy's order, each times its own factor to a power.

    That is 1 for an action, and -1 for a frequency or an angle. Table 1 gives the order.
    """
    cdef const int8_t[::1] classes = estimates.orbit_class, axes = estimates.axis
    cdef const int8_t[::1] senses = estimates.sense
    cdef const int8_t[:, ::1] ranks = estimates.ranks
    cdef Py_ssize_t i
    cdef double a, b, c, radial, round_, thick, kind, half = 0.5 if power > 0 else 2.0
    cdef bint box, about_z
    with nogil:
        for i in range(values.shape[1]):
            a, b, c, kind = values[LAMBDA, i], values[MU, i], values[NU, i], classes[i]
            box, about_z = kind == BOX, <double>axes[i] == 2.0
            radial = either(kind == INNER_LONG_AXIS_LOOP, b, a)
            round_ = either(kind == SHORT_AXIS_LOOP, b, c)
            thick = either(kind == SHORT_AXIS_LOOP, c, either(kind == INNER_LONG_AXIS_LOOP, a, b))
            values[0, i] = either(box, pick(ranks[0, i], a, b, c), half * radial)
            values[1, i] = either(
                box, pick(ranks[1, i], a, b, c), either(about_z, senses[i] * round_, thick)
            )
            values[2, i] = either(box, pick(ranks[2, i], a, b, c), either(about_z, thick, round_))
        for i in range(values.shape[1] if angles else 0):
            values[0, i] = wrap(values[0, i], 2.0 * M_PI)
            values[1, i] = wrap(values[1, i], 2.0 * M_PI)
            values[2, i] = wrap(values[2, i], 2.0 * M_PI)
