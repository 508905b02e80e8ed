# Every code and layout that Python and the kernel share.

cpdef enum:  # a star's status, as stored in users' tables
    OK = 0
    MIXED = 1
    UNBOUND = 2
    INVALID = 3
    NOT_CONVERGED = 4
    PLUNGES = 5  # too deep into a cusp for these nodes. It is solved again, and never stored

cpdef enum:  # its class, also stored
    NO_CLASS = -1
    BOX = 0
    SHORT_AXIS_LOOP = 1
    INNER_LONG_AXIS_LOOP = 2
    OUTER_LONG_AXIS_LOOP = 3

cpdef enum:  # the verdict on its orbit, also stored
    UNKNOWN = -1
    REGULAR = 0
    TRAPPED = 1
    CHAOTIC = 2

cpdef enum:  # how far the integrals are taken; each includes those before it
    ACTIONS, FREQUENCIES, ANGLES

cpdef enum:  # where the foci come from
    CLOSED_LOOPS, FITTED, GIVEN

cpdef enum:  # a potential's shape; and the axis of one that has none, or of a box
    TRIAXIAL, AXISYMMETRIC, SPHERICAL
    NO_AXIS = -1

cpdef enum:  # a potential's table
    SUPPORT = 6  # splines that are not zero at a point
    GROUP = 4  # functions of azimuth that are read at once
    OVERRUN = 8  # spare numbers at the end, for a vector to read

cpdef enum:
    MOST_PARTS = 8  # of a potential that an orbit is followed in, each with a frame of its own

cpdef enum:  # the record of each cell of the energy grid
    CELL_INVERSE_STEP = 0
    CELL_R_MAX2 = 1  # at the top of the cell, so that it bounds every energy in it
    CELL_VC2 = 2
    CELL_XY = 3  # d_x - d_y: a cubic in the fraction of the cell, the highest power first
    CELL_YZ = 7  # d_y - d_z
    CELL_DISC_TILT = 11  # the squared sine of the greatest tilt of a star that has the disc's foci
    CELL_DISC = 9  # how much further on the two cubics are for such a star
    CELL_SIZE = 20
