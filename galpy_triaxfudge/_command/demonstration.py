"""The demonstration: actions of the Milky Way's globular clusters, and which of them have any."""

import warnings

import numpy as np
from galpy.orbit import Orbit

from .. import models
from .._core import OrbitClass, Regularity
from .._solvers.classes import actionAngleTriaxialSpectral
from .._solvers.solution import CLASS_NAMES

RO = 8.0
VO = 220.0
TOLERANCE = 1e-3
SHOWN = 12
HEADING = """\
{count} Milky Way globular clusters, each followed along its orbit in the disc, bulge
and triaxial halo of Law & Majewski (2010). r is the radius in kpc. J1 J2 J3 are the actions
in kpc km/s, and +- is the largest of their errors. For a loop about z they are J_R L_z J_z.
A box circles no axis for long, and its actions measure its extent along x, y and z.
"""
MEANINGS = {
    Regularity.REGULAR: "regular: the actions are the true ones",
    Regularity.TRAPPED: "trapped by a resonance: the actions are means along the orbit",
    Regularity.CHAOTIC: "chaotic: there are no true actions, so again they are means",
    Regularity.UNKNOWN: "unknown: none of those clearly",
}


def demonstrate(show_all: bool) -> None:
    """Print the actions, verdicts and classes of the Milky Way's globular clusters."""
    clusters = Orbit.from_name("MW globular clusters", ro=RO, vo=VO)
    galaxy = models.law_majewski_2010(RO, VO)
    solver = actionAngleTriaxialSpectral(galaxy, tol=TOLERANCE, ro=RO, vo=VO)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Of \d+ stars")  # the verdicts below say more
        found = solver.solve(clusters)

    assert found.regularity is not None
    radii = clusters.r(quantity=False)
    numbers = np.column_stack([np.asarray(found.actions), np.asarray(found.error).max(axis=1)])
    rows = np.argsort(radii)
    if not show_all:
        rows = rows[np.linspace(0, rows.size - 1, SHOWN).round().astype(int)]

    print(HEADING.format(count=radii.size))
    print(f"{'cluster':<12}{'r':>7}{'J1':>9}{'J2':>9}{'J3':>9}{'+-':>9}  verdict  class")
    for k in rows:
        verdict = Regularity(found.regularity[k]).name.lower()
        kind = CLASS_NAMES[OrbitClass(found.orbit_class[k])]
        about = f" about {'xyz'[found.axis[k]]}" if found.axis[k] >= 0 else ""
        values = "".join(f"{number:9.1f}" for number in numbers[k])
        print(f"{clusters.name[k]:<12}{radii[k]:7.1f}{values}  {verdict}  {kind}{about}")

    print("" if show_all else f"({SHOWN} are shown; --all lists every one)\n")
    for regularity, meaning in MEANINGS.items():
        if count := np.count_nonzero(found.regularity == regularity):
            print(f"{count:4d}  {meaning}")
