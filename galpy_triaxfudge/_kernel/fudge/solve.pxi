# The whole fudge for a block of stars, and the class through which Python calls it.

cdef struct Work:
    Evaluator field
    Stars stars
    Frame frame
    Line lines[3]
    Search search
    Nodes nodes
    Results results
    Fit fit
    real given[3][ROW]  # delta1 and delta2, and whether the star is in the disc
    Outer beyond
    Brackets brackets


cdef struct Request:
    Rule rule
    int level, foci
    bint extents, details
    bint is_sorted  # whether the caller says which stars are in the disc


cdef void choose_foci(const Setting* setting, const Request* request, Work* w,
                      Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef int which
    read_energy_grid(setting, &w.stars, &w.given[2][0] if request.is_sorted else NULL, n)
    rank_axes(&w.stars, n)
    if request.foci == GIVEN:
        for k in range(2):
            for i in range(n):
                w.stars.gap[k][i] = either(
                    w.stars.status[i] == OK, w.given[k][i] * w.given[k][i], w.stars.gap[k][i]
                )
    respect_symmetry(setting, &w.stars, n)
    if request.foci == FITTED and setting.symmetry != SPHERICAL:
        find_lines(setting, &w.stars, &w.frame, w.lines, w.field.model, 0, n)
        w.brackets.tolerance = larger(FIT_ROOT_TOLERANCE, request.rule.root_tolerance)
        for which in range(3):
            find_limits(&w.lines[which], which, &w.search, &w.brackets, &w.field, n)
        if setting.symmetry == TRIAXIAL:
            find_inner_barrier(&w.lines[LAMBDA], &w.search, &w.brackets, &w.field, n)
        find_outer_intervals(&w.lines[LAMBDA], &w.beyond, &w.search, &w.brackets, &w.field, n)
        fit_foci(setting, &w.stars, &w.frame, w.lines, &w.fit, &w.field, n)


cdef void fudge_block(const Setting* setting, const Request* request, Work* w,
                      real (*legendre)[ROW], Py_ssize_t n) noexcept nogil:
    # From stars in the principal frame to results.
    cdef int which, kind
    cdef int level = request.level
    cdef Py_ssize_t i
    cdef real total, verdict
    admit_stars(setting, &w.stars, &w.field, n)
    choose_foci(setting, request, w, n)
    find_lines(setting, &w.stars, &w.frame, w.lines, w.field.model, request.rule.order, n)
    if SINGLE:
        refuse_close_foci(&w.stars, &w.frame, n)
    w.brackets.tolerance = request.rule.root_tolerance
    for which in range(3):
        find_limits(&w.lines[which], which, &w.search, &w.brackets, &w.field, n)
        integrate(&w.lines[which], which, level, &request.rule, &w.stars, &w.frame, &w.nodes,
                  legendre, &w.search, &w.brackets, &w.field, n)
    find_outer_intervals(&w.lines[LAMBDA], &w.beyond, &w.search, &w.brackets, &w.field, n)
    add_outer_intervals(&w.lines[LAMBDA], &w.beyond, level, &request.rule, &w.stars, &w.nodes,
                        &w.search, &w.field)
    for which in range(3):
        for i in range(n):
            w.results.value[ACTIONS][which][i] = w.lines[which].action[i]
    classify(&w.stars, &w.frame, w.lines, &w.results, n)
    if level >= FREQUENCIES:
        find_frequencies(&w.stars, w.lines, &w.results, n)
    if level >= ANGLES:
        find_angles(&w.frame, w.lines, &w.results, n)
    for kind in range(level + 1):  # a potential that is not finite on a line leaves NaN here
        verdict = INVALID if kind == ACTIONS else NOT_CONVERGED
        for i in range(n):
            total = w.results.value[kind][0][i] + w.results.value[kind][1][i]
            w.stars.status[i] = either(
                (fabs(total + w.results.value[kind][2][i]) < INFINITY) | is_lost(w.stars.status[i]),
                w.stars.status[i],
                verdict,
            )
    for i in range(n):
        w.results.axisymmetric[i] = either(
            w.frame.merged[0][i] + w.frame.merged[1][i] != 0.0, setting.axis == 2, 0.0
        )
    if request.extents or request.details:
        for which in range(3):
            true_limits(&w.lines[which], w.frame.kinetic[which], n)
    if request.extents:
        find_extents(&w.stars, &w.frame, w.lines, &w.results, n)
    if request.details:
        find_details(&w.stars, w.lines, &w.results, n)


cdef void load_block(const Setting* setting, const double[:, :] xv, const double[:, :] deltas,
                     int foci, Py_ssize_t start, Py_ssize_t count, Work* w) noexcept nogil:
    cdef Py_ssize_t i, k, n = padded(count), each = deltas.shape[1] > 1
    for k in range(3):
        load(&xv[k, start], xv.strides[1], 1.0 / setting.length, count, w.stars.x[k])
        load(&xv[3 + k, start], xv.strides[1], 1.0 / setting.speed, count, w.stars.v[k])
    for i in range(n):
        w.stars.status[i] = OK
    for k in range(deltas.shape[0] if foci == GIVEN else 0):
        load(&deltas[k, start * each], deltas.strides[1] * each, 1.0 / setting.length, count,
             w.given[k])
        for i in range(n):
            w.stars.status[i] = either(
                (w.given[k][i] >= 0.0) & (w.given[k][i] < HUGE), w.stars.status[i], INVALID
            )


cdef inline bint is_lost(real status) noexcept nogil:
    return (status == UNBOUND) | (status == INVALID)


cdef struct Target:  # a field of Estimates, which holds values or else labels
    const real* rows
    Py_ssize_t count  # of rows
    double factor, if_lost
    double* values
    int8_t* labels


cdef Target aim(array, const void* rows, double factor, double if_lost=NAN) except *:
    cdef Target target = Target(<const real*>rows, 0, factor, if_lost, NULL, NULL)
    cdef Py_buffer view  # ten times as quick as a memory view, which shows in a call for one star
    if array is not None:
        PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE)
        target.count = view.len // max(view.itemsize * view.shape[view.ndim - 1], 1)
        if view.itemsize == 1:
            target.labels = <int8_t*>view.buf
        else:
            target.values = <double*>view.buf
        PyBuffer_Release(&view)
    return target


cdef void store(Target target, const real* status, Py_ssize_t start, Py_ssize_t count,
                Py_ssize_t total) noexcept nogil:
    cdef Py_ssize_t i, k, at
    cdef const real* row
    cdef real if_lost = target.if_lost
    for k in range(target.count):
        row, at = target.rows + k * ROW, k * total + start
        if target.values != NULL:
            for i in range(count):
                target.values[at + i] = either(is_lost(status[i]), NAN, row[i]) * target.factor
        else:
            for i in range(count):
                target.labels[at + i] = <int8_t>either(is_lost(status[i]), if_lost, row[i])


cdef class Fudge:
    """The fudge in one potential. It holds no state of any call, so threads may share it.

    ``cells`` has a record for each interval between the ``energies``. ``lend`` gives what
    ``lend_curvature`` does. Results are in the caller's units, and all else in those given.
    """

    cdef Setting setting
    cdef Field field
    cdef const real[::1] energies
    cdef const real[:, ::1] cells
    cdef object lend

    def __init__(self, Field field not None, int symmetry, int axis, int disc_axis, real centre,
                 real scale, const real[::1] energies not None, const real[:, ::1] cells not None,
                 lend, double length=1.0, double speed=1.0):
        self.field, self.energies, self.cells, self.lend = field, energies, cells, lend
        self.setting = Setting(
            symmetry, axis, disc_axis, centre * centre, scale, length, speed, &energies[0],
            &cells[0, 0], energies.shape[0],
        )

    def foci(self, const double[:] energies, double[:, ::1] deltas, int8_t[:, ::1] ranks):
        """Write the closed loops' delta1 and delta2, and the ranks of the axes, with no disc."""
        cdef Scratch scratch = Scratch(self.field, sizeof(Work))
        cdef Stars* stars = &(<Work*>scratch.evaluator).stars
        cdef Py_ssize_t start, count, i, k
        for start in range(0, energies.shape[0], BLOCK):
            count = min(energies.shape[0] - start, <Py_ssize_t>BLOCK)
            load(&energies[start], energies.strides[0], 1.0, count, stars.energy)
            memset(stars.in_disc, 0, sizeof(stars.in_disc))
            read_energy_grid(&self.setting, stars, stars.in_disc, padded(count))
            rank_axes(stars, padded(count))
            respect_symmetry(&self.setting, stars, padded(count))
            for i in range(count):
                deltas[0, start + i] = sqrt(stars.gap[0][i])
                deltas[1, start + i] = sqrt(stars.gap[1][i])
                for k in range(3):
                    ranks[k, start + i] = <int8_t>stars.rank[k][i]

    def run(self, const double[:, :] xv, int foci, const double[:, :] deltas, rule, int searches,
            estimates, const double[::1] places=None, double[:, :, :] momenta=None):
        """Fill the fields that ``estimates`` has room for, for stars (6, n).

        Given ``deltas`` are (2, 1 or n). A third row says which stars are in the disc.

        With ``places``, fractions of the way between a line's limits, ``momenta`` gets the size
        of the left side of eq. (17) at each, by [line, place, star]; NaN where it is forbidden.
        """
        cdef const real[::1] fractions = rule.fractions, weights = rule.weights
        cdef const real[::1] closest = rule.closest, deepest = rule.deepest
        cdef const real[:, ::1] partial = rule.partial
        field = vars(estimates).get
        cdef int level = (field("frequencies") is not None) + (field("angles") is not None)
        cdef Request request = Request(
            Rule(rule.order, fractions.shape[0], searches, rule.root_tolerance, &deepest[0],
                 &closest[0], rule.closest_pole, &fractions[0], &weights[0], &partial[0, 0]),
            level, foci, field("extents") is not None, field("limits") is not None,
            deltas.shape[0] == 3,
        )
        cdef size_t size = (sizeof(Work) + 63) // 64 * 64
        cdef Scratch scratch = Scratch(
            self.field, size + (request.rule.order + 1) * ROW * sizeof(real)
        )
        cdef Work* w = <Work*>scratch.evaluator
        cdef Results* found = &w.results
        cdef double length = self.setting.length, speed = self.setting.speed
        cdef uintptr_t fine, function
        lent = scratch
        if foci == FITTED:
            lent, fine, function = self.lend()
            w.field.fine, w.field.find_curvature = <void*>fine, <FindCurvature>function
        cdef Target[14] targets = [
            aim(field("actions"), found.value[0], length * speed),
            aim(field("frequencies"), found.value[1], speed / length),
            aim(field("angles"), found.value[2], 1.0),
            aim(field("energy"), w.stars.energy, speed * speed),
            aim(field("delta"), found.delta, length),
            aim(field("limits"), found.limits, length * length),
            aim(field("eccentricity"), found.eccentricity, 1.0),
            aim(field("extents"), found.extents, length),
            aim(field("orbit_class"), found.orbit_class, 1.0, NO_CLASS),
            aim(field("axis"), found.axis, 1.0, NO_AXIS),
            aim(field("sense"), found.sense, 1.0, 0),
            aim(field("ranks"), w.stars.rank, 1.0, 0),
            aim(field("in_disc"), w.stars.in_disc, 1.0, 0),
            aim(field("axisymmetric"), found.axisymmetric, 1.0, 0),
        ]
        cdef int8_t[::1] status = estimates.status
        cdef Py_ssize_t k, count, start = 0, total = xv.shape[1]
        cdef bint traced = places is not None
        with nogil:
            while start < total:
                count = min(total - start, <Py_ssize_t>BLOCK)
                load_block(&self.setting, xv, deltas, foci, start, count, w)
                fudge_block(&self.setting, &request, w, <real (*)[ROW]>(<char*>w + size),
                            padded(count))
                for k in range(14):
                    store(targets[k], w.stars.status, start, count, total)
                for k in range(count):
                    status[start + k] = <int8_t>w.stars.status[k]
                if traced:
                    trace_lines(&w.stars, w.lines, &w.field, places, momenta, start, count)
                start += count
        scratch.check()
        lent.check()
