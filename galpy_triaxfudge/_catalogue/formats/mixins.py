"""astropy's way to store a SkyCoord, a Quantity or a mask: flat columns, and a recipe in ``meta``.

The columns stay flat and the recipe is passed on, except that masks become the gaps of their data.
"""

from collections.abc import Mapping

import numpy as np
from astropy.table import MaskedColumn, Table
from astropy.table.serialize import SerializedColumn

RECIPES = "__serialized_columns__"
MASKED_COLUMN = "astropy.table.column.MaskedColumn"


def _named(part: object) -> str | None:
    """Return the name of the flat column that a part of a recipe stands for, if it is one."""
    name = part.get("name") if isinstance(part, SerializedColumn) else None
    return name if isinstance(name, str) else None


def _merge(recipe: dict, table: Table) -> dict:
    """Apply a recipe's masks to the table, and return what is left of the recipe."""
    left = type(recipe)(
        (key, _merge(part, table) if isinstance(part, SerializedColumn) else part)
        for key, part in recipe.items()
    )
    name = _named(left.get("data", left.get("value")))
    mask = _named(left.get("mask"))
    if name not in table.columns or mask not in table.columns:
        return left

    gaps = np.ma.getmaskarray(table[name]) | np.asarray(table[mask], bool)
    column = table[name] = MaskedColumn(table[name], mask=gaps, copy=False)
    if left.get("__class__") != MASKED_COLUMN:
        return left

    for key, value in left.get("__info__", {}).items():
        setattr(table[column.name], key, value)
    del table[mask]
    return SerializedColumn(name=name)


def merged(table: Table) -> Table:
    """Return a flat table with each stored mask applied to its data."""
    if RECIPES not in table.meta:
        return table
    table = table.copy(copy_data=False)
    recipes = {name: _merge(recipe, table) for name, recipe in table.meta.pop(RECIPES).items()}
    left = {name: recipe for name, recipe in recipes.items() if not _named(recipe)}
    if left:
        table.meta[RECIPES] = left
    return table


def with_masks(recipes: Mapping[str, dict], masks: Mapping[str, str]) -> dict[str, dict]:
    """Return recipes by which astropy also masks each column in ``masks`` with the one named."""
    pending = {}
    for name, mask in masks.items():
        parts = {"data": SerializedColumn(name=name), "mask": SerializedColumn(name=mask)}
        pending[name] = {"__class__": MASKED_COLUMN, **parts}

    def masked(part: object) -> object:
        name = _named(part)
        if name and name in pending:
            return SerializedColumn(pending.pop(name))
        if isinstance(part, SerializedColumn):
            return SerializedColumn({key: masked(inner) for key, inner in part.items()})
        return part

    nested = {name: {key: masked(old[key]) for key in old} for name, old in recipes.items()}
    return {**pending, **nested}
