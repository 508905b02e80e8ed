"""Parquet, with real nulls, and with the metadata that both pandas and astropy look for."""

import io
import json
import math
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
from astropy.io import votable
from astropy.table import Column, Table
from pyarrow import parquet as pq

from .chunks import Chunk, Reader, Refusal, rows_at_once
from .mixins import RECIPES
from .reading import Cells, Choose, Labels, decoded, objects, parsed_unit, require_usable
from .votable import declared_system
from .writing import ARRAYS, TEXT, ColumnSurvey, SurveyingWriter, peeked, plain, yaml_lines

YAML = b"table_meta_yaml"
PANDAS = b"pandas"
ATTRS = b"PANDAS_ATTRS"
VOTABLE = b"IVOA.VOTable-Parquet.content"
BUFFER_BYTES = 2**16  # for each column, so that a row group is not read whole
NUMBER_BYTES = 9  # in memory, with room for the record of nulls
ARROW_ERRORS = (pa.ArrowException, OverflowError, TypeError, ValueError)


def _is_number(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind)


def _cells(array: pa.Array) -> Cells:
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    kind = array.type
    gaps = array.is_null().to_numpy(zero_copy_only=False)
    if pa.types.is_fixed_size_list(kind):
        size = kind.list_size
        items, holes = _cells(array.values.slice(array.offset * size, len(array) * size))
        shape = (len(array), size, *items.shape[1:])
        rows = gaps.reshape(-1, *[1] * (len(shape) - 1))
        return items.reshape(shape), np.reshape(np.asarray(holes), shape) | rows
    if (pa.types.is_list(kind) or pa.types.is_large_list(kind)) and _is_number(kind.value_type):
        items, holes = _cells(array.values)
        items = np.ma.array(items, mask=np.asarray(holes)) if array.values.null_count else items
        ends = array.offsets.to_numpy()
        return objects(items[a:b] for a, b in pairwise(ends)), gaps
    if pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType):
        return objects(array.to_pylist()), gaps
    if pa.types.is_time(kind):  # Python's times have no nanoseconds
        array = array.cast(pa.string())
    elif array.null_count and _is_number(kind) and not pa.types.is_floating(kind):
        array = array.fill_null(pa.scalar(0).cast(kind))

    values = array.to_numpy(zero_copy_only=False)
    return np.where(gaps, "", values) if values.dtype == object else values, gaps


def _parts(path: Path) -> list[Path]:
    """Return a file, or a folder's parts in the order of the numbers in their names."""
    if not path.is_dir():
        return [path]

    def is_part(file: Path) -> bool:
        is_hidden = any(name.startswith((".", "_")) for name in file.relative_to(path).parts)
        return file.is_file() and not is_hidden and file.suffix in (".parquet", ".parq", ".pq", "")

    def numbers_as_numbers(file: Path) -> list[str]:
        return [k.zfill(20) if k.isdigit() else k for k in re.split(r"(\d+)", str(file))]

    parts = sorted(filter(is_part, path.rglob("*")), key=numbers_as_numbers)
    if not parts:
        raise Refusal("it is a folder with no Parquet files in it")
    return parts


def _folder_keys(part: Path, root: Path) -> dict[str, str]:
    """Return the columns that Hive's folders, such as ``field=7``, stand for."""
    folders = part.relative_to(root).parts[:-1]
    return dict(unquote(name).split("=", 1) for name in folders if "=" in name)


def _shared_schema(parts: list[Path]) -> pa.Schema:
    schemas = [pq.read_schema(part) for part in parts]
    if len(parts) == 1:
        return schemas[0]
    units = [{k: v.get("unit") for k, v in _labels(each).columns.items()} for each in schemas]
    for part, schema, own in zip(parts, schemas, units, strict=True):
        if sorted(schema.names) != sorted(schemas[0].names) or own != units[0]:
            raise Refusal(f"{part.name} has other columns or units than {parts[0].name}")
    return pa.unify_schemas(schemas, promote_options="permissive")


def _attrs(stored: dict[bytes, bytes]) -> dict:
    pandas = json.loads(stored.get(PANDAS, "{}"))
    return json.loads(stored.get(ATTRS, "{}")) or pandas.get("attributes") or {}


def _labels(schema: pa.Schema) -> Labels:
    """Gather what astropy, pandas, Arrow's fields and an IVOA VOTable each say of the columns."""
    stored = schema.metadata or {}
    labels = Labels(stored.get(YAML, b"").decode().splitlines())
    units = _attrs(stored).get("units")
    for field in schema:
        unit = (field.metadata or {}).get(b"unit", b"").decode()
        unit = units.get(field.name, unit) if isinstance(units, dict) else unit
        labels.add(field.name, unit=parsed_unit(unit))

    if VOTABLE in stored:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of departures from the standard
            # The element that stands for the rows would send astropy looking for them.
            header = re.sub(rb"<(\w+:)?PARQUET\b[^>]*/>", b"", stored[VOTABLE])
            document = votable.parse(io.BytesIO(header), verify="ignore")
        for field in document.get_first_table().fields:
            meta = declared_system(document, field) or None
            unit = parsed_unit(field.unit)
            labels.add(field.name, unit=unit, description=field.description, meta=meta)
    return labels


class ParquetReader(Reader):
    """``ranges`` has each named index that pandas stored as a start and a step."""

    def __init__(self, path: Path, table: str | None, choose: Choose) -> None:
        super().__init__(path, table)
        self._parts = _parts(path)
        self._schema = schema = _shared_schema(self._parts)
        require_usable(schema.names)

        stored = schema.metadata or {}
        self.labels = _labels(schema)
        self.pandas = json.loads(stored.get(PANDAS, "{}"))
        self.attrs = _attrs(stored)
        indexes = self.pandas.get("index_columns", [])
        self.ranges = {
            str(index["name"]): index
            for index in indexes
            if isinstance(index, dict) and index["name"] is not None
            if str(index["name"]) not in schema.names
        }
        self.index = [index for index in indexes if index in schema.names] + list(self.ranges)

    def _chunk(self, batch: pa.RecordBatch, first: int, keys: dict[str, str]) -> Chunk:
        originals = {field.name: batch[field.name].cast(field.type) for field in self._schema}
        for name, value in keys.items():
            originals.setdefault(name, pa.array([value] * len(batch), pa.string()))

        rows = np.arange(first, first + len(batch))
        for name, index in self.ranges.items():
            originals[name] = pa.array(index["start"] + index["step"] * rows)

        cells = {}
        for name, array in list(originals.items()):
            values, gaps = _cells(array)
            known = self.labels.columns.get(name, {})
            item, bracket, shape = known.get("subtype", "").partition("[")
            if values.ndim > 1 and bracket:  # astropy flattens each cell
                values = values.reshape(len(values), *json.loads(bracket + shape))
                gaps = np.reshape(np.asarray(gaps), values.shape)
            if (item or known.get("datatype")) == "string" and "binary" in str(array.type):
                values = decoded(values)
                del originals[name]
            cells[name] = values, gaps

        # A stored mask makes gaps that the original does not have.
        return Chunk(self.labels.table(cells), {} if RECIPES in self.labels.meta else originals)

    def _chunks_of(self, path: Path, first: int) -> Iterator[Chunk]:
        keys = _folder_keys(path, self.path)
        with pq.ParquetFile(path, buffer_size=BUFFER_BYTES, pre_buffer=False) as file:
            about = file.metadata
            size = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
            row_bytes = max(size / max(about.num_rows, 1), NUMBER_BYTES * about.num_columns)
            for batch in file.iter_batches(rows_at_once(row_bytes), use_threads=False):
                # Repeated values take more room here than in the file.
                part = rows_at_once(batch.nbytes / max(len(batch), 1))
                for at in range(0, len(batch), part):
                    yield self._chunk(batch.slice(at, part), first + at, keys)
                first += len(batch)

    def chunks(self) -> Iterator[Chunk]:
        rows = 0
        for path in self._parts:
            for chunk in self._chunks_of(path, rows):
                rows += len(chunk.table)
                yield chunk
        if not rows:
            yield self._chunk(pa.RecordBatch.from_pylist([], self._schema), 0, {})


def _items(column: Column, kind: pa.DataType | None) -> pa.Array:
    """Return every item of a column. Objects become ``kind``, or else the type they suggest."""
    values = np.asarray(column).ravel()
    gaps = np.ma.getmaskarray(column).ravel()
    values = values.astype(_storable(values.dtype), copy=False)
    if values.dtype.kind in "mM":
        with suppress(pa.ArrowNotImplementedError):  # Arrow lacks some of numpy's units
            return pa.array(values, mask=gaps | np.isnat(values))
    elif values.dtype.kind not in "OU":
        return pa.array(values, mask=gaps if gaps.any() else None)

    values, gaps = (part.ravel() for part in plain(column))
    if set(map(type, values)) <= {str}:
        return pa.array(values, kind or pa.string(), mask=gaps)

    listed = (cell.tolist() if isinstance(cell, np.ndarray) else cell for cell in values)
    cells = [None if gap else cell for cell, gap in zip(listed, gaps, strict=True)]
    array = pa.array(cells, kind)
    if repr(array.to_pylist()) != repr(cells):
        raise ValueError("Arrow would alter the values")
    return array


def _storable(dtype: np.dtype) -> np.dtype:
    return np.dtype(np.float32) if dtype.char == "e" else dtype.newbyteorder("=")


class ParquetWriter(SurveyingWriter):
    def __init__(self, source: Reader, replaces_source: bool) -> None:
        super().__init__(source, replaces_source)
        self.types: dict[str, pa.DataType] = {}  # of each column's first values

    def _originals(self, chunk: Chunk) -> dict[str, pa.Array]:
        return dict(chunk.originals) if isinstance(self.source, ParquetReader) else {}

    def inspect(self, chunk: Chunk) -> None:
        super().inspect(chunk)
        originals = self._originals(chunk)
        for name in (name for name in chunk.table.colnames if name not in originals):
            survey = self.surveys[name]
            column = chunk.table[name]
            try:
                kind = self.types.get(name)
                if not kind and survey.kind == ARRAYS:
                    kind = pa.list_(pa.from_numpy_dtype(_storable(survey.dtype)))
                kind = _items(column if survey.kind else column[:1], kind).type
                if name not in self.types and (survey.has_objects or not survey.kind):
                    pq.write_table(pa.schema({name: kind}).empty_table(), pa.BufferOutputStream())
                    self.types[name] = kind
            except ARROW_ERRORS:
                if survey.dtype == object:
                    raise survey.refusal("values of several types", "ECSV") from None
                instead = "FITS" if survey.dtype.kind == "c" else "HDF5"
                raise survey.refusal(f"values of type {survey.dtype}", instead) from None

    def check(self, survey: ColumnSurvey, given: np.ndarray) -> None:
        if 0 in survey.shape:
            super().check(survey, given)

    def _arrays(self, chunk: Chunk) -> pa.Table:
        arrays = self._originals(chunk)
        for name, column in chunk.table.columns.items():
            if name not in arrays:
                arrays[name] = _items(column, self.types.get(name))
                if column.ndim > 1:
                    size = math.prod(column.shape[1:])
                    arrays[name] = pa.FixedSizeListArray.from_arrays(arrays[name], size)
        return pa.table({name: arrays[name] for name in chunk.table.colnames})

    def _metadata(self, table: Table, schema: pa.Schema) -> dict[bytes, str]:
        source = self.source if isinstance(self.source, ParquetReader) else None
        old = {e.get("field_name"): e for e in source.pandas.get("columns", [])} if source else {}
        entries = []
        metadata = {}
        for survey, field in zip(self.cover(table), schema, strict=True):
            name = survey.name
            number = _is_number(field.type)
            dtype = np.dtype(field.type.to_pandas_dtype() if number else object).name
            entry = {"name": name, "field_name": name, "pandas_type": dtype, "numpy_type": dtype}
            entry = old.get(name, {**entry, "metadata": None})
            if survey.gaps and number and survey.dtype.kind in "biu":
                nullable = "boolean" if dtype == "bool" else dtype.title().replace("Ui", "UI")
                entry = {**entry, "numpy_type": nullable}
            entries.append(entry)
            if survey.kind == TEXT:
                metadata[f"table::len::{name}".encode()] = str(survey.longest)

        index = [name for name in source.index if name in schema.names] if source else []
        units = {c.name: str(c.unit) for c in table.itercols() if c.unit is not None}
        attrs = {**(source.attrs if source else {}), "units": units}
        pandas = {"index_columns": index, "column_indexes": [], "columns": entries}
        return metadata | {
            YAML: "\n".join(yaml_lines(table[:0].itercols(), table.meta)),
            PANDAS: json.dumps(pandas | {"attributes": attrs}),  # where Dask finds them
            ATTRS: json.dumps(attrs),
        }

    def write(self, chunks: Iterable[Chunk], path: Path) -> None:
        first, chunks = peeked(chunks)
        schema = self._arrays(first).schema
        schema = schema.with_metadata(self._metadata(first.table, schema))
        # Measurements seldom repeat, and looking for repeats is slow.
        repeating = [field.name for field in schema if not pa.types.is_floating(field.type)]
        with pq.ParquetWriter(path, schema, use_dictionary=repeating) as file:
            for chunk in chunks:
                file.write_table(self._arrays(chunk))
