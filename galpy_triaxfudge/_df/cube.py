"""A model as an integral-field spectrograph sees it."""

from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np
from astropy import units as u
from astropy.io import fits
from astropy.table import QTable

from .._core import Array
from .._galpy import warn
from .._solvers.arguments import check_count
from .._solvers.columns import read_natural
from .._solvers.units import UNITS, Scales
from .line_profiles import gauss_hermite

HIGHEST_ORDER = 12
EVEN = 1e-3  # of a cell's width
AXES = {"X": "length", "Y": "length", "VLOS": "velocity"}


def read_edges(edges: object, kind: str, name: str, scales: Scales) -> Array:
    values = read_natural(edges, kind, name, scales)
    is_usable = values.ndim == 1 and values.size > 1 and np.isfinite(values).all()
    if not is_usable or np.diff(values).min() <= 0.0:
        raise ValueError(f"{name} must be two or more finite values, in rising order.")
    return values


def read_psf(psf: Any, scales: Scales) -> Array:
    """Return a row of weights that sum to 1, and a row of dispersions."""
    rule = "psf must be a dispersion, or a list of (weight, dispersion), none of them negative."
    is_list = isinstance(psf, list | tuple) or np.ndim(psf) > 0
    try:
        pairs = psf if is_list else [(1.0, 0.0 if psf is None else psf)]
        rows = [(weight, width) for weight, width in pairs]
    except (TypeError, ValueError):
        raise ValueError(rule) from None

    found = np.array(
        [[k, read_natural(w, "length", "psf", scales).item()] for k, w in rows], float
    ).T
    if not found.size or not np.all((found >= 0.0) & (found < np.inf)) or not found[0].any():
        raise ValueError(rule)
    found[0] /= found[0].sum()
    return found


@dataclass(frozen=True, eq=False)
class Cube:
    """What `triaxialActiondf.observe` returns.

    Attributes
    ----------
    data, error : array of shape (nv, ny, nx)
        The mass in each cell, counted as f counts it, and its standard error.
    x_edges, y_edges, v_edges : array or Quantity
        In the model's units. Velocities are away from the observer.
    inclination, azimuth : float
        In radians.
    physical : bool
        Whether the edges are in kpc and km/s, rather than in natural units.

    Examples
    --------
    >>> import numpy as np
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> df = tf.triaxialPowerLawdf(aA, J0=0.5, p=-5.0)
    >>> df.observe([-1, 0, 1], [-1, 1], np.linspace(-2, 2, 21), tol=0.05).data.shape
    (20, 1, 2)
    """

    data: Array = field(repr=False)
    error: Array = field(repr=False)
    x_edges: Array
    y_edges: Array
    v_edges: Array
    inclination: float
    azimuth: float
    physical: bool
    _noises: Array = field(repr=False)  # independent draws whose squares sum to the variance

    def _read_bins(self, bins: Array | None) -> Array:
        shape = self.data.shape[1:]
        labels = np.arange(np.prod(shape)).reshape(shape) if bins is None else np.asarray(bins)
        if labels.shape != shape or labels.dtype.kind not in "iu":
            raise ValueError(f"bins must be an image of integers, with the shape {shape}.")
        if labels.min() < -1 or not 0 <= labels.max() < 100 * labels.size:
            raise ValueError("bins must number the bins from 0, with -1 for pixels to leave out.")
        return labels.ravel().astype(int)

    def gauss_hermite(self, order: int = 4, bins: Array | None = None) -> QTable:
        """Fit each line profile with the Gauss-Hermite series of van der Marel & Franx (1993).

        Parameters
        ----------
        order : int, optional
            That of the last moment. With 2, a Gaussian is fitted.
        bins : array of int, shape (ny, nx), optional
            Each pixel's bin, counted from 0, or -1 to leave it out.

        Returns
        -------
        QTable
            A row for each pixel, with x fastest, or for each bin: ``mass``, ``v``, ``sigma``,
            ``h3``, ``h4`` and so on, and the same with ``_error``. The mass is that within the
            cube's velocities. A profile that is empty or cannot be fitted gets NaN.

        Examples
        --------
        >>> import numpy as np
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> df = tf.triaxialPowerLawdf(aA, J0=0.5, p=-5.0)
        >>> cube = df.observe([-1, 0, 1], [-1, 1], np.linspace(-2, 2, 21), tol=0.05)
        >>> cube.gauss_hermite().colnames[:5]
        ['mass', 'v', 'sigma', 'h3', 'h4']
        """
        order = check_count(order, "order", 2, HIGHEST_ORDER)
        channels = len(self.data)
        if channels < order + 1:
            raise ValueError(f"order={order} needs {order + 1} velocity channels, not {channels}.")

        labels = self._read_bins(bins)
        by_pixel = (
            np.concatenate([self.data[None], self._noises]).reshape(-1, channels, labels.size).T
        )
        sums = np.zeros((labels.max() + 1, *by_pixel.shape[1:]))
        np.add.at(sums, labels[labels >= 0], by_pixel[labels >= 0])
        values, errors = gauss_hermite(sums[..., 0], sums[..., 1:], np.asarray(self.v_edges), order)

        failed = np.count_nonzero(np.isnan(values[:, 1]) & (values[:, 0] > 0.0))
        if failed:
            warn(
                f"{failed} of {len(values)} profiles could not be fitted, and are NaN. They may be "
                "too noisy, narrower than a channel, or wider than v_edges.",
                stacklevel=2,
            )

        names = ["mass", "v", "sigma", *(f"h{n}" for n in range(3, order + 1))]
        table = QTable()
        for suffix, columns in ("", values.T), ("_error", errors.T):
            for name, column in zip(names, columns, strict=True):
                has_unit = self.physical and name in ("v", "sigma")
                table[name + suffix] = column << UNITS["velocity"] if has_unit else column
        return table

    def write(self, path: str | PathLike[str], overwrite: bool = False) -> None:
        """Write a FITS file with a linear WCS. The errors are in its extension ``ERROR``.

        Parameters
        ----------
        path : str or Path
        overwrite : bool, optional

        Examples
        --------
        >>> import tempfile
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> df = tf.triaxialPowerLawdf(aA, J0=0.5, p=-5.0)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     df.observe([-1, 0, 1], [-1, 1], [-2, 0, 2], tol=0.05).write(f"{folder}/cube.fits")
        """
        header = fits.Header()
        all_edges = map(np.asarray, (self.x_edges, self.y_edges, self.v_edges))
        for number, (name, edges) in enumerate(zip(AXES, all_edges, strict=True), start=1):
            widths = np.diff(edges)
            if np.ptp(widths) > EVEN * widths.mean():
                raise ValueError(f"A linear WCS needs even cells, but those along {name} differ.")
            header[f"CTYPE{number}"] = name
            header[f"CRPIX{number}"] = 1.0
            header[f"CRVAL{number}"] = edges[0] + 0.5 * widths.mean()
            header[f"CDELT{number}"] = widths.mean()
            if self.physical:
                header[f"CUNIT{number}"] = UNITS[AXES[name]].to_string("fits")

        header["INCLIN"] = (self.inclination * u.rad).to_value(u.deg), "[deg] from the z axis"
        header["AZIMUTH"] = (self.azimuth * u.rad).to_value(u.deg), "[deg] galpy's phi"
        header["COMMENT"] = "The mass in each cell, as the distribution function counts it."
        if not self.physical:
            header["COMMENT"] = "The axes are in galpy's natural units."
        images = [fits.PrimaryHDU(self.data, header), fits.ImageHDU(self.error, header, "ERROR")]
        fits.HDUList(images).writeto(path, overwrite=overwrite)


def cube_of(estimates: Array, edges: list[Array], angles: Array, scales: Scales) -> Cube:
    """Return the mean of independent estimates, with errors from their scatter."""
    count = len(estimates)
    data = estimates.mean(axis=0)
    noises = (estimates - data) / np.sqrt(count * (count - 1.0))
    error = np.linalg.norm(noises, axis=0)
    x, y, v = map(scales.output, edges, AXES.values())
    return Cube(data, error, x, y, v, angles[0], angles[1], scales.physical, noises)
