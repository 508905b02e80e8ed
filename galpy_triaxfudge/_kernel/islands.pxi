# A second stretch of the lambda line, beyond the star's own, on which G is positive.
#
# A fast star deep in a cusp lies far inside its foci. Its lambda line then climbs out of the
# cusp before the other coordinates give up their energy, and so meets a barrier that no
# Staeckel potential has and that does not stop the real orbit. Ending there would lose up to
# two thirds of the total action. So the stretch beyond counts too, which also keeps the action
# continuous as the barrier rises. Such a star is MIXED.

cdef const double ISLAND_WITHIN = 0.25  # of reach**2: a line that gets further has no barrier
cdef enum:
    SCAN = 12  # points looked at; an island that fits between them adds little


cdef struct Islands:
    Line line  # a lane for each, whose "star" is a point on it
    double p[SCAN][ROW]
    double g[SCAN][ROW]
    int owner[ROW]
    Py_ssize_t count
    char alignment[24]  # brings what follows in Work onto a cache line


cdef void copy_lanes(const Line* line, Islands* islands) noexcept nogil:
    # A Line is nothing but rows.
    cdef const double* source = <const double*>line
    cdef double* target = <double*>&islands.line
    cdef Py_ssize_t at, row, i
    for at in range(padded(islands.count)):
        i = islands.owner[min(at, islands.count - 1)]
        for row in range(<Py_ssize_t>(sizeof(Line) // sizeof(line.p))):
            target[row * ROW + at] = source[row * ROW + i]


cdef void scan_beyond(Islands* islands, Evaluator* field) noexcept nogil:
    # From just past the limit to just past the reach, most closely at first.
    cdef Line* line = &islands.line
    cdef Py_ssize_t i, k, n = padded(islands.count)
    cdef double share, y
    for k in range(SCAN):
        share = (k / (SCAN - 1.0)) ** 2
        for i in range(n):
            y = 1.0001 * sqrt(line.limit_p[1][i])
            y += (1.1 - y) * share
            islands.p[k][i] = y * y
        probe(line, LAMBDA, field, islands.p[k], line.q, islands.g[k], n)


cdef void find_islands(Line* line, Islands* islands, Search* search, Brackets* brackets,
                       Evaluator* field, Py_ssize_t n) noexcept nogil:
    # Leaves their limits in islands.line, and moves the outer limits of their stars out to them.
    cdef Line* found = &islands.line
    cdef int lane[ROW]
    cdef int peak[ROW]
    cdef Py_ssize_t i, k, at, count = 0
    for i in range(n):
        islands.owner[count] = i
        count += line.limit_p[1][i] < smaller(line.c_k[i], ISLAND_WITHIN)
    islands.count = count
    if count == 0:
        return
    copy_lanes(line, islands)
    scan_beyond(islands, field)
    islands.count = 0
    for i in range(count):
        at = 0
        for k in range(1, SCAN - 1):
            at = k if islands.g[k][i] > islands.g[at][i] else at
        if islands.g[at][i] > 0.0 and larger(islands.g[0][i], islands.g[SCAN - 1][i]) < 0.0:
            lane[islands.count], peak[islands.count] = i, at
            islands.owner[islands.count] = islands.owner[i]
            islands.count += 1
    if islands.count == 0:
        return
    copy_lanes(line, islands)
    for at in range(padded(islands.count)):
        i, k = lane[min(at, islands.count - 1)], peak[min(at, islands.count - 1)]
        found.p[at], found.g[at] = islands.p[k][i], islands.g[k][i]
        found.pole[at] = search.wanted[0][at] = search.wanted[1][at] = 0.0
        for k in range(SCAN):
            if islands.g[k][i] < 0.0:
                bracket_barrier(found, LAMBDA, search, at, islands.p[k][i], HUGE, islands.g[k][i])
    find_roots(found, LAMBDA, search, brackets, field, padded(islands.count))
    for at in range(islands.count):
        line.limit_p[1][islands.owner[at]] = found.limit_p[1][at]


cdef void add_islands(Line* line, Islands* islands, int level, const Rule* rule, Stars* stars,
                      Nodes* nodes, Search* search, Evaluator* field) noexcept nogil:
    cdef Py_ssize_t i, at, m
    if islands.count == 0:
        return
    sum_nodes(&islands.line, LAMBDA, min(level, <int>FREQUENCIES), rule, NULL, nodes, NULL, search,
              field, padded(islands.count))
    for at in range(islands.count):
        i = islands.owner[at]
        line.action[i] += nodes.gross[at] * sqrt(2.0 * stars.reach2[i]) * (1.0 / M_PI)
        line.kept[i] = 1.0
        stars.status[i] = larger(stars.status[i], MIXED)
        for m in range(3):
            line.whole[m][i] += islands.line.whole[m][at]
