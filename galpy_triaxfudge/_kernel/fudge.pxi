# The whole fudge for a block of stars, and the class through which Python calls it.

cdef enum:  # what a call returns, after ACTIONS, FREQUENCIES and ANGLES
    EXTENTS = 3
    EVERYTHING = 4
    COORDINATES = 5  # the stars themselves, in the principal frame

cdef enum:  # where the foci come from
    CLOSED_LOOPS = 0
    FITTED = 1
    GIVEN = 2


cdef struct Work:
    Evaluator field
    char alignment[48]  # brings the rows below onto cache lines
    Stars stars
    Frame frame
    Line lines[3]
    Search search
    Nodes nodes
    Results results
    Fit fit
    double given[2][ROW]
    Islands islands
    Brackets brackets


cdef struct Request:
    Rule rule
    int output, foci
    bint cartesian, galpy_convention


cdef void choose_foci(const Setting* setting, const Request* request, Work* w,
                      Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef int which
    read_ladder(setting, &w.stars, n)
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
        w.brackets.tolerance = FIT_ROOT_TOLERANCE
        for which in range(3):
            find_limits(&w.lines[which], which, &w.search, &w.brackets, &w.field, n)
        if setting.symmetry == TRIAXIAL:
            find_inner_barrier(&w.lines[LAMBDA], &w.search, &w.brackets, &w.field, n)
        find_islands(&w.lines[LAMBDA], &w.islands, &w.search, &w.brackets, &w.field, n)
        fit_foci(setting, &w.stars, &w.frame, w.lines, &w.fit, &w.field, n)


cdef void fudge_block(const Setting* setting, const Request* request, Work* w,
                      double (*legendre)[ROW], Py_ssize_t n) noexcept nogil:
    # From stars in the principal frame to results.
    cdef int which, kind
    cdef int level = ACTIONS if request.output == EXTENTS else min(request.output, <int>ANGLES)
    cdef Py_ssize_t i
    cdef double total, verdict
    admit_stars(setting, &w.stars, &w.field, n)
    choose_foci(setting, request, w, n)
    find_lines(setting, &w.stars, &w.frame, w.lines, w.field.model, request.rule.order, n)
    w.brackets.tolerance = root_tolerance(request.rule.order)
    for which in range(3):
        find_limits(&w.lines[which], which, &w.search, &w.brackets, &w.field, n)
        integrate(&w.lines[which], which, level, &request.rule, &w.stars, &w.frame, &w.nodes,
                  legendre, &w.search, &w.brackets, &w.field, n)
    find_islands(&w.lines[LAMBDA], &w.islands, &w.search, &w.brackets, &w.field, n)
    add_islands(&w.lines[LAMBDA], &w.islands, level, &request.rule, &w.stars, &w.nodes, &w.search,
                &w.field)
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
    if request.galpy_convention:
        to_galpy_convention(&w.stars, &w.results, level, n)
        use_exact_spin(&w.stars, &w.frame, &w.results, setting.symmetry, n)
    if request.output >= EXTENTS:
        for which in range(3):
            unlift_limits(&w.lines[which], w.frame.kinetic[which], n)
    if request.output == EXTENTS:
        find_extents(&w.stars, &w.frame, w.lines, &w.results, n)
    elif request.output == EVERYTHING:
        find_details(&w.stars, w.lines, &w.results, n)


cdef struct Column:  # one of the caller's inputs
    const double* data
    Py_ssize_t step
    double scale


cdef void load(Column column, Py_ssize_t start, Py_ssize_t count, double* row) noexcept nogil:
    cdef Py_ssize_t i
    cdef const double* data = column.data + start * column.step
    for i in range(count):
        row[i] = data[i * column.step] * column.scale
    for i in range(count, padded(count)):
        row[i] = row[count - 1]


cdef void load_block(const Setting* setting, const Request* request, const Column* columns,
                     Py_ssize_t start, Py_ssize_t count, Work* w) noexcept nogil:
    cdef Py_ssize_t i, k, n = padded(count)
    for k in range(3):
        load(columns[k], start, count, w.stars.x[k])
        load(columns[3 + k], start, count, w.stars.v[k])
    for i in range(n):
        w.stars.status[i] = OK
    if request.foci == GIVEN:
        for k in range(2):
            load(columns[6 + k], start, count, w.given[k])
            for i in range(n):
                w.stars.status[i] = either(
                    (w.given[k][i] >= 0.0) & (w.given[k][i] < HUGE), w.stars.status[i], INVALID
                )
    to_principal_frame(setting, &w.stars, n, request.cartesian)


cdef inline bint is_lost(double status) noexcept nogil:
    return (status == UNBOUND) | (status == INVALID)


cdef void store(const double* row, const double* status, double scale, Py_ssize_t count,
                double* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = either(is_lost(status[i]), NAN, row[i] * scale)


cdef void store_labels(const double* row, const double* status, double if_lost, Py_ssize_t count,
                       int8_t* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = <int8_t>either(is_lost(status[i]), if_lost, row[i])


cdef class Fudge:
    """The fudge in one potential. It holds no state of any call, so threads may share it.

    ``energies`` and ``rungs`` are the ladder that stars.pxi describes.
    """

    cdef Setting setting
    cdef Field field
    cdef const double[::1] energies
    cdef const double[:, ::1] rungs

    def __init__(self, Field field not None, rotation, int symmetry, double centre, double scale,
                 const double[::1] energies not None, const double[:, ::1] rungs not None):
        self.field = field
        self.energies = energies
        self.rungs = rungs
        self.setting.rotation = rotation
        self.setting.rotated = rotation != [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
        self.setting.symmetry = symmetry
        self.setting.centre2 = centre * centre
        self.setting.scale = scale
        self.setting.energies = &energies[0]
        self.setting.rungs = &rungs[0, 0]
        self.setting.count = energies.shape[0]

    def foci(self, const double[::1] energies, double[:, ::1] out):
        """Write the closed loops' delta1 and delta2 into the rows of ``out``; NaN if unbound."""
        cdef Scratch scratch = Scratch(self.field, sizeof(Work))
        cdef Stars* stars = &(<Work*>scratch.evaluator).stars
        cdef double escape = self.energies[self.setting.count - 1]
        cdef Py_ssize_t start, count, i, k
        for start in range(0, energies.shape[0], BLOCK):
            count = min(energies.shape[0] - start, <Py_ssize_t>BLOCK)
            load(Column(&energies[0], 1, 1.0), start, count, stars.energy)
            read_ladder(&self.setting, stars, padded(count))
            rank_axes(stars, padded(count))
            for k in range(2):
                for i in range(count):
                    out[k, start + i] = sqrt(stars.gap[k][i]) if stars.energy[i] < escape else NAN

    def slots(self, const double[:] energies, const double[:, :] deltas,
              const int8_t[:, :] labels, double[:, :, :] out):
        """Write the line that each of galpy's slots takes, and its factor, into ``out``."""
        cdef Scratch scratch = Scratch(self.field, sizeof(Work))
        cdef Work* w = <Work*>scratch.evaluator
        cdef Py_ssize_t start, count, i, k
        for start in range(0, energies.shape[0], BLOCK):
            count = min(energies.shape[0] - start, <Py_ssize_t>BLOCK)
            for i in range(count):
                w.stars.energy[i] = energies[start + i]
                w.results.orbit_class[i] = labels[1, start + i]
                w.results.axis[i] = labels[2, start + i]
                w.results.sense[i] = labels[3, start + i]
            read_ladder(&self.setting, &w.stars, count)
            rank_axes(&w.stars, count)
            for k in range(2):
                for i in range(count):
                    w.stars.gap[k][i] = deltas[k, start + i] * deltas[k, start + i]
            respect_symmetry(&self.setting, &w.stars, count)
            find_slots(&w.stars, &w.results, w.results.value[0], w.results.value[1], count)
            for k in range(6):
                for i in range(count):
                    out[k // 3, k % 3, start + i] = w.results.value[k // 3][k % 3][i]

    def run(self, columns, scales, bint cartesian, int foci, rule, bint galpy_convention,
            int output, const double[::1] factors, double[:, ::1] values, int8_t[:, ::1] labels,
            Py_ssize_t offset):
        """Solve for the stars in ``columns``, and write from place ``offset`` of the outputs.

        ``columns`` are six one-dimensional arrays of doubles, then two of foci if those are
        given; each is multiplied by its scale. Each row of ``values`` is multiplied by its
        factor. ``labels`` has a row for the status, and may have rows for the class, axis and
        sense too.
        """
        cdef const double[::1] fractions = rule.fractions
        cdef const double[::1] weights = rule.weights
        cdef const double[:, ::1] partial = rule.partial
        cdef Request request = Request(
            Rule(rule.order, fractions.shape[0], &fractions[0], &weights[0], &partial[0, 0]),
            output, foci, cartesian, galpy_convention,
        )
        cdef Column inputs[8]
        cdef const double[:] column
        cdef Py_ssize_t k, step, total = 0, start = 0, count, at
        for k in range(len(columns)):
            column = columns[k]
            total = column.shape[0]
            step = column.strides[0] // <Py_ssize_t>sizeof(double)
            inputs[k] = Column(&column[0], step, scales[k])
        cdef size_t size = (sizeof(Work) + 63) // 64 * 64
        cdef Scratch scratch = Scratch(
            self.field, size + (request.rule.order + 1) * ROW * sizeof(double)
        )
        cdef Work* w = <Work*>scratch.evaluator
        cdef const double* row
        cdef Py_ssize_t first_extra = 0 if output == EXTENTS else 9
        with nogil:
            while start < total:
                count = min(total - start, <Py_ssize_t>BLOCK)
                at = offset + start
                load_block(&self.setting, &request, inputs, start, count, w)
                if output != COORDINATES:
                    fudge_block(&self.setting, &request, w, <double (*)[ROW]>(<char*>w + size),
                                padded(count))
                for k in range(values.shape[0]):
                    if output == COORDINATES:
                        row = &w.stars.x[k][0] if k < 3 else &w.stars.v[k - 3][0]
                    elif k < first_extra:
                        row = w.results.value[k // 3][k % 3]
                    else:
                        row = w.results.extra[k - first_extra]
                    store(row, w.stars.status, factors[k], count, &values[k, at])
                for k in range(count):
                    labels[0, at + k] = <int8_t>w.stars.status[k]
                if labels.shape[0] > 1:
                    store_labels(w.results.orbit_class, w.stars.status, -1, count, &labels[1, at])
                    store_labels(w.results.axis, w.stars.status, -1, count, &labels[2, at])
                    store_labels(w.results.sense, w.stars.status, 0, count, &labels[3, at])
                start += count
        scratch.check()
