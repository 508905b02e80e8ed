"""How much actions vary along orbits, for each choice of foci and for galpy's solver."""

import warnings
from typing import Any

import numpy as np
from common import DISC_AND_HALO, MILKY_WAY, PAPER_HALO, follow, mixed_stars, to_cylindrical
from galpy.actionAngle import actionAngleStaeckel, estimateDeltaStaeckel
from galpy.orbit import Orbit
from galpy.potential import TriaxialNFWPotential, mwpotentials
from galpy.util import coords

from galpy_triaxfudge import OrbitClass, actionAngleTriaxialAveraged, diagnostics, models
from galpy_triaxfudge import actionAngleTriaxialStaeckelFudge as Fudge
from galpy_triaxfudge._solvers.base import backend_of

ORBITS = 200
GD1 = [1.56148083, 0.35081535, -1.15481504, 0.88719443, -0.47713334, 0.12019596]  # Bovy (2014)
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


def hard_case(label: str, pot: Any, n: int = 500) -> None:
    """The clusters, and isotropic stars with a dispersion of 120 km/s along each axis."""
    aA = Fudge(pot, convention="ellipsoidal")
    random, samples = np.random.default_rng(3), {}
    samples["clusters"] = Orbit(Orbit.from_name("MW globular clusters").vxvv)
    samples["GD-1"] = Orbit([GD1])
    for low, high in ((5, 12), (12, 30), (30, 80)):
        x, v = random.normal(size=(2, 3, n))
        x *= random.uniform(low, high, n) / 8 / np.linalg.norm(x, axis=0)
        samples[f"{low} to {high} kpc"] = Orbit(np.transpose(to_cylindrical(x, v * 120 / 220)))
    print(f"{label}: median scatter, and the share of loops' points with the right axis")
    for name, stars in samples.items():
        table = diagnostics.along_orbit(aA, stars[np.isfinite(aA(stars)[0])], points=120)
        x, v = np.array(table["position"]), np.array(table["velocity"])
        spins = np.cross(x, v) @ backend_of(aA).gravity.rotation.T
        kept = np.abs(np.sign(spins).mean(axis=1)) == 1  # only a loop keeps its sense
        loops = kept.sum(axis=1) == 1
        for delta in ("closed-loop", "fit"):
            found = aA.solve(xv=np.concatenate([x, v], axis=-1), delta=delta)
            scatter = found.actions.std(axis=1).max(axis=1) / found.actions.mean(axis=1).sum(axis=1)
            right = np.mean((found.axis == kept.argmax(axis=1)[:, None])[loops])
            print(f"  {name:<14}{delta:<12}{np.nanmedian(scatter):4.0%}{right:5.0%}")


def radial_halo(pot: Any, n: int = 2000, followed: int = 200, points: int = 15) -> None:
    """Stars at 8 to 120 kpc, with dispersions of 150 km/s radially and 50 km/s across."""
    random, aA = np.random.default_rng(2), Fudge(pot)
    r, theta = 15.0 ** random.random(n), np.arccos(random.uniform(-1, 1, n))
    vr, vtheta, vT = random.normal(size=(3, n)) * np.array([[150], [50], [50]]) / 220
    vR, vT, vz = coords.spher_to_cyl_vec(vr, vT, vtheta, theta)
    stars = np.array([r * np.sin(theta), vR, vT, r * np.cos(theta), vz, 0 * r])
    peer = actionAngleStaeckel(pot=pot, delta=0.4, c=True)
    theirs = np.transpose(peer(*stars, use_physical=False))
    known = np.isfinite(aA(*stars)[0]) & (theirs[:, 0] != 9999.99)
    stars, theirs = stars[:, known], theirs[known]
    # Long orbits in these models take galpy's integrator minutes, so ours supplies the points.
    table = diagnostics.along_orbit(aA, Orbit(stars.T[:followed]), points=points)
    x, v = (np.moveaxis(table[name], -1, 0).reshape(3, -1) for name in ("position", "velocity"))
    track = to_cylindrical(x, v)

    def scatter(actions: Any) -> str:
        actions = np.reshape(actions, (3, followed, points))
        shares = actions.std(axis=2).max(axis=0) / np.abs(actions).mean(axis=2).sum(axis=0)
        return "scatter {:.2f}% median, {:.1f}% at 90%".format(
            *100 * np.quantile(shares, [0.5, 0.9])
        )

    print(f"    galpy, delta = 0.4: {scatter(peer(*track, use_physical=False))}")
    solvers = {"closed loops": aA, "fit": Fudge(pot, "fit")}
    for label, ours in (solvers | {"averaged": actionAngleTriaxialAveraged(pot)}).items():
        found = ours.solve(*stars)
        gaps = np.abs(found.actions - theirs).max(axis=1) / np.abs(theirs).sum(axis=1)
        long = np.count_nonzero(found.orbit_class > OrbitClass.SHORT_AXIS_LOOP)
        print(
            f"    {label}: {scatter(ours(*track))}; of {len(gaps)} stars {long} are long-axis "
            f"loops; the furthest from galpy is {gaps.max():.0%} away",
            flush=True,
        )


def main() -> None:
    triaxial()
    milky_way()
    warnings.simplefilter("ignore")
    hard_case("law_majewski_2010", models.law_majewski_2010())
    halo = TriaxialNFWPotential(a=2.0, b=0.9, c=0.8, normalize=0.35)
    hard_case("MWPotential2014 with an aligned triaxial halo", MILKY_WAY[:2] + halo)
    for name in ("MWPotential2014", "McMillan17", "Cautun20", "DehnenBinney98I"):
        print(f"Radial halo stars in {name}")
        radial_halo(getattr(mwpotentials, name))
