"""Draw the picture in models.md: the two models of Sanders & Binney (2015)."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from astropy import units as u

from galpy_triaxfudge import actionAngleTriaxialStaeckelFudge, models, triaxialPowerLawdf

aA = actionAngleTriaxialStaeckelFudge(models.sanders_binney_2015(), ro=8.0, vo=220.0)
grid = np.linspace(0, 10, 21)
along = np.geomspace(0.3, 30, 25)
figure, rows = plt.subplots(2, 3, figsize=(10, 6.2), layout="constrained")
for (xy, xz, line), name, zeta in zip(rows, ("Radial", "Tangential"), (3.28, 0.7), strict=True):
    model = triaxialPowerLawdf(aA=aA, J0=10 * u.kpc * u.km / u.s, zeta=zeta, eta=1.88)
    for axes, label, others in ((xy, "y", (grid * u.kpc, 0.0)), (xz, "z", (0.0, grid * u.kpc))):
        density = np.log10(np.asarray(model.density_grid(grid * u.kpc, *others)))
        axes.clabel(axes.contour(grid, grid, density.T, np.arange(-3, 1.5, 0.5)), fontsize=8)
        axes.set(xlabel="x / kpc", ylabel=f"{label} / kpc", aspect="equal")
    xy.set_title(rf"{name}, $\zeta$ = {zeta}: $\log_{{10}}(\rho\,$kpc$^3)$")
    place = np.hypot(along, 1) * u.kpc, 1 * u.kpc, np.arctan2(1, along)
    parts = np.asarray(model.density(*place, by_class=True, tol=2e-4))
    line.loglog(along, parts.sum(axis=1), "k", label="all")
    line.loglog(along, parts[:, 0], label="boxes")
    line.loglog(along, parts[:, 1], label="short-axis loops")
    line.loglog(along, parts[:, 2:].sum(axis=1), label="long-axis loops")
    line.set(xlabel="x / kpc, at y = z = 1 kpc", ylabel=r"$\rho\,$kpc$^3$", ylim=(1e-5, 5))
rows[0, 2].legend(frameon=False, fontsize=9)
figure.savefig(Path(__file__).parent / "images" / "models.png", dpi=80)
