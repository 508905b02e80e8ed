# The memory in which a block of stars is solved, and the notation of the whole fudge.
#
# The "sorted" axes are the long, intermediate and short ones. With d_long >= d_mid >= d_short,
# gap1 = d_long - d_mid = delta1**2 and gap2 = d_mid - d_short = delta2**2. The three d are the
# paper's -alpha, -beta and -gamma.
#
# A coordinate line is the path of one of (lambda, mu, nu), t, while the others stay at the star's.
# A point on it is held as its distances p and q from the line's two ends, in a unit of the
# line's own, so that both keep their relative accuracy however close the foci are:
#
#   line     p               q               unit         f_j            f_k
#   lambda   t - d_long      (no far end)    r_max**2     |t - mu|       |t - nu|
#   mu       t - d_mid       d_long - t      gap1         |t - nu|       |t - lambda|
#   nu       d_mid - t       t - d_short     gap2         |t - mu|       |t - lambda|
#
# The momentum along every line then obeys one equation, momentum**2 = G / (2 P unit), with
#
#   G = f_j f_k (E - Phi) - a_j f_k - a_k f_j       P = |t - d_long| |t - d_mid| |t - d_short|
#
# where a_j is f_j at the star times the kinetic energy along coordinate j. This is
# eq. (17), with the integrals A and B of eqs. (18), (24) and (25) written out.

cdef struct Stars:
    real x[3][ROW]  # along the principal axes
    real v[3][ROW]
    real potential[ROW]
    real energy[ROW]
    real status[ROW]
    real r_max2[ROW]  # the squared radius that the energy allows
    real vc2[ROW]  # the squared circular speed out there: the scale of kinetic energies
    real in_disc[ROW]  # 1 if the star has the disc's own foci
    real rank[3][ROW]  # of each principal axis: 0 long, 1 intermediate, 2 short
    real gap[2][ROW]  # as chosen; may be zero


cdef struct Frame:  # the stars on the sorted axes, with lengths in units of r_max
    real x[3][ROW]
    real v[3][ROW]
    real axis[3][ROW]  # the principal axis that each sorted one is
    real gap[2][ROW]  # never zero
    real merged[2][ROW]  # 1 where the gap stands for zero
    real kinetic[3][ROW]  # energy along lambda, mu and nu


cdef struct Line:
    real unit[ROW]  # over r_max**2
    real p[ROW]  # the star
    real q[ROW]
    real heading[ROW]  # the sign of dp/dt
    real s_p[3][ROW]  # squared principal coordinates are s_p p + s_q q + s_0
    real s_q[3][ROW]
    real s_0[3][ROW]
    real c_b[ROW]  # P = p (q or p + c_b) (p + c_c)
    real c_c[ROW]
    real c_j[ROW]  # f_j = p + c_j
    real c_k[ROW]  # f_k = (p or q) + c_k
    real a_j[ROW]
    real a_k[ROW]
    real energy[ROW]
    real varies[ROW]  # 0 where symmetry makes the potential constant along the line, else 1
    real ring[ROW]  # 1 where it is a circle round the axis of symmetry
    real pole[ROW]  # 1 where P has a double zero at p = 0: an axis of the coordinates
    real least[ROW]  # the least kinetic energy along the line that rounding leaves resolved
    real added[ROW]  # what was added to the energy to reach it
    real g[ROW]  # G at the star
    real edge_g[2][ROW]  # G at the ends p = 0 and q = 0
    real edge_slope[2][ROW]  # roughly, its slope into the line from there
    real limit_p[2][ROW]  # the limits of the motion, in order of p
    real limit_q[2][ROW]
    real turns[2][ROW]  # 1 where the limit is a root of G, 0 where it is the line's end
    real action[ROW]
    real kept[ROW]  # the share of the action that is not owed to that energy
    real whole[3][ROW]  # integrals of (t - d_mid)**m / sqrt(G P) between the limits
    real part[3][ROW]  # the same from the first limit to the star


cdef struct Results:  # the fields of Estimates
    real value[3][3][ROW]  # actions, frequencies and angles
    real lambda_crosses[ROW]  # 1 if lambda, not mu, carries the star through x_long = 0
    real mu_crosses[ROW]  # 1 if mu, not nu, carries it through x_mid = 0
    real orbit_class[ROW]
    real axis[ROW]
    real sense[ROW]
    real axisymmetric[ROW]
    real eccentricity[ROW]
    real extents[3][ROW]
    real delta[2][ROW]
    real limits[3][2][ROW]


cdef inline real factor_k(const Line* line, int which, Py_ssize_t i, real p,
                          real q) noexcept nogil:
    return either(which == MU, q, p) + line.c_k[i]


cdef inline real line_g(const Line* line, Py_ssize_t i, real f_j, real f_k,
                        real potential) noexcept nogil:
    # Eq. (17), grouped so that G keeps its relative accuracy as f_j tends to zero at a pole.
    cdef real excess = line.energy[i] - line.varies[i] * potential
    return f_j * (f_k * excess - line.a_k[i]) - line.a_j[i] * f_k


cdef inline void place(const Line* line, const real* p, const real* q, Py_ssize_t rows,
                       Points* points, Py_ssize_t at, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, a
    for a in range(rows):
        for i in range(n):
            points.s[a][at + i] = line.s_p[a][i] * p[i] + (line.s_q[a][i] * q[i] + line.s_0[a][i])
