"""The kernel spells and reads numbers exactly as Python does."""

import numpy as np
import pytest

from galpy_triaxfudge._kernel import read_reals, spell_rows

RANDOM = np.random.default_rng(0)
POWERS = 10.0 ** np.arange(-70, 70)
VALUES = np.concatenate(
    [
        RANDOM.normal(size=100_000) * 10 ** RANDOM.uniform(-70, 70, 100_000),
        [0.0, -0.0, 5e-324, 0.1],
        POWERS,
        np.nextafter(POWERS, 0.0),
    ]
)


def read(cells):
    values = np.empty(len(cells))
    return values if read_reals("\0".join([*cells, ""]).encode(), values) else None


def test_every_number_reads_back():
    values = np.append(VALUES, [np.nan, np.inf, -np.inf])
    cells = spell_rows(values[None], np.zeros(1, np.uint8), ord(","))
    np.testing.assert_array_equal(np.array(cells, float), values)
    assert spell_rows(np.array([[-12.0], [0.5]]), np.uint8([1, 0]), ord(";")) == ["-12;0.5"]


@pytest.mark.parametrize("form", ["{!r}", "{:.3e}", "{:.17E}", "{:.25e}", "{:.6f}"])
def test_reading_agrees_with_python(form):
    cells = [form.format(value) for value in VALUES.tolist()] + ["9007199254740993", ".5", "1."]
    np.testing.assert_array_equal(read(cells), np.array(cells, float))


@pytest.mark.parametrize("cell", ["", "-", ".", "1e", "1e+", "1.2.3", "nan", "1 ", "1,5", "--1"])
def test_anything_else_is_left_to_python(cell):
    assert read(["1.5", cell]) is None
