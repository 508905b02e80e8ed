# Each star's energy, and all that depends on it alone, which is read from a grid of energies.

cdef struct Setting:  # what a solver knows of its potential
    int symmetry, axis, disc_axis
    real centre2  # the potential is never asked for closer to the origin than this
    real scale  # a radius at which it is well behaved
    double length, speed  # the kernel's units, which keep single precision within its range
    const real* energies
    const real* cells
    Py_ssize_t count  # of energies; the last is the escape energy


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
    cdef real centre2 = setting.centre2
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
    cdef real total, verdict
    cdef real escape = setting.energies[setting.count - 1]
    cdef real bottom = setting.energies[0] if SINGLE else -INFINITY
    cdef bint lost = False
    for i in range(n):
        total = 0.0
        for a in range(3):
            total += fabs(stars.x[a][i]) + fabs(stars.v[a][i])
        stars.status[i] = either(total < HUGE, stars.status[i], INVALID)
    replace_lost(setting, stars, n)
    measure_energy(setting, stars, field, n)
    for i in range(n):
        if not bottom < stars.energy[i] < escape:
            verdict = UNBOUND if stars.energy[i] >= escape else INVALID
            stars.status[i] = larger(stars.status[i], verdict)
            lost = True
    if lost:
        replace_lost(setting, stars, n)
        measure_energy(setting, stars, field, n)


cdef inline real cubic(const real* c, real t) noexcept nogil:
    return ((c[0] * t + c[1]) * t + c[2]) * t + c[3]


cdef void read_energy_grid(const Setting* setting, Stars* stars, const real* in_disc,
                           Py_ssize_t n) noexcept nogil:
    # The closed loops' foci (section 4.1). Leaves the signed d_x - d_y and d_y - d_z in stars.gap.
    # This is where stars are sorted into the disc, unless `in_disc` has their earlier sorting.
    cdef real greatest_tilt[BLOCK]
    cdef int cell[BLOCK]
    cdef int i, half, span = setting.count - 1
    cdef const real* energies = setting.energies
    cdef const real* record
    cdef real t, height, speed, tilt
    for i in range(n):
        cell[i] = 0
    while span > 1:  # all the bisections step together, so their loads overlap
        half = span // 2
        for i in range(n):
            cell[i] += half * (energies[cell[i] + half] <= stars.energy[i])
        span -= half
    for i in range(n):
        record = setting.cells + cell[i] * CELL_SIZE
        stars.r_max2[i] = record[CELL_R_MAX2]
        stars.vc2[i] = record[CELL_VC2]
        greatest_tilt[i] = record[CELL_DISC_TILT]
        stars.in_disc[i] = 0.0 if in_disc == NULL else either(in_disc[i] > 0.0, 1.0, 0.0)
    for i in range(n if setting.disc_axis != NO_AXIS and in_disc == NULL else 0):
        # A circular orbit in a logarithmic potential has a squared radius of r_max**2 / e.
        height, speed = stars.x[setting.disc_axis][i], stars.v[setting.disc_axis][i]
        tilt = <real>M_E * height * height / stars.r_max2[i] + speed * speed / stars.vc2[i]
        stars.in_disc[i] = either(tilt < greatest_tilt[i], 1.0, 0.0)
    for i in range(n):
        record = setting.cells + cell[i] * CELL_SIZE
        t = larger((stars.energy[i] - energies[cell[i]]) * record[CELL_INVERSE_STEP], 0.0)
        record += <int>stars.in_disc[i] * CELL_DISC
        stars.gap[0][i] = cubic(record + CELL_XY, t)
        stars.gap[1][i] = cubic(record + CELL_YZ, t)


cdef void rank_axes(Stars* stars, Py_ssize_t n) noexcept nogil:
    # Turns the signed differences into the order of the axes and the two gaps.
    cdef Py_ssize_t i
    cdef real xy, yz, xz, rank_x, rank_z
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
    cdef int axis = setting.axis
    cdef real if_oblate, if_prolate
    if axis == NO_AXIS:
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
