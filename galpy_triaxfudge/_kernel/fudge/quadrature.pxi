# The action of a line, eq. (13), and its derivatives, eq. (A4), on shared nodes.
#
# The integrands have square roots at both limits, and branch points just beyond them: the
# ends of the line, and roots of G behind an end. Those come very close for eccentric orbits,
# near-polar ones and those beside a separatrix. So the variable is the logarithm of the ratio
# of the distances to the two nearest, which sends both to infinity. Over that variable's range
# the nodes are Gauss-Legendre in theta, at the fractions (1 + sin(theta)) / 2.
#
# At a pole two branch points merge, and their share of dJ/dL stays finite as L tends to zero.
# No nodes can resolve that. The rule's error on the bare pole is known, and is added back.
#
# Integrals up to the star are those of the polynomial through the same nodes.

# Below this share of an action, what is left without the added energy is rounding.
cdef const real LEAST_KEPT = 1e-6

cdef const real RESOLVED = 5e-5  # of the energies whose difference G is, in single precision
cdef const real NEAREST_POLE = 1e-6


cdef struct Rule:
    # Nodes come in mirror pairs; an odd order has its middle node twice, at half weight.
    Py_ssize_t order, pairs
    int searches  # for a nearer root, when nodes find G < 0; each repeats the whole block
    real root_tolerance
    const real* deepest  # the most that Phi may change along each line, over vc2, for these nodes
    # On each line, branch points are taken to be no closer than this, over the span. A smaller
    # value would spread the nodes too thinly for what it gains.
    const real* closest
    real closest_pole  # the same, for a pole
    const real* fractions  # of the first node of each pair
    const real* weights
    const real* partial  # [node][degree]: a node's share of its weight, in Legendre integrals


cdef struct Node:  # one node of each star in a batch
    const real* p
    const real* q
    const real* weight
    const real* potential


cdef struct Nodes:
    real width[ROW]  # the range of the logarithm, to base 2
    real growth[ROW]  # 2**width - 1
    real stretch[ROW]  # what the weights of all nodes share
    real skew[ROW]
    real span[ROW]
    real before[ROW]  # the star's place between the limits
    real after[ROW]
    real share[ROW]  # of a node's weight that counts towards the star
    real forbidden[ROW]
    real depth[ROW]  # the difference in the potential between the two end nodes
    real gross[ROW]  # the action integral with the added energy
    real from_added[ROW]  # its derivative with respect to that energy
    real pole_whole[ROW]  # the rule's value for the bare pole
    real pole_part[ROW]
    real p[2][HALF_BATCH]  # the first of each pair, and its mirror image
    real q[2][HALF_BATCH]
    real weight[2][HALF_BATCH]


cdef void choose_variable(const Line* line, int which, const Rule* rule, Nodes* nodes,
                          Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef real width, behind, first, second
    cdef real closest = rule.closest[which]
    cdef real most = 1.0 / closest
    cdef real most_at_pole = 1.0 / larger(closest, rule.closest_pole)
    for i in range(n):
        width = span(line, i)
        behind = larger(line.edge_slope[0][i] / line.edge_g[0][i],
                        1.0 / either(which == LAMBDA, line.c_b[i], line.c_c[i]))
        first = width * either(line.turns[0][i] != 0.0, 1.0 / line.limit_p[0][i], behind)
        second = width * either(line.turns[1][i] != 0.0, 1.0 / line.limit_q[1][i],
                                line.edge_slope[1][i] / line.edge_g[1][i])
        first = smaller(larger(first, closest), either(line.pole[i] != 0.0, most_at_pole, most))
        second = smaller(larger(second, 0.0), most)
        nodes.span[i] = width
        nodes.skew[i] = 1.0 + second
        nodes.growth[i] = first + second + first * second
        nodes.width[i] = log_sum(1.0, nodes.growth[i]) * (1.0 / LN2)
        nodes.stretch[i] = width * nodes.skew[i] * nodes.growth[i] * nodes.width[i] * LN2


cdef void place_pair(const Line* line, Nodes* nodes, Evaluator* field, real fraction,
                     real weight, Py_ssize_t at, Py_ssize_t n) noexcept nogil:
    # Fills n nodes from `at` on each side, and 2 n points from 2 `at`.
    cdef Py_ssize_t i, side
    cdef real m, rest, whole, a, b, c, d, inverse, first, second, scale, low, high
    for i in range(n):
        nodes.share[i] = exp2_minus_one(fraction * nodes.width[i])
    for i in range(n):
        m = nodes.share[i]
        rest = nodes.growth[i] - m
        whole = 1.0 + nodes.growth[i]
        a, b = nodes.skew[i] * m, rest
        c, d = nodes.skew[i] * rest, m * whole
        inverse = 1.0 / ((a + b) * (c + d))
        first, second = inverse * (c + d), inverse * (a + b)
        scale = nodes.stretch[i] * (weight + weight * m)
        nodes.weight[0][at + i] = scale * first * first
        nodes.weight[1][at + i] = scale * second * second * whole
        first *= nodes.span[i]
        second *= nodes.span[i]
        low, high = line.limit_p[0][i], line.limit_q[1][i]
        nodes.p[0][at + i] = low + a * first
        nodes.q[0][at + i] = high + b * first
        nodes.p[1][at + i] = low + c * second
        nodes.q[1][at + i] = high + d * second
    for side in range(2):
        place(line, &nodes.p[side][at], &nodes.q[side][at], field.model.rows, &field.points,
              2 * at + side * n, n)


cdef void locate_star(const Line* line, const real* kinetic, const Rule* rule, Nodes* nodes,
                      real (*legendre)[ROW], Py_ssize_t n) noexcept nogil:
    # Leaves the Legendre polynomials, to the rule's order, at the star's place among the nodes.
    cdef Py_ssize_t i, degree
    cdef real before, after, _shrink, m, rest, a, b
    for i in range(n):
        before, after, _shrink = true_place(line, kinetic, i)
        nodes.before[i] = before
        nodes.after[i] = after
    for i in range(n):
        before, after = nodes.before[i], nodes.skew[i] * nodes.after[i]
        m = nodes.growth[i] * before / (before + after)
        rest = nodes.growth[i] * after / ((before + after) * (1.0 + m))
        legendre[0][i] = log_sum(1.0, m)
        legendre[1][i] = log_sum(1.0, rest)
    for i in range(n):
        legendre[1][i] = quarter_angle(legendre[0][i], legendre[1][i]) * (4.0 / M_PI) - 1.0
        legendre[0][i] = 1.0
    for degree in range(2, rule.order + 1):
        a, b = (2.0 * degree - 1.0) / degree, (degree - 1.0) / degree
        for i in range(n):
            legendre[degree][i] = (
                a * legendre[1][i] * legendre[degree - 1][i] - b * legendre[degree - 2][i]
            )


cdef void share_to_star(const Rule* rule, Py_ssize_t node, real (*legendre)[ROW], Nodes* nodes,
                        Py_ssize_t n) noexcept nogil:
    cdef const real* c = rule.partial + node * (rule.order + 1)
    cdef Py_ssize_t i, degree = 0
    cdef real c0, c1, c2, c3
    for i in range(n):
        nodes.share[i] = 0.0
    while degree + 3 <= rule.order:
        c0, c1, c2, c3 = c[degree], c[degree + 1], c[degree + 2], c[degree + 3]
        for i in range(n):
            nodes.share[i] += (
                c0 * legendre[degree][i] + c1 * legendre[degree + 1][i]
                + c2 * legendre[degree + 2][i] + c3 * legendre[degree + 3][i]
            )
        degree += 4
    while degree <= rule.order:
        c0 = c[degree]
        for i in range(n):
            nodes.share[i] += c0 * legendre[degree][i]
        degree += 1


cdef inline bint add_node(Line* line, int which, int level, Nodes* nodes, Node node,
                          Py_ssize_t n) noexcept nogil:
    # Returns whether the node may be forbidden to any of the stars.
    cdef Py_ssize_t i
    cdef word allowed = ~<word>0
    cdef real p, q, f_j, f_k, g, floor, term, power
    for i in range(n):
        p, q = node.p[i], node.q[i]
        f_j = p + line.c_j[i]
        f_k = factor_k(line, which, i, p, q)
        g = line_g(line, i, f_j, f_k, node.potential[i])
        floor = line.least[i] * (f_j * f_k)
        allowed &= ~to_word(g + floor)  # its sign alone counts
        g = larger(ROUNDING * floor, fabs(g))
        power = either(which == LAMBDA, p + line.c_b[i], p)
        term = node.weight[i] * inverse_sqrt(
            g * (p * either(which == LAMBDA, power, q) * (p + line.c_c[i]))
        )
        nodes.gross[i] += term * g  # eq. (13)
        nodes.from_added[i] += term * (f_j * f_k)
        if level >= FREQUENCIES:
            line.whole[0][i] += term  # eq. (A4)
            line.whole[1][i] += term * power
            line.whole[2][i] += term * power * power
        if level >= ANGLES:
            term *= nodes.share[i]
            line.part[0][i] += term
            line.part[1][i] += term * power
            line.part[2][i] += term * power * power
    return not allowed >> (BITS - 1)


cdef inline bint add_node_at_level(Line* line, int which, int level, Nodes* nodes, Node node,
                                   Py_ssize_t n) noexcept nogil:
    # Constant arguments give each case a loop of its own.
    if level == ACTIONS:
        return add_node(line, which, ACTIONS, nodes, node, n)
    if level == FREQUENCIES:
        return add_node(line, which, FREQUENCIES, nodes, node, n)
    return add_node(line, which, ANGLES, nodes, node, n)


cdef bint add_any_node(Line* line, int which, int level, Nodes* nodes, Node node,
                       Py_ssize_t n) noexcept nogil:
    if which == LAMBDA:
        return add_node_at_level(line, LAMBDA, level, nodes, node, n)
    if which == MU:
        return add_node_at_level(line, MU, level, nodes, node, n)
    return add_node_at_level(line, NU, level, nodes, node, n)


cdef void add_pole_node(const Line* line, Nodes* nodes, Node node, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef real p, term
    for i in range(n):
        p = node.p[i]
        term = node.weight[i] * inverse_sqrt(
            (p - line.limit_p[0][i]) * (line.limit_p[1][i] - p) * p * p
        )
        nodes.pole_whole[i] += term
        nodes.pole_part[i] += term * nodes.share[i]


cdef inline bint near_pole(const Line* line, const Nodes* nodes, Py_ssize_t i) noexcept nogil:
    # Further off the nodes need no help, and the bare pole's sum would lose digits.
    return (line.pole[i] != 0.0) & (line.limit_p[0][i] < nodes.span[i])


cdef void correct_poles(Line* line, int which, int level, const Frame* frame, Nodes* nodes,
                        Py_ssize_t n) noexcept nogil:
    # The bare pole, sqrt(p_1 p_2) / (p sqrt((p - p_1) (p_2 - p))), has the integral pi. Its
    # strength is the angular momentum. In spherical coordinates G and P share a further factor
    # of p, which moves the pole to the next power's integral.
    cdef Py_ssize_t i
    cdef real mean, rest, strength, missed, residue, sphere
    cdef real is_lambda = which == LAMBDA, k_at_pole = which == MU
    cdef bint pole
    for i in range(n):
        pole = near_pole(line, nodes, i)
        sphere = is_lambda * frame.merged[1][i]
        mean = sqrt(line.limit_p[0][i] * line.limit_p[1][i])
        rest = either(is_lambda > sphere, line.c_c[i], 1.0)
        strength = sqrt(either(sphere != 0.0, line.a_j[i] + line.a_k[i],
                               line.a_j[i] * (line.c_k[i] + k_at_pole) / rest))
        missed = either(pole, M_PI - mean * nodes.pole_whole[i], 0.0)
        residue = either(pole, 1.0 / (rest * strength), 0.0)
        nodes.gross[i] -= either(pole, strength, 0.0) * missed
        line.whole[0][i] += (1.0 - sphere) * residue * missed
        line.whole[1][i] += sphere * residue * missed
        nodes.share[i] = residue
        nodes.pole_part[i] *= mean
    if level < ANGLES:
        return
    for i in range(n):
        sphere = is_lambda * frame.merged[1][i]
        missed = 2.0 * quarter_angle(
            line.limit_p[1][i] * nodes.before[i], line.limit_p[0][i] * nodes.after[i]
        ) - nodes.pole_part[i]
        missed = either(near_pole(line, nodes, i), missed * nodes.share[i], 0.0)
        line.part[0][i] += (1.0 - sphere) * missed
        line.part[1][i] += sphere * missed


cdef void note_barriers(const Line* line, int which, Nodes* nodes, Node node, Search* search,
                        Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef real p, q, f_j, f_k, g
    for i in range(n):
        p, q = node.p[i], node.q[i]
        f_j = p + line.c_j[i]
        f_k = factor_k(line, which, i, p, q)
        g = line_g(line, i, f_j, f_k, node.potential[i])
        if g < -line.least[i] * f_j * f_k:
            nodes.forbidden[i] = 1.0
            bracket_barrier(line, which, search, i, p, q, g)


cdef bint sum_nodes(Line* line, int which, int level, const Rule* rule, const Frame* frame,
                    Nodes* nodes, real (*legendre)[ROW], Search* search, Evaluator* field,
                    Py_ssize_t n) noexcept nogil:
    # Returns whether any node was forbidden; the search then holds the new brackets.
    cdef Py_ssize_t i, m, pair, side, at, first = 0, last
    cdef Node node
    cdef bint poles = any_set(line.pole, n), varies = any_set(line.varies, n)
    # A Python function is best asked seldom, and the rest best kept within the first cache.
    cdef Py_ssize_t batch = BATCH // (2 * n) if field.model.source == FROM_FUNCTION else 1
    choose_variable(line, which, rule, nodes, n)
    if level == ANGLES:
        locate_star(line, frame.kinetic[which], rule, nodes, legendre, n)
    for i in range(n):
        nodes.gross[i] = nodes.from_added[i] = nodes.forbidden[i] = 0.0
        nodes.pole_whole[i] = nodes.pole_part[i] = 0.0
        search.wanted[0][i] = search.wanted[1][i] = 0.0
        for m in range(3):
            line.whole[m][i] = line.part[m][i] = 0.0
    while first < rule.pairs:
        last = min(first + batch, rule.pairs)
        for pair in range(first, last):
            place_pair(line, nodes, field, rule.fractions[pair], rule.weights[pair],
                       n * (pair - first), n)
        evaluate_on_line(varies, field, 2 * n * (last - first))
        for i in range(n if first == 0 else 0):
            nodes.depth[i] = fabs(field.points.potential[i] - field.points.potential[n + i])
        for pair in range(first, last):
            at = n * (pair - first)
            for side in range(2):
                node = Node(&nodes.p[side][at], &nodes.q[side][at], &nodes.weight[side][at],
                            &field.points.potential[2 * at + side * n])
                if level == ANGLES:
                    share_to_star(rule, 2 * pair + side, legendre, nodes, n)
                if add_any_node(line, which, level, nodes, node, n):
                    note_barriers(line, which, nodes, node, search, n)
                if poles:
                    add_pole_node(line, nodes, node, n)
        first = last
    if poles:
        correct_poles(line, which, level, frame, nodes, n)
    return any_set(nodes.forbidden, n)


cdef inline real ring_action(int which, const Frame* frame, const Stars* stars,
                             Py_ssize_t i) noexcept nogil:
    # Round an axis of symmetry the action is the angular momentum.
    cdef real other = either(which == MU, frame.x[0][i], frame.x[2][i])
    return sqrt(
        2.0 * frame.kinetic[which][i] * stars.r_max2[i]
        * (other * other + frame.x[1][i] * frame.x[1][i])
    )


cdef inline bint is_resolved(const Line* line, const Nodes* nodes, const Stars* stars,
                             Py_ssize_t i) noexcept nogil:
    # Whether the mean kinetic energy along a line is well above the rounding of E - Phi, and its
    # limit well clear of a pole.
    cdef real energy = larger(line.varies[i] * fabs(stars.potential[i]), fabs(line.energy[i]))
    energy = RESOLVED * larger(energy, line.least[i] * (1.0 / LEAST_ENERGY))
    return (nodes.gross[i] > energy * nodes.from_added[i]) & (
        line.limit_p[0][i] >= line.pole[i] * NEAREST_POLE
    )


cdef void integrate(Line* line, int which, int level, const Rule* rule, Stars* stars,
                    const Frame* frame, Nodes* nodes, real (*legendre)[ROW], Search* search,
                    Brackets* brackets, Evaluator* field, Py_ssize_t n) noexcept nogil:
    # About one star in a thousand has more roots on a line than its bracket showed.
    cdef Py_ssize_t i, tried
    cdef real net, depth, deepest = rule.deepest[which]
    cdef bint barred, plunges
    if level == ACTIONS and all_set(line.ring, n):
        for i in range(n):
            line.kept[i] = 1.0
            line.action[i] = ring_action(which, frame, stars, i)
        return
    for tried in range(rule.searches + 1):
        barred = sum_nodes(line, which, level, rule, frame, nodes, legendre, search, field, n)
        if not barred or tried == rule.searches:
            break
        find_roots(line, which, search, brackets, field, n)
    for i in range(n):
        depth = either(which == LAMBDA, stars.energy[i] - stars.potential[i], 0.0)
        depth = larger(depth, line.varies[i] * nodes.depth[i])
        plunges = depth > deepest * stars.vc2[i]
        stars.status[i] = either(
            stars.status[i] > MIXED,
            stars.status[i],
            either(plunges, PLUNGES, either(nodes.forbidden[i] != 0.0, NOT_CONVERGED,
                                            stars.status[i])),
        )
        net = nodes.gross[i] - 0.5 * line.added[i] * nodes.from_added[i]
        net = either(net <= LEAST_KEPT * fabs(nodes.gross[i]), 0.0, net)
        line.kept[i] = net / nodes.gross[i]
        if SINGLE:
            stars.status[i] = either(is_resolved(line, nodes, stars, i), stars.status[i], INVALID)
        line.action[i] = either(
            line.ring[i] != 0.0,
            ring_action(which, frame, stars, i),
            net * sqrt(2.0 * line.unit[i] * stars.r_max2[i]) * (1.0 / M_PI),
        )
