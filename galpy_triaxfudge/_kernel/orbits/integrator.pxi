# An orbit integrator for blocks of stars, in the principal frame.
#
# It is the eighth-order Nystroem pair of tableau.py. A step's last stage is the next one's first.
# Every lane has its own time and step, and takes the next star when its own is finished, so one
# slow orbit holds up no other. Steps end on the times at which samples are wanted.
#
# The potential is a sum of parts, each with mirror planes in a frame of its own, and the whole may
# turn about z. Coordinates are inertial all the same.

cdef enum:
    STAGES = 9
    LANES = 64  # the stages of these stay in the first cache
    # A star that runs out of steps gets NaN from there on. It starts with this many, and earns
    # more with time. One so deep in a cusp that Python must find the force counts as many.
    FIRST_STEPS = 20000
    CUSP_STEP = 100

cdef enum:  # the rows of the tableau after the stages' own: weights of the accelerations
    NEW_X = 9
    NEW_V = 10
    ERRORS = 11  # of x, and then of v
    TABLEAU_ROWS = 13

cdef const double SAFETY = 0.85  # these are shares of a step
cdef const double MOST_SHRINKING = 0.2
cdef const double MOST_GROWTH = 2.0
# A step's estimated error is that of the rougher formula, which goes as h**7. Its true error goes
# as h**9, and is about the tolerance when the estimate is this times that to the power 7/9.
cdef const double ESTIMATE_SCALE = 3.0
cdef const double NEAR_TWIN = 1e-4  # of the radius: nearer than this, its surplus is linear


cdef struct Flight:
    Evaluator field
    Forces forces
    double total[3][ROW]  # of the parts' accelerations
    double place[3][ROW]  # at which they are wanted
    double time[ROW]
    double sine[ROW]  # of the angle that the potential has turned through
    double cosine[ROW]
    double credit[ROW]  # in steps
    double surplus[ROW]  # of a twin's Jacobi integral over its leader's; NaN until it is known
    double x[3][ROW]
    double v[3][ROW]
    double stage[STAGES][3][ROW]
    double sums[4][3][ROW]  # the tableau's last rows, applied
    double wish[ROW]  # the step that the errors allow
    double left[ROW]  # until the next sample
    double sign[ROW]
    double step[ROW]
    Py_ssize_t star[LANES]
    Py_ssize_t sample[LANES]
    const Model* parts[MOST_PARTS]
    double turns[MOST_PARTS][3][3]
    Py_ssize_t count  # of parts; with none, the first is at rest in the principal frame
    double pattern_speed


cdef void note_cusps(Flight* w, Py_ssize_t live) noexcept nogil:
    cdef Py_ssize_t i
    if w.field.model.source == FROM_TABLE and any_set(w.field.stencils.outside, live):
        for i in range(live):
            if length2(w.forces.x, i) * w.field.model.table.inverse_scale2 < 1.0:
                w.credit[i] -= w.field.stencils.outside[i] * (<double>CUSP_STEP / STAGES)


cdef inline void turn_about_z(double (*rows)[ROW], const Flight* w, double sign,
                              Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef double x, y
    for i in range(n):
        x, y = rows[0][i], rows[1][i]
        rows[0][i] = w.cosine[i] * x - sign * w.sine[i] * y
        rows[1][i] = w.cosine[i] * y + sign * w.sine[i] * x


cdef void add_up_parts(Flight* w, double node, Py_ssize_t live) noexcept nogil:
    # From w.forces.x to w.forces.a, at that fraction of the step.
    cdef Py_ssize_t i, a, k, n = padded(live)
    cdef double t[3][3]
    memcpy(w.place, w.forces.x, sizeof(w.place))
    memset(w.total, 0, sizeof(w.total))
    for i in range(n):
        w.sine[i], w.cosine[i] = sine_cosine(w.pattern_speed * (w.time[i] + node * w.step[i]))
    turn_about_z(w.place, w, -1.0, n)
    for k in range(w.count):
        memcpy(t, w.turns[k], sizeof(t))
        for a in range(3):
            for i in range(n):
                w.forces.x[a][i] = (
                    t[a][0] * w.place[0][i] + t[a][1] * w.place[1][i] + t[a][2] * w.place[2][i]
                )
        w.field.model = w.parts[k]
        accelerate(&w.field, &w.forces, live)
        note_cusps(w, live if node else 0)
        for a in range(3):
            for i in range(n):
                w.total[a][i] += (
                    t[0][a] * w.forces.a[0][i] + t[1][a] * w.forces.a[1][i]
                    + t[2][a] * w.forces.a[2][i]
                )
    turn_about_z(w.total, w, 1.0, n)
    memcpy(w.forces.a, w.total, sizeof(w.total))


cdef inline void weigh_stages(const double* weights, Py_ssize_t count, const Flight* w,
                              Py_ssize_t at, double (*sums)[VECTOR]) noexcept nogil:
    # One vector of lanes at a time, so that the sums stay in registers.
    cdef Py_ssize_t a, j, m
    cdef double weight
    for a in range(3):
        for m in range(VECTOR):
            sums[a][m] = 0.0
    for j in range(count):
        weight = weights[j]
        for a in range(3):
            for m in range(VECTOR):
                sums[a][m] += weight * w.stage[j][a][at + m]


cdef void find_stage(Flight* w, double node, Py_ssize_t stage, Py_ssize_t first,
                     Py_ssize_t live) noexcept nogil:
    # From the positions in w.forces.x. Only the lanes from `first` on keep the result.
    cdef Py_ssize_t i, a
    cdef double pull
    if w.count:
        add_up_parts(w, node, live)
    else:
        accelerate(&w.field, &w.forces, live)
        note_cusps(w, live if stage else 0)
    for a in range(3):
        for i in range(first, padded(live)):  # finite, so that a rejected step times zero is zero
            pull = w.forces.a[a][i]
            w.stage[stage][a][i] = either(fabs(pull) < HUGE, pull, HUGE)


cdef void try_step(const double (*tableau)[STAGES], const double* nodes, Flight* w,
                   Py_ssize_t live) noexcept nogil:
    cdef double sums[3][VECTOR]
    cdef Py_ssize_t i, a, k, m, vector, at, n = padded(live)
    cdef double node, h
    for i in range(n):  # two equal steps are better than a long one and a scrap
        h = either(w.wish[i] < w.left[i], smaller(w.wish[i], 0.5 * w.left[i]), w.left[i])
        w.step[i] = w.sign[i] * h
    for k in range(1, STAGES):
        node = nodes[k]
        for vector in range(n // VECTOR):
            at = vector * VECTOR
            weigh_stages(tableau[k], k, w, at, sums)
            for a in range(3):
                for m in range(VECTOR):
                    h = w.step[at + m]
                    w.forces.x[a][at + m] = (
                        w.x[a][at + m] + h * (node * w.v[a][at + m] + h * sums[a][m])
                    )
        find_stage(w, node, k, 0, live)
    for vector in range(n // VECTOR):
        at = vector * VECTOR
        for k in range(TABLEAU_ROWS - NEW_X):
            weigh_stages(tableau[NEW_X + k], STAGES, w, at, sums)
            for a in range(3):
                for m in range(VECTOR):
                    w.sums[k][a][at + m] = sums[a][m]


cdef inline double length2(const double (*rows)[ROW], Py_ssize_t i) noexcept nogil:
    return rows[0][i] * rows[0][i] + rows[1][i] * rows[1][i] + rows[2][i] * rows[2][i]


cdef void judge_step(Flight* w, double allowed, Py_ssize_t n) noexcept nogil:
    # Errors are relative to the present radius and speed, so they are held through a cusp. The
    # step's own length, and the circular speed, stand in where those pass through zero.
    cdef Py_ssize_t i
    cdef double h, h2, r2, v2, a2, of_x, of_v, error2, factor
    cdef bint good
    for i in range(n):
        h = w.step[i]
        h2, r2, v2, a2 = h * h, length2(w.x, i), length2(w.v, i), length2(w.stage[0], i)
        of_x = h2 * h2 / (r2 + h2 * v2 + 1e-200)
        of_v = h2 / (v2 + sqrt(r2 * a2) + 1e-200)
        error2 = length2(w.sums[2], i) * of_x + length2(w.sums[3], i) * of_v
        error2 /= allowed * allowed
        factor = SAFETY * inverse_sqrt(sqrt(sqrt(sqrt(smaller(error2, HUGE)))) + 1e-10)
        factor = smaller(larger(factor, MOST_SHRINKING), MOST_GROWTH)
        good = error2 <= 1.0
        w.wish[i] = fabs(h) * factor
        w.step[i] = either(good, h, 0.0)


cdef void copy_steps(Flight* w, const Py_ssize_t[::1] leaders, Py_ssize_t[::1] lanes,
                     Py_ssize_t live) noexcept nogil:
    # A twin takes its leader's steps, so that their errors are alike and cancel.
    cdef Py_ssize_t i, own
    for i in range(live):
        lanes[w.star[i]] = i
    for i in range(live):
        own = lanes[leaders[w.star[i]]]
        w.wish[i], w.step[i], w.credit[i] = w.wish[own], w.step[own], w.credit[own]


cdef void take_step(Flight* w, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, a
    cdef double h
    for i in range(n):
        w.left[i] -= fabs(w.step[i])
        w.time[i] += w.step[i]
    for a in range(3):
        for i in range(n):
            h = w.step[i]
            w.x[a][i] += h * (w.v[a][i] + h * w.sums[0][a][i])
            w.v[a][i] += h * w.sums[1][a][i]
            w.stage[0][a][i] = either(h != 0.0, w.stage[STAGES - 1][a][i], w.stage[0][a][i])


cdef void keep_surplus(Flight* w, Py_ssize_t twin, Py_ssize_t leader) noexcept nogil:
    # A twin that lags feels other errors than its leader. If they changed its energy, they would
    # change its period, and it would lag faster: an ordered orbit would look chaotic.
    cdef double dx[3]
    cdef double u[3]  # the velocity in the turning frame
    cdef double speed = w.pattern_speed if w.count else 0.0
    cdef double surplus = 0.0, apart2 = 0.0, u2 = 0.0, r2 = length2(w.x, leader)
    cdef double change
    cdef Py_ssize_t a
    for a in range(3):
        dx[a] = w.x[a][twin] - w.x[a][leader]
        u[a] = 0.5 * (w.v[a][twin] + w.v[a][leader])
        apart2 += dx[a] * dx[a]
    if not apart2 < NEAR_TWIN * NEAR_TWIN * r2:
        return

    surplus -= speed * (dx[0] * u[1] - dx[1] * u[0])
    u[0] += speed * 0.5 * (w.x[1][twin] + w.x[1][leader])
    u[1] -= speed * 0.5 * (w.x[0][twin] + w.x[0][leader])
    for a in range(3):
        surplus += u[a] * (w.v[a][twin] - w.v[a][leader])
        surplus -= dx[a] * 0.5 * (w.stage[0][a][twin] + w.stage[0][a][leader])
        u2 += u[a] * u[a]
    if w.surplus[twin] != w.surplus[twin]:
        w.surplus[twin] = surplus

    # The circular speed keeps the change small where the star is at rest.
    change = (w.surplus[twin] - surplus) / (u2 + 0.1 * sqrt(r2 * length2(w.stage[0], leader)))
    for a in range(3):
        w.v[a][twin] += change * u[a]


cdef void move_lane(Flight* w, Py_ssize_t source, Py_ssize_t lane) noexcept nogil:
    cdef Py_ssize_t a
    for a in range(3):
        w.x[a][lane], w.v[a][lane] = w.x[a][source], w.v[a][source]
        w.stage[0][a][lane] = w.stage[0][a][source]
    w.wish[lane], w.left[lane], w.sign[lane] = w.wish[source], w.left[source], w.sign[source]
    w.star[lane], w.sample[lane] = w.star[source], w.sample[source]
    w.time[lane], w.credit[lane] = w.time[source], w.credit[source]
    w.surplus[lane] = w.surplus[source]


cdef bint record(Flight* w, Py_ssize_t lane, const double[::1] intervals, const double[::1] rates,
                 const double[::1] times, double[:, :, :] out) noexcept nogil:
    # Stores the lane's sample if it is due, and returns whether its star is finished.
    cdef Py_ssize_t a, k, star = w.star[lane], at = w.sample[lane]
    w.credit[lane] += rates[star] * fabs(w.step[lane]) - 1.0
    if not w.credit[lane] > 0.0 or not w.wish[lane] > 0.0:
        for k in range(at, times.shape[0]):
            for a in range(6):
                out[a, star, k] = NAN
        return True
    if w.left[lane] > 0.0:
        return False
    for a in range(3):
        out[a, star, at], out[3 + a, star, at] = w.x[a][lane], w.v[a][lane]
    if at + 1 == times.shape[0]:
        return True
    w.sample[lane] = at + 1
    w.left[lane] = fabs(intervals[star]) * (times[at + 1] - times[at])
    return False


def integrate_orbits(const double[:, ::1] tableau, const double[::1] nodes, fields,
                     const double[:, :, ::1] turns, double pattern_speed, double tolerance,
                     const double[:, :] starts, const double[::1] clocks,
                     const double[::1] intervals, const double[::1] rates,
                     const Py_ssize_t[::1] leaders, const double[::1] times, double[:, :, :] out):
    """Follow the stars ``starts`` (6, n) from their ``clocks``, into ``out`` (6, n, samples).

    A star is sampled after its interval, which may be negative, times each of ``times``, which
    must be positive and rising. ``tolerance`` is on the relative error of a step, and ``rates``
    are the steps that each may take in a unit of time. ``turns`` lead to each field's frame.
    Each star's leader is itself, or else the one before it, which leads itself.
    """
    cdef Py_ssize_t[::1] lanes = leaders.copy()
    cdef Scratch scratch = Scratch(fields[0], sizeof(Flight))
    cdef Flight* w = <Flight*>scratch.evaluator
    cdef Py_ssize_t a, lane, old, live = 0, waiting = 0, total = starts.shape[1]
    cdef double allowed = ESTIMATE_SCALE * tolerance**(7.0 / 9.0)
    memset(&w.forces, 0, sizeof(Flight) - (<char*>&w.forces - <char*>w))
    w.count, w.pattern_speed = min(turns.shape[0], <Py_ssize_t>MOST_PARTS), pattern_speed
    for a in range(w.count):
        w.parts[a] = &(<Field?>fields[a]).model
        memcpy(w.turns[a], &turns[a, 0, 0], sizeof(w.turns[a]))
    with nogil:
        while live or waiting < total:  # ends, since record bounds each star's steps
            old = live
            while waiting < total and live < LANES - (leaders[waiting] == waiting):
                for a in range(3):
                    w.x[a][live], w.v[a][live] = starts[a, waiting], starts[3 + a, waiting]
                w.star[live], w.sample[live] = waiting, 0
                w.time[live], w.credit[live] = clocks[waiting], FIRST_STEPS
                w.surplus[live] = NAN
                w.sign[live] = copysign(1.0, intervals[waiting])
                w.wish[live] = w.left[live] = fabs(intervals[waiting]) * times[0]
                live += 1
                waiting += 1
            for lane in range(live, padded(live)):
                move_lane(w, 0, lane)
            if live > old:
                memcpy(w.forces.x, w.x, sizeof(w.x))
                find_stage(w, 0.0, 0, old, live)
            try_step(<const double (*)[STAGES]>&tableau[0, 0], &nodes[0], w, live)
            judge_step(w, allowed, padded(live))
            copy_steps(w, leaders, lanes, live)
            take_step(w, padded(live))
            for lane in range(live):
                if leaders[w.star[lane]] != w.star[lane]:
                    keep_surplus(w, lane, lanes[leaders[w.star[lane]]])
            for lane in range(live - 1, -1, -1):
                if record(w, lane, intervals, rates, times, out):
                    live -= 1
                    move_lane(w, live, lane)
    scratch.check()
