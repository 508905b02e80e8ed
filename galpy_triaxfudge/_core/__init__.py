"""The types that cross between floors. They know nothing of galpy, units or the kernel."""

from .estimates import SHAPES, ActionFinder, Estimates, OrbitClass, Regularity, Status, Wanted
from .gravity import EnergyGrid, Field, Gravity, Shape, Survey, Symmetry
from .source import ALWAYS, Array, Cost, Source, Traits
