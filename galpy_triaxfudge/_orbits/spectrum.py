"""The spectral lines of a coordinate, or of x + iy. Time is counted in samples.

Under a Gaussian window each line is a Gaussian, so three bins give its frequency and height.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from .._core import Array
from .integration import sample_times

WINDOW_EDGE = 5.0  # standard deviations; this puts the side lobes at 1e-12 in power
PROFILE_ERROR = 2e-5  # of a line's power: the window's ends make it that unlike a Gaussian


@dataclass(frozen=True)
class SpectralLines:
    frequency: Array  # possibly above the Nyquist frequency; positive for a real signal
    phase: Array  # of the velocity's cosine, at the middle of the stretch
    power: Array  # all the mean squared velocity that lies under the peak
    action: Array  # that over the frequency, which needs no division, as the position gives it
    misfit: Array  # how much of that a single line's profile fails to account for


@lru_cache(maxsize=8)
def _window(count: int) -> Array:
    gaussian = np.exp(-0.5 * (2.0 * WINDOW_EDGE * sample_times(count) / count) ** 2)
    return gaussian - np.exp(-0.5 * WINDOW_EDGE**2)


def find_lines(x: Array, v: Array, faintest: float) -> SpectralLines:
    """Return a velocity's lines down to a share of its power. The position tells the aliases."""
    count = v.size
    window = _window(v.size)
    real = np.isrealobj(v)
    both = window * np.array([x, v])
    of_x, of_v = fft.rfft(both) if real else fft.fftshift(fft.fft(both), axes=1)
    power = of_v.real**2 + of_v.imag**2
    rising = np.diff(power) > 0.0
    peaks = 1 + np.flatnonzero(rising[:-1] & ~rising[1:])
    peaks = peaks[power[peaks] > faintest * power.sum()]
    valleys = np.append(0, 1 + np.flatnonzero(~rising[:-1] & rising[1:]))
    products = (
        (1 + real) / (count * (window @ window)) * np.array([power, (of_v * of_x.conj()).imag])
    )
    under, action = np.add.reduceat(products, valleys, 1)[:, np.searchsorted(valleys, peaks) - 1]
    left, top, right = np.log(power[peaks + np.array([[-1], [0], [1]])] + 1e-300)
    shift = 0.5 * (left - right) / (left - 2.0 * top + right)
    height = (1 + real) * np.exp(top - 0.25 * (left - right) * shift) / window.sum() ** 2
    bins = peaks - (0 if real else count // 2)
    seen = 2.0 * np.pi * (bins + shift) / count
    rough = (of_v[peaks] / (of_x[peaks] + 1e-300)).imag
    folds = np.round((rough - seen) / (2.0 * np.pi))
    frequency = seen + 2.0 * np.pi * folds

    # Samples lie at half-integer times, so each fold also turns the phase by pi.
    phase = np.angle(of_v[peaks]) + np.pi * (bins * (count - 1.0) / count + folds)
    misfit = np.maximum(np.abs(under - height) - PROFILE_ERROR * under, 0.0)
    sign = np.sign(frequency) if real else 1.0
    return SpectralLines(sign * frequency, sign * phase, under, sign * action, misfit)
