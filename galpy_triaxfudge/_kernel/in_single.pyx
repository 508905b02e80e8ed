# Translated once, and compiled under the name of each build; setup.py supplies the flags.
DEF LANES_IN_A_VECTOR = 8
include "survey.pxi"
