# From the ellipsoidal results to what the caller asked for.

cdef void find_slots(const Stars* stars, const Results* results, double (*source)[ROW],
                     double (*factor)[ROW], Py_ssize_t n) noexcept nogil:
    # Each of galpy's slots takes one line's action times a factor.
    cdef Py_ssize_t i
    cdef double radial, round_, thick
    cdef bint box, about_z, by_mu, inner
    for i in range(n):
        box = results.orbit_class[i] == 0.0
        inner = results.orbit_class[i] == 2.0
        by_mu = results.orbit_class[i] == 1.0
        about_z = results.axis[i] == 2.0
        radial = either(inner, MU, LAMBDA)
        round_ = either(by_mu, MU, NU)
        thick = 3.0 - radial - round_
        source[0][i] = either(box, stars.rank[0][i], radial)
        source[1][i] = either(box, stars.rank[1][i], either(about_z, round_, thick))
        source[2][i] = either(box, stars.rank[2][i], either(about_z, thick, round_))
        factor[0][i] = either(box, 1.0, 0.5)
        factor[1][i] = either(about_z, results.sense[i], 1.0)
        factor[2][i] = 1.0


cdef void to_galpy_convention(const Stars* stars, Results* results, int level,
                              Py_ssize_t n) noexcept nogil:
    # A frequency and an angle are divided by their action's factor.
    cdef double source[3][ROW]
    cdef double factor[3][ROW]
    cdef Py_ssize_t i, slot
    cdef int kind
    cdef double a, b, c, value
    find_slots(stars, results, source, factor, n)
    for kind in range(level + 1):
        for i in range(n):
            a, b = results.value[kind][0][i], results.value[kind][1][i]
            c = results.value[kind][2][i]
            for slot in range(3):
                results.value[kind][slot][i] = factor[slot][i] * pick(source[slot][i], a, b, c)
        if kind == ACTIONS:
            for i in range(n):
                factor[0][i] = 1.0 / factor[0][i]
    if level == ANGLES:
        for i in range(n):
            value = results.value[ANGLES][1][i]
            results.value[ANGLES][1][i] = wrap(value, 2.0 * M_PI)


cdef void use_exact_spin(const Stars* stars, const Frame* frame, Results* results, int symmetry,
                         Py_ssize_t n) noexcept nogil:
    # In coordinates symmetric about the potential's axis, the circulation is L_z itself.
    cdef Py_ssize_t i
    if symmetry < 2:
        return
    for i in range(n):
        results.value[ACTIONS][1][i] = either(
            frame.merged[0][i] + frame.merged[1][i] != 0.0,
            stars.spin[i],
            results.value[ACTIONS][1][i],
        )


cdef void find_extents(const Stars* stars, const Frame* frame, const Line* lines,
                       Results* results, Py_ssize_t n) noexcept nogil:
    # Eccentricity, greatest |z|, pericentre and apocentre over the box of limits. The radius
    # rises with every coordinate, and each squared coordinate is monotonic in each.
    cdef Py_ssize_t i
    cdef double gap1, gap2, outer, inner, x2, y2, z2
    cdef const Line* mu = &lines[MU]
    cdef const Line* nu = &lines[NU]
    for i in range(n):
        gap1 = frame.gap[0][i] * (1.0 - frame.merged[0][i])
        gap2 = frame.gap[1][i] * (1.0 - frame.merged[1][i])
        outer = lines[LAMBDA].limit_p[1][i]
        x2, y2, z2 = squared_position(frame, i, outer, mu.limit_p[1][i], mu.limit_q[0][i],
                                      nu.limit_p[1][i], nu.limit_q[0][i])
        results.extra[1][i] = sqrt(stars.reach2[i] * pick(stars.rank[2][i], x2, y2, z2))
        outer = sqrt(stars.reach2[i] * (outer + gap1 * mu.limit_p[1][i] + gap2 * nu.limit_q[0][i]))
        inner = sqrt(stars.reach2[i] * (
            lines[LAMBDA].limit_p[0][i] + gap1 * mu.limit_p[0][i] + gap2 * nu.limit_q[1][i]
        ))
        results.extra[0][i] = (outer - inner) / (outer + inner)
        results.extra[2][i] = inner
        results.extra[3][i] = outer


cdef void find_details(const Stars* stars, const Line* lines, Results* results,
                       Py_ssize_t n) noexcept nogil:
    # Energy, foci, and the limits of lambda, mu and nu measured from d_short.
    cdef Py_ssize_t i, end
    cdef double gap1, gap2
    for i in range(n):
        gap1, gap2 = stars.gap[0][i], stars.gap[1][i]
        results.extra[0][i] = stars.energy[i]
        results.extra[1][i] = sqrt(gap1)
        results.extra[2][i] = sqrt(gap2)
        for end in range(2):
            results.extra[3 + end][i] = (
                gap1 + gap2 + stars.reach2[i] * lines[LAMBDA].limit_p[end][i]
            )
            results.extra[5 + end][i] = gap2 + gap1 * lines[MU].limit_p[end][i]
            results.extra[7 + end][i] = gap2 * lines[NU].limit_q[1 - end][i]
