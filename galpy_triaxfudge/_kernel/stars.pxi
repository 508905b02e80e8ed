# From the caller's numbers to stars in the principal frame, each with its energy and foci.
#
# All that depends on energy alone is read from a "ladder": rising energies, and for each rung
# a record of cubics in the fraction of the way to the next.

cdef enum:  # a rung's record
    RUNG_INVERSE_STEP = 0
    RUNG_REACH2 = 1  # at the top of the rung, so that it bounds every energy on it
    RUNG_DEPTH = 2
    RUNG_XY = 3  # d_x - d_y, four coefficients, the highest power first
    RUNG_YZ = 7  # d_y - d_z
    RUNG_SIZE = 11

cdef enum:  # Setting.symmetry, after 0, 1 and 2 for symmetry about that axis
    TRIAXIAL = -1
    SPHERICAL = 3

# Input beyond this size would overflow when squared, and counts as not finite.
cdef const double HUGE = 1e100
# An azimuth this large has no digits left for its fraction of a turn.
cdef const double HUGE_ANGLE = 1e15


cdef struct Setting:  # what a solver knows of its potential
    double rotation[3][3]  # principal coordinates are rotation . (x, y, z)
    bint rotated
    int symmetry
    double centre2  # the potential is never asked for closer to the origin than this
    double scale  # a radius at which it is well behaved
    const double* energies
    const double* rungs
    Py_ssize_t count  # of energies; the last is the escape energy


cdef void from_cylindrical(Stars* stars, Py_ssize_t n) noexcept nogil:
    # On entry x holds (R, vR, vT) and v holds (z, vz, phi).
    cdef Py_ssize_t i
    cdef double radius, radial, tangential, sine, cosine
    for i in range(n):
        radius, radial, tangential = stars.x[0][i], stars.x[1][i], stars.x[2][i]
        sine, cosine = sine_cosine(stars.v[2][i])
        stars.x[0][i] = either(fabs(stars.v[2][i]) < HUGE_ANGLE, radius * cosine, NAN)
        stars.x[1][i] = radius * sine
        stars.x[2][i] = stars.v[0][i]
        stars.v[2][i] = stars.v[1][i]
        stars.v[0][i] = radial * cosine - tangential * sine
        stars.v[1][i] = radial * sine + tangential * cosine
        stars.spin[i] = radius * tangential


cdef void rotate(const Setting* setting, double (*rows)[ROW], Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, a
    cdef double x, y, z
    for i in range(n):
        x, y, z = rows[0][i], rows[1][i], rows[2][i]
        for a in range(3):
            rows[a][i] = (
                setting.rotation[a][0] * x + setting.rotation[a][1] * y + setting.rotation[a][2] * z
            )


cdef void to_principal_frame(const Setting* setting, Stars* stars, Py_ssize_t n,
                             bint cartesian) noexcept nogil:
    cdef Py_ssize_t i
    if not cartesian:
        from_cylindrical(stars, n)
    if setting.rotated:
        rotate(setting, stars.x, n)
        rotate(setting, stars.v, n)
    if cartesian or setting.rotated:
        for i in range(n):
            stars.spin[i] = stars.x[0][i] * stars.v[1][i] - stars.x[1][i] * stars.v[0][i]


cdef void replace_lost(const Setting* setting, Stars* stars, Py_ssize_t n) noexcept nogil:
    # Puts a harmless star in each lane that will get no result, so no later step need care.
    cdef Py_ssize_t i, a
    if not any_set(stars.status, n):
        return
    for i in range(n):
        if stars.status[i] != OK:
            for a in range(3):
                stars.x[a][i] = 0.5 * setting.scale
                stars.v[a][i] = 0.0


cdef void measure_energy(const Setting* setting, Stars* stars, Evaluator* field,
                         Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, a
    cdef double centre2 = setting.centre2
    for a in range(3):
        for i in range(n):
            field.points.s[a][i] = stars.x[a][i] * stars.x[a][i] + centre2
    evaluate(field, n)
    for i in range(n):
        stars.potential[i] = field.points.potential[i]
        stars.energy[i] = field.points.potential[i] + 0.5 * (
            stars.v[0][i] * stars.v[0][i] + stars.v[1][i] * stars.v[1][i]
            + stars.v[2][i] * stars.v[2][i]
        )


cdef void admit_stars(const Setting* setting, Stars* stars, Evaluator* field,
                      Py_ssize_t n) noexcept nogil:
    # Finds each energy, and adds to stars.status those that are not finite or not bound.
    cdef Py_ssize_t i, a
    cdef double total, verdict
    cdef double escape = setting.energies[setting.count - 1]
    cdef bint lost = False
    for i in range(n):
        total = 0.0
        for a in range(3):
            total += fabs(stars.x[a][i]) + fabs(stars.v[a][i])
        stars.status[i] = either(total < HUGE, stars.status[i], INVALID)
    replace_lost(setting, stars, n)
    measure_energy(setting, stars, field, n)
    for i in range(n):
        if not -INFINITY < stars.energy[i] < escape:
            verdict = UNBOUND if stars.energy[i] >= escape else INVALID
            stars.status[i] = larger(stars.status[i], verdict)
            lost = True
    if lost:
        replace_lost(setting, stars, n)
        measure_energy(setting, stars, field, n)


cdef inline double cubic(const double* c, double t) noexcept nogil:
    return ((c[0] * t + c[1]) * t + c[2]) * t + c[3]


cdef void read_ladder(const Setting* setting, Stars* stars, Py_ssize_t n) noexcept nogil:
    # Leaves the signed d_x - d_y and d_y - d_z in stars.gap.
    cdef Py_ssize_t rung[BLOCK]
    cdef Py_ssize_t i, half, span = setting.count - 1
    cdef const double* energies = setting.energies
    cdef const double* record
    cdef double t
    for i in range(n):
        rung[i] = 0
    while span > 1:  # all the bisections step together, so their loads overlap
        half = span // 2
        for i in range(n):
            rung[i] += half * (energies[rung[i] + half] <= stars.energy[i])
        span -= half
    for i in range(n):
        record = setting.rungs + rung[i] * RUNG_SIZE
        t = larger((stars.energy[i] - energies[rung[i]]) * record[RUNG_INVERSE_STEP], 0.0)
        stars.reach2[i] = record[RUNG_REACH2]
        stars.depth[i] = record[RUNG_DEPTH]
        stars.gap[0][i] = cubic(record + RUNG_XY, t)
        stars.gap[1][i] = cubic(record + RUNG_YZ, t)


cdef void rank_axes(Stars* stars, Py_ssize_t n) noexcept nogil:
    # Turns the signed differences into the order of the axes and the two gaps.
    cdef Py_ssize_t i
    cdef double xy, yz, xz, rank_x, rank_z
    for i in range(n):
        xy, yz = stars.gap[0][i], stars.gap[1][i]
        xz = xy + yz
        rank_x = either(xy < 0.0, 1.0, 0.0) + either(xz < 0.0, 1.0, 0.0)
        rank_z = either(yz < 0.0, 0.0, 1.0) + either(xz < 0.0, 0.0, 1.0)
        stars.rank[0][i] = rank_x
        stars.rank[1][i] = 3.0 - rank_x - rank_z
        stars.rank[2][i] = rank_z
        stars.gap[0][i] = fabs(either(rank_x == 2.0, yz, either(rank_z == 2.0, xy, xz)))
        stars.gap[1][i] = fabs(either(rank_x == 0.0, yz, either(rank_z == 0.0, xy, xz)))


cdef void respect_symmetry(const Setting* setting, Stars* stars, Py_ssize_t n) noexcept nogil:
    # Coordinates with an axis of their own take the potential's, whatever its shape.
    cdef Py_ssize_t i, a
    cdef int axis = min(setting.symmetry, 2)
    cdef double if_oblate, if_prolate
    if axis == TRIAXIAL:
        return
    for a in range(3):
        if_oblate = (a - axis + 5) % 3
        if_prolate = (a - axis + 3) % 3
        for i in range(n):
            stars.rank[a][i] = either(
                stars.gap[0][i] == 0.0,
                if_oblate,
                either(stars.gap[1][i] == 0.0, if_prolate, stars.rank[a][i]),
            )
