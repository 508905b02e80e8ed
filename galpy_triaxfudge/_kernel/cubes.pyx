# Weighted stars, and their images, into the cells of a cube of position and velocity.

import numpy as np

cdef enum:
    GUESSES = 4096  # places along an axis, each of which knows its cell
    BLOCK = 256  # stars


cdef class Edges:
    """Rising edges, which may be uneven."""

    cdef const double[::1] edges
    cdef const int[::1] guesses
    cdef double low, high, rate

    def __init__(self, edges):
        self.edges = edges
        self.low = edges.min()
        self.high = edges.max()
        self.rate = GUESSES / (self.high - self.low)
        places = self.low + (np.arange(GUESSES + 1) - 0.01) / self.rate
        self.guesses = np.maximum(np.searchsorted(edges, places) - 1, 0).astype(np.intc)


cdef inline bint covers(Edges axis, double value) noexcept nogil:
    return (value >= axis.low) & (value < axis.high)


cdef inline int cell_of(Edges axis, double value) noexcept nogil:
    cdef int cell = axis.guesses[<int>((value - axis.low) * axis.rate)]
    while value >= axis.edges[cell + 1]:  # ends, as the value is below the last edge
        cell += 1
    return cell


def deposit(
    const float[:, ::1] stars,
    const signed char[::1] axes,
    const double[:, :, ::1] views,
    const double[:, ::1] senses,
    const double[:, ::1] blurs,
    Edges across,
    Edges up,
    Edges speeds,
    double[:, :, ::1] cube,
):
    """Add each star as it looks in each view, and again with its velocity reversed.

    ``stars`` has the rows x, y, z, vx, vy, vz, and the even and odd parts of the weight. A view's
    rows are the sky's X and Y and the direction away from the observer. ``senses`` is the sign
    that a view gives to the odd part of a loop about each of the ``axes``. ``blurs`` are random
    offsets on the sky, as many as the stars and the views together. The cube is by [Y, X, v].
    """
    cdef Py_ssize_t block, first, count, view, i, k, star
    cdef int row, column
    cdef double[BLOCK] X, Y, V
    cdef double[9] m
    cdef double odd
    with nogil:
        for block in range((stars.shape[1] + BLOCK - 1) // BLOCK):
            first = block * BLOCK
            count = min(BLOCK, stars.shape[1] - first)
            for view in range(views.shape[0]):
                for k in range(9):
                    m[k] = views[view, k // 3, k % 3]
                for i in range(count):
                    star = first + i
                    X[i] = m[0] * stars[0, star] + m[1] * stars[1, star] + m[2] * stars[2, star]
                    Y[i] = m[3] * stars[0, star] + m[4] * stars[1, star] + m[5] * stars[2, star]
                    V[i] = m[6] * stars[3, star] + m[7] * stars[4, star] + m[8] * stars[5, star]
                    X[i] += blurs[0, star + view]
                    Y[i] += blurs[1, star + view]

                for i in range(count):
                    if not (covers(across, X[i]) & covers(up, Y[i])):
                        continue
                    star = first + i
                    row = cell_of(up, Y[i])
                    column = cell_of(across, X[i])
                    odd = senses[view, axes[star]] * stars[7, star]
                    if covers(speeds, V[i]):
                        cube[row, column, cell_of(speeds, V[i])] += stars[6, star] + odd
                    if covers(speeds, -V[i]):
                        cube[row, column, cell_of(speeds, -V[i])] += stars[6, star] - odd
