"""HDF5: astropy's compound dataset in and out, and a group with a dataset for each column in."""

import io
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import h5py
import numpy as np
from astropy.io.misc.hdf5 import META_KEY, meta_path

from . import writing
from .chunks import Chunk, Reader, Refusal, rows_at_once
from .mixins import RECIPES, with_masks
from .reading import Cells, Choose, Labels, chosen, decoded, objects, parsed_unit
from .writing import ARRAYS, TEXT, ColumnSurvey, SurveyingWriter, peeked, plain

PATH = "data"
RESULT_NAME = 24  # characters allowed for each, when trying whether a record's type will fit


def _names(item: h5py.HLObject) -> list[str]:
    """Return the columns of a compound dataset, or a group's datasets of the commonest length."""
    if isinstance(item, h5py.Dataset):
        return list(item.dtype.names or ()) if item.ndim == 1 else []
    lengths = {
        name: len(part)
        for name, part in (item.items() if isinstance(item, h5py.Group) else ())
        if isinstance(part, h5py.Dataset) and part.shape and not part.dtype.names
        if not name.endswith(META_KEY)
    }
    uses = Counter(lengths.values())
    rows = max(uses, key=lambda length: (uses[length], length), default=0)
    return [name for name, length in lengths.items() if length == rows]


def _attributes(item: h5py.HLObject) -> dict[str, object]:
    """Return those that are text or numbers."""
    found = {key: np.asarray(value) for key, value in item.attrs.items() if key != META_KEY}
    return {
        key: decoded(value).tolist()
        for key, value in found.items()
        if value.dtype.kind in "biufSU" or all(isinstance(cell, str) for cell in value.flat)
    }


def _cells(values: np.ndarray, stored: np.dtype) -> Cells:
    if h5py.check_string_dtype(stored.base):
        return decoded(values), None
    if names := values.dtype.names:
        records = (dict(zip(names, cell, strict=True)) for cell in values.ravel().tolist())
        return objects(records).reshape(values.shape), None
    if values.dtype.kind == "V":
        return values.astype(object), None
    return values.astype(values.dtype.newbyteorder("=")), None


class HDF5Reader(Reader):
    """``others`` names what the file holds beside the table."""

    def __init__(self, path: Path, table: str | None, choose: Choose) -> None:
        super().__init__(path, table)
        with h5py.File(path, "r") as file:
            places = ["/"]
            file.visit(places.append)
            tables = [(place, names) for place in places if (names := _names(file[place]))]
            wanted = table and (table.strip("/") or "/")
            self.place, self.names = tables[chosen(dict(enumerate(tables, 1)), wanted, choose) - 1]
            item = file[self.place]
            self.compound = isinstance(item, h5py.Dataset)
            yaml = file.get(meta_path(self.place), item.attrs.get(META_KEY, ()))
            self.labels = Labels(decoded(np.asarray(yaml)))
            self.labels.meta = _attributes(file) | _attributes(item) | self.labels.meta
            used = {item.name, "/" + meta_path(self.place)}
            for name in () if self.compound else self.names:
                used.add(item[name].name)
                meta = _attributes(item[name])
                unit = parsed_unit(meta.pop("unit", None) or meta.pop("units", None))
                description = str(meta.pop("description", "")) or None
                self.labels.add(name, unit=unit, description=description, meta=meta)
            self.others = ["a user block"] * bool(file.userblock_size) + [
                place
                for place in places[1:]
                if "/" + place not in used
                and (file[place].attrs or not self.place.startswith(place + "/"))
            ]

    def chunks(self) -> Iterator[Chunk]:
        with h5py.File(self.path, "r") as file:
            item = file[self.place]
            parts = [item] if self.compound else [item[name] for name in self.names]
            count = len(parts[0])
            step = rows_at_once(sum(part.nbytes for part in parts) / max(count, 1))
            for first in range(0, max(count, 1), step):
                read = [part[first : first + step] for part in parts]
                if self.compound:
                    cells = [_cells(read[0][name], item.dtype[name]) for name in self.names]
                else:
                    cells = [_cells(a, part.dtype) for a, part in zip(read, parts, strict=True)]
                yield Chunk(self.labels.table(dict(zip(self.names, cells, strict=True))))


def _masks(surveys: Mapping[str, ColumnSurvey]) -> dict[str, str]:
    """Return the name of the mask of each column that has gaps."""
    masks = {}
    for name in (name for name, survey in surveys.items() if survey.gaps):
        spellings = (f"{name}.mask{n or ''}" for n in range(len(surveys) + 1))
        masks[name] = next(mask for mask in spellings if mask not in surveys)
    return masks


def _fields(surveys: Mapping[str, ColumnSurvey]) -> list[tuple[str, np.dtype, tuple[int, ...]]]:
    fields = []
    masks = _masks(surveys)
    for name, survey in surveys.items():
        dtype = np.dtype(f"S{survey.longest}") if survey.kind == TEXT else survey.dtype
        fields.append((name, dtype, survey.shape))
        if name in masks:
            fields.append((masks[name], np.dtype(bool), survey.shape))
    return fields


def _stored(survey: ColumnSurvey, values: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Under a mask goes a value that does not look like a measurement."""
    if survey.gaps and values.dtype.kind in "iu":
        limits = np.iinfo(values.dtype)
        return np.where(gaps, values.dtype.type(limits.min or limits.max), values)
    return writing.encoded(values, survey.longest) if survey.kind == TEXT else values


class HDF5Writer(SurveyingWriter):
    def __init__(self, source: Reader, replaces_source: bool) -> None:
        super().__init__(source, replaces_source)
        self.place = PATH
        if replaces_source and isinstance(source, HDF5Reader):
            if source.others:
                raise Refusal(f"it also holds {source.others[0]}, which would be lost")
            self.place = source.place if source.compound else PATH

    def inspect(self, chunk: Chunk) -> None:
        super().inspect(chunk)
        results = [(f"{n:\t>{RESULT_NAME}}", float) for n in range(writing.NEW_COLUMNS)]
        try:
            with h5py.File(io.BytesIO(), "w") as file:
                file.create_dataset(PATH, (0,), np.dtype(_fields(self.surveys) + results))
        except (ValueError, OSError, RuntimeError):
            raise Refusal("HDF5 has no room for so many columns; write Parquet") from None

    def check(self, survey: ColumnSurvey, given: np.ndarray) -> None:
        super().check(survey, given)
        survey.require_fixed_width()
        if survey.kind == ARRAYS:
            raise survey.refusal(ARRAYS)
        if "\0" in survey.name:
            raise survey.refusal("a name with a NUL character")

    def write(self, chunks: Iterable[Chunk], path: Path) -> None:
        first, chunks = peeked(chunks)
        surveys = {survey.name: survey for survey in self.cover(first.table)}
        record = np.dtype(_fields(surveys))
        masks = _masks(surveys)
        labels = Labels()
        for column in first.table.itercols():
            keys = ("unit", "description", "format", "meta")
            labels.add(column.name, **{key: getattr(column, key) for key in keys})

        empty = np.zeros(0, record)
        columns = labels.table({name: (empty[name], None) for name in record.names or ()})
        meta = dict(first.table.meta)
        if masks:
            meta[RECIPES] = with_masks(meta.get(RECIPES, {}), masks)

        with h5py.File(path, "w") as file:
            yaml = writing.yaml_lines(columns.itercols(), meta)
            file[meta_path(self.place)] = np.array([line.encode() for line in yaml])
            dataset = file.create_dataset(self.place, (self.rows,), record)
            done = 0
            for chunk in chunks:
                cells = {column.name: plain(column) for column in chunk.table.itercols()}
                for rows, block in writing.blocks(len(chunk.table), record):
                    for name, (values, gaps) in cells.items():
                        block[name] = _stored(surveys[name], values[rows], gaps[rows])
                        if name in masks:
                            block[masks[name]] = gaps[rows]
                    dataset[done : done + len(block)] = block
                    done += len(block)
