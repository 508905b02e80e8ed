"""The Runge-Kutta-Nystroem pair 8(6) of Dormand, El-Mikkawy & Prince (1987, IMA JNA 7, 423)."""

from fractions import Fraction

import numpy as np

from .._core import Array

STAGES = 9


def _row(fractions: str) -> Array:
    values = [float(Fraction(each)) for each in fractions.split()]
    return np.pad(values, (0, STAGES - len(values)))


# The share of a step at which each stage is taken.
NODES = _row("0 1/20 1/10 3/10 1/2 7/10 9/10 1 1")

# The weights of the earlier accelerations in each stage's position. The last is the step's end.
_POSITIONS = [
    _row("0"),
    _row("1/800"),
    _row("1/600 1/300"),
    _row("9/200 -9/100 9/100"),
    _row("-66701/197352 28325/32892 -2665/5482 2170/24669"),
    _row("227015747/304251000 -54897451/30425100 12942349/10141700 -9499/304251 539/9250"),
    _row(
        "-1131891597/901789000 41964921/12882700 -6663147/3220675 270954/644135 -108/5875 114/1645"
    ),
    _row(
        "13836959/3667458 -17731450/1833729 1063919505/156478208 -33213845/39119552 "
        "13335/28544 -705/14272 1645/57088"
    ),
    _row("223/7938 0 1175/8064 925/6048 41/448 925/14112 1175/72576"),
]
_NEW_X = _POSITIONS[-1]
_NEW_V = _row("223/7938 0 5875/36288 4625/21168 41/224 4625/21168 5875/36288 223/7938")

# The same to sixth order.
_ROUGH_V = _row(
    "7987313/109941300 0 1610737/40207104 10023263/23454144 -497221/6204800 "
    "10023263/23454144 1610737/40207104 -4251941/54970650 3/20"
)
_ROUGH_X = _ROUGH_V * (1.0 - NODES)

# In the order that ``orbits/integrator.pxi`` gives.
TABLEAU = np.vstack([*_POSITIONS, _NEW_X, _NEW_V, _NEW_X - _ROUGH_X, _NEW_V - _ROUGH_V])
