"""The types that cross between floors. They know nothing of galpy, units or the kernel."""

from .estimates import ActionFinder, Conversion, Estimates, Row, Wanted, row
from .gravity import EnergyGrid, Field, Gravity, Shape, Survey, Symmetry
from .labels import BarFamily, OrbitClass, Regularity, Status
from .source import ALWAYS, Array, Cost, Source, Traits
