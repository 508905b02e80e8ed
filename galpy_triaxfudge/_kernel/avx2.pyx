# The kernel under the name of one build; setup.py supplies the compiler flags.
include "kernel.pxi"
