"""How much actions vary along orbits, for each choice of foci and for galpy's solver."""

from typing import Any

import numpy as np
from common import DISC_AND_HALO, MILKY_WAY, PAPER_HALO, follow, mixed_stars
from galpy.actionAngle import actionAngleStaeckel, estimateDeltaStaeckel

from galpy_triaxfudge import actionAngleTriaxialStaeckelFudge as Fudge

ORBITS = 200
# Dispersions in vR and vz, and the mean rotation, over the circular speed.
POPULATIONS = {
    "thin disc": (0.15, 0.08, 0.97),
    "thick disc": (0.3, 0.2, 0.8),
    "halo": (0.45, 0.4, 0),
}


def triaxial() -> None:
    print("Median scatter of the worst action, as a percentage of the sum of the three")
    for name, pot in (("paper's halo", PAPER_HALO), ("disc and triaxial halo", DISC_AND_HALO)):
        tracks = follow(pot, mixed_stars(pot, ORBITS // 2), 2.0)
        aA = Fudge(pot, convention="ellipsoidal")
        for delta in ("closed-loop", "fit"):
            actions = np.array(aA(*tracks, delta=delta))
            scatter = actions.std(axis=2).max(axis=0) / actions.mean(axis=2).sum(axis=0)
            print(f"  {name:<24}{delta:<12}{100 * np.median(scatter):6.2f}")


def local_tracks(radial: float, vertical: float, rotation: float) -> np.ndarray:
    random = np.random.default_rng(1)
    vR, vT, z, vz = np.clip(random.normal(size=(4, ORBITS)), -2.5, 2.5)
    R = random.uniform(0.6, 1.5, ORBITS)
    stars = [R, radial * vR, rotation + 0.7 * radial * vT, 0.4 * vertical * z, vertical * vz, 0 * R]
    return follow(MILKY_WAY, np.array(stars), 60.0).reshape(6, -1)


def scatters(actions: Any) -> str:
    radial_and_vertical = np.reshape(actions, (3, ORBITS, -1))[::2]
    scatter = radial_and_vertical.std(axis=2) / radial_and_vertical.mean(axis=2)
    return "{:.3f} / {:.3f}".format(*100 * np.median(scatter, axis=1))


def milky_way() -> None:
    print("MWPotential2014: median percentage scatter of J_R / J_z")
    ours, theirs = Fudge(MILKY_WAY), actionAngleStaeckel(pot=MILKY_WAY, delta=0.45, c=True)
    for name, population in POPULATIONS.items():
        tracks = local_tracks(*population)
        estimated = estimateDeltaStaeckel(MILKY_WAY, tracks[0], tracks[3], no_median=True)
        fixed, peer = ours(*tracks, delta=0.45), theirs(*tracks)
        difference = 100 * np.median(np.abs(fixed[0] / peer[0] - 1))
        print(f"  {name}: at delta = 0.45, our J_R differs from galpy's by {difference:.2f}%")
        for label, actions in (
            ("ours, delta = 0.45", fixed),
            ("galpy, delta = 0.45", peer),
            ("ours, closed loops", ours(*tracks)),
            ("ours, fit", ours(*tracks, delta="fit")),
            ("galpy, estimateDeltaStaeckel", theirs(*tracks, delta=estimated)),
        ):
            print(f"    {label:<30}{scatters(actions)}")


def main() -> None:
    triaxial()
    milky_way()
