"""The spectral lines of a coordinate, or of x + iy. Time is counted in samples."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from .._core import Array
from .._kernel import read_lines
from .integration import sample_times

WINDOW_EDGE = 5.0  # standard deviations; this puts the side lobes at 1e-12 in power


@dataclass(frozen=True)
class SpectralLines:
    frequency: Array  # rising; possibly above the Nyquist frequency; positive for a real signal
    phase: Array  # of the velocity's cosine, at the middle of the stretch
    power: Array  # all the mean squared velocity that lies under the peak
    action: Array  # that over the frequency, which needs no division, as the position gives it
    misfit: Array  # how much of that a single line's profile fails to account for


@lru_cache(maxsize=32)
def _window(count: int) -> tuple[Array, float, float]:
    """Return the window, its sum, and the sum of its squares."""
    gaussian = np.exp(-0.5 * (2.0 * WINDOW_EDGE * sample_times(count) / count) ** 2)
    window = gaussian - np.exp(-0.5 * WINDOW_EDGE**2)
    return window, window.sum(), np.sum(window**2)


def find_lines(x: Array, v: Array, faintest: float) -> SpectralLines:
    """Return a velocity's lines down to a share of its power. The position tells the aliases."""
    window, total, power = _window(v.size)
    both = np.empty((2, v.size), v.dtype)
    np.multiply(window, x, out=both[0])
    np.multiply(window, v, out=both[1])

    if np.isrealobj(v):
        of_x, of_v = fft.rfft(both)
    else:
        both[:, 1::2] *= -1.0  # this puts the frequency zero in the middle
        of_x, of_v = fft.fft(both, overwrite_x=True)

    rows = np.empty((5, of_v.size // 2 + 1))
    count = read_lines(of_x, of_v, v.size, total, power, faintest, rows)
    return SpectralLines(*rows.take(rows[0, :count].argsort(), axis=1))
