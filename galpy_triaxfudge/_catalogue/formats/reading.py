"""What the readers share."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

import numpy as np
from astropy import units as u
from astropy.table import Column, MaskedColumn, Table
from astropy.table.meta import get_header_from_yaml

from .chunks import Refusal, require_few_columns
from .mixins import merged

Choose = Callable[[Mapping[str, list[str]]], str]
Cells = tuple[np.ndarray, np.ndarray | None]  # values, and which of them are gaps


def chosen(tables: Mapping[int, tuple[str, list[str]]], wanted: str | None, choose: Choose) -> int:
    """Return the number of the table to read, given each one's name and column names."""
    if not tables:
        raise Refusal("it holds no table")
    uses = Counter(name.lower() for name, _ in tables.values())
    numbers = {
        name if name and uses[name.lower()] == 1 else str(number): number
        for number, (name, _) in tables.items()
    }
    if wanted is None:
        wanted = choose({label: tables[number][1] for label, number in numbers.items()})

    known = {str(number): number for number in tables}
    known |= {label.lower(): number for label, number in numbers.items()}
    if wanted.lower() not in known:
        raise Refusal(f"it has no table {wanted}; its tables are {', '.join(numbers)}")

    require_usable(tables[known[wanted.lower()]][1])
    return known[wanted.lower()]


def require_usable(names: list[str]) -> None:
    require_few_columns(len(names))
    repeated = [name for name, uses in Counter(names).items() if uses > 1]
    if repeated:
        raise Refusal(f"it has more than one column named {repeated[0]}")


def objects(cells: Iterable[object]) -> np.ndarray:
    """Return one object for each cell, even if the cells are arrays of one length."""
    return np.fromiter(cells, object)


def _text(cell: object) -> object:
    try:
        return cell.decode() if isinstance(cell, bytes) else cell
    except UnicodeDecodeError as error:
        return error.object.decode("latin-1")


def decoded(values: np.ndarray) -> np.ndarray:
    """Return bytes as text: UTF-8 where they can be, and otherwise Latin-1."""
    return objects(map(_text, values.ravel().tolist())).reshape(values.shape)


def parsed_unit(text: object, dialect: str = "generic") -> u.UnitBase | None:
    if text is None or not str(text).strip():
        return None
    with suppress(ValueError):
        return u.Unit(str(text), format=dialect)
    return u.Unit(str(text), parse_strict="silent")


class Labels:
    """A table's metadata, and each column's unit, description, format and metadata."""

    def __init__(self, yaml: Iterable[str] = ()) -> None:
        header = get_header_from_yaml(yaml) or {}
        self.meta = dict(header.get("meta") or {})
        self.delimiter = header.get("delimiter", " ")  # of ECSV
        self.columns: dict[str, dict] = {}
        for entry in header.get("datatype", ()):
            self.add(entry["name"], **{**entry, "unit": parsed_unit(entry.get("unit"))})

    def add(self, name: str, /, **labels: object) -> None:
        """Fill in what is not yet known of a column."""
        given = {key: value for key, value in labels.items() if value is not None}
        self.columns[name] = given | self.columns.get(name, {})

    def table(self, cells: Mapping[str, Cells]) -> Table:
        columns = []
        for name, (values, gaps) in cells.items():
            known = self.columns.get(name, {})
            labels = {key: known.get(key) for key in ("unit", "description", "meta")}
            if values.dtype == np.float16:  # numpy's fill value for gaps would overflow it
                values = values.astype(np.float32)
            if gaps is not None and gaps.any():
                column = MaskedColumn(values, name, mask=gaps, copy=False, **labels)
            else:
                column = Column(values, name, copy=False, **labels)
            if "format" in known:
                with suppress(ValueError):  # it does not suit the values
                    column.format = known["format"]
            columns.append(column)
        return merged(Table(columns, meta=dict(self.meta), copy=False))
