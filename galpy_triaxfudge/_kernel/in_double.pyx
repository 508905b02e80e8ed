# Translated once, and compiled under the name of each build; setup.py supplies the flags.
include "kernel.pxi"
