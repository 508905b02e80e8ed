# The kernel: numbers in, numbers out. It knows nothing of galpy or of units.
#
# Stars are worked on in blocks, with one array ("row") per quantity and one lane per star.
# Every step is a short loop over lanes without branches, which the C compiler vectorises.
# Three habits keep it so, and keep a star's result independent of its neighbours:
#   - flags and small integers are stored as doubles, and tested with & and |;
#   - a loop always covers a whole number of vectors, the spare lanes holding copies;
#   - an iteration freezes each lane as it converges.
# The files are included, not imported, so that each build inlines all of them.

from cpython.ref cimport PyObject
from libc.math cimport INFINITY, M_PI, NAN, copysign, fabs, sqrt
from libc.stdint cimport int8_t, uint64_t, uintptr_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

include "elementary.pxi"
include "block.pxi"
include "table.pxi"
include "field.pxi"
include "stars.pxi"
include "coordinates.pxi"
include "roots.pxi"
include "limits.pxi"
include "quadrature.pxi"
include "islands.pxi"
include "angles.pxi"
include "conventions.pxi"
include "fit.pxi"
include "fudge.pxi"
include "forces.pxi"
include "orbits.pxi"
include "waves.pxi"
include "processor.pxi"
