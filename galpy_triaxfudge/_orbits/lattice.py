"""The whole numbers k of each spectral line, and the actions that follow from them."""

from functools import cache

import numpy as np

from .._core import Array
from .._kernel import match_lines
from .integration import Parities
from .spectrum import SpectralLines

# A line is matched in each of these nested sets of the simplest k, and takes the match that is
# least likely to be chance.
SET_SIZES = (16, 64, 256, 1024, 4096, 16384, 49152)
SHARPEST = 1e-4  # of a bin: no frequency is known better
MOST_CHANCE = 0.2
QUARTILES = 1.35  # standard deviations


def complexity(k: Array, loop: bool, signal: int) -> Array:
    """Return how far each k, (3, n), is from that of a signal's main line."""
    main = np.array([0, loop and signal == 1, 0])[:, None]
    return np.array([1.0, 1.5 if loop else 1.0, 1.0]) @ np.abs(k - main)


@cache
def allowed_numbers(loop: bool, signal: int, has: Parities) -> Array:
    """Return the k that symmetry allows a signal, simplest first.

    A box's signals 0, 1 and 2 are x, y and z. For a loop, signal 1 is x + iy and signal 2 is z.
    """
    most = (128, 1, 128) if has.axisymmetric else (56, 56, 56)  # an axis forbids overtones
    k = (
        np.indices(2 * np.array(most) + 1, np.int16).reshape(3, -1)
        - np.array(most, np.int16)[:, None]
    )
    own = np.eye(3, dtype=np.int16)[signal, :, None]
    even = (k - own) % 2 == 0
    rules = [
        (has.three_mirrors and not loop, even[0]),
        (has.half_turn, even[1] if loop else even[0] == even[1]),
        (has.mirror, even[2]),
        (has.inversion, even[1] == even[2] if loop else even.sum(axis=0) % 2 == 1),
        (has.axisymmetric, k[1] == own[1]),
    ]
    k = k[:, np.all([np.ones_like(even[0]), *(rule for holds, rule in rules if holds)], axis=0)]
    order = complexity(k, loop, signal)
    return k[:, np.argsort(order, kind="stable")[: SET_SIZES[-1]]].astype(float)


class Matcher:
    """The frequencies that a lattice predicts, ready to be searched."""

    def __init__(
        self, k: Array, fundamentals: Array, offset: float, sizes: tuple[int, ...]
    ) -> None:
        self.k = k
        self._predicted = fundamentals @ k[:, : sizes[-1]] + offset
        self._sizes = np.array(sizes, np.intp)

        # How crowded each set is, from a spread that is the interquartile range of a Gaussian.
        counts = np.minimum(sizes, self._predicted.size)
        means, squares = (
            np.cumsum([self._predicted, self._predicted**2], axis=1)[:, counts - 1] / counts
        )
        self._densities = counts / (QUARTILES * np.sqrt(np.abs(squares - means**2)) + 1e-300)

    def match(self, lines: SpectralLines, count: int) -> tuple[Array, Array]:
        """Return each line's place in the lattice, and the chance that it is a coincidence."""
        places = np.zeros(lines.frequency.size, np.intp)
        chances = np.ones(lines.frequency.size)
        sharpest = SHARPEST * 2.0 * np.pi / count
        lattice = self._predicted, self._sizes, self._densities
        match_lines(lines.frequency, *lattice, sharpest, MOST_CHANCE, places, chances)
        return places, chances


def sum_actions(
    spectra: list[SpectralLines], matchers: list[Matcher], count: int
) -> tuple[Array, float]:
    """Return the actions, and the share of the power that is not accounted for."""
    actions = np.zeros(len(matchers[0].k))
    doubtful = 0.0
    placed = 0.0
    total = 0.0
    for lines, matcher in zip(spectra, matchers, strict=True):
        place, chance = matcher.match(lines, count)
        sure = chance < MOST_CHANCE
        actions += matcher.k[:, place] @ (lines.action * sure)
        doubtful += lines.misfit.sum() + lines.power[~sure].sum()
        placed = placed + lines.power[sure].sum()
        total = total + lines.power.sum()
    return (actions * (total / placed), doubtful / total) if placed else (actions, 1.0)
