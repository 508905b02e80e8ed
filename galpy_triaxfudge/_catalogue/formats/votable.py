"""VOTable, through astropy, which holds the whole table in memory."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from astropy import units as u
from astropy.io import votable
from astropy.io.votable import tree
from astropy.table import Column, Table

from .chunks import COOSYS, Chunk, Reader, Refusal, require_few_columns, rows_at_once
from .reading import Cells, Choose, Labels, chosen, decoded, objects, parsed_unit
from .writing import ARRAYS, TEXT, ColumnSurvey, SurveyingWriter, peeked, plain, spelled_unit

DATATYPES = {
    **{"b1": "boolean", "u1": "unsignedByte", "i2": "short", "i4": "int", "i8": "long"},
    **{"f2": "float", "f4": "float", "f8": "double", "c8": "floatComplex", "c16": "doubleComplex"},
}
TEXTS = ("char", "unicodeChar")
NOT_XML = "[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]"
ALTERED = re.compile(rf"\A\s|\s\Z|{NOT_XML}")  # text that TABLEDATA would not give back
SETTING = re.compile(r"(?:^|\s)(TF_[A-Z0-9_]+):(?=\s|$)")


def _arrays(values: np.ndarray, gaps: np.ndarray, field: tree.Field) -> np.ndarray:
    """Return arrays of varying length in their field's type, which astropy does not see to."""
    dtype = {name: code for code, name in DATATYPES.items()}.get(field.datatype, "b1")
    cells = (np.zeros(0) if gap else cell for cell, gap in zip(values, gaps, strict=True))
    return objects(np.ma.array(cell, dtype, mask=np.ma.getmaskarray(cell)) for cell in cells)


def _cells(column: Column, field: tree.Field) -> Cells:
    values = np.asarray(column)
    gaps = np.ma.getmaskarray(column)
    if field.datatype in TEXTS:
        values = decoded(values)
        gaps = gaps | (values == "")
    elif values.dtype == object:
        values = _arrays(values, gaps, field)
    return values, gaps


def declared_system(document: tree.VOTableFile, field: tree.Field) -> dict[str, dict[str, str]]:
    """Return a field's COOSYS as metadata, unless it is as good as ICRS.

    If no field refers to a file's only COOSYS, that is taken to be for them all.
    """
    systems = {system.ID: system for system in document.iter_coosys()}
    system = systems.get(field.ref)
    if len(systems) == 1 and not any(k.ref in systems for k in document.iter_fields_and_params()):
        (system,) = systems.values()
    if system is None or (system.system or "").lower() == "icrs":
        return {}
    if system.system in (None, "eq_FK5") and str(system.equinox or 2000).lstrip("J").startswith(
        "2000"
    ):
        return {}
    return {COOSYS: {"system": system.system or "eq_FK5", "equinox": system.equinox or ""}}


class VOTableReader(Reader):
    """``others`` counts the file's other tables."""

    def __init__(self, path: Path, table: str | None, choose: Choose) -> None:
        super().__init__(path, table)
        content = path.read_bytes()
        if re.search(rb"<(\w+:)?STREAM\s[^>]*href", content):
            raise Refusal("its rows are in another file, which it only links to")

        require_few_columns(max(part.count(b"<FIELD ") for part in content.split(b"</TABLE>")))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of departures from the standard
            document = votable.parse(io.BytesIO(content), verify="ignore")

        found = list(document.iter_tables())
        tables = {
            number: (element.name or element.ID or "", list({f.name: f for f in element.fields}))
            for number, element in enumerate(found, 1)
        }
        self.others = len(found) - 1
        element = found[chosen(tables, table, choose) - 1]
        whole = element.to_table(use_names_over_ids=True)
        self.labels = Labels()
        self.cells = {}
        self.rows = len(whole)
        description, *settings = SETTING.split(whole.meta.pop("description", ""))
        self.labels.meta = dict(whole.meta) | ({"description": description} if description else {})
        for key, value in zip(settings[::2], settings[1::2], strict=True):
            self.labels.meta[key] = " ".join(value.split())

        for column, field in zip(whole.itercols(), element.fields, strict=True):
            self.cells[column.name] = _cells(column, field)
            meta = {key: value for key, value in column.meta.items() if key[0] != "_"}
            meta |= declared_system(document, field)
            labels = {"description": column.description, "format": column.format, "meta": meta}
            self.labels.add(column.name, unit=parsed_unit(column.unit), **labels)

    def chunks(self) -> Iterator[Chunk]:
        whole = self.labels.table(self.cells)
        step = rows_at_once(whole.dtype.itemsize)
        for first in range(0, max(self.rows, 1), step):
            yield Chunk(whole[first : first + step])


def _legible(text: object) -> str:
    return re.sub(NOT_XML, lambda found: ascii(found[0])[1:-1], str(text))


def _datatype(survey: ColumnSurvey) -> tuple[str, int | None]:
    """Return a column's type, and the value that marks a gap within an array of integers."""
    if survey.kind == TEXT and survey.shape:
        raise survey.refusal("arrays of text")
    dtype = survey.dtype
    null = None
    marked = survey.gaps and survey.shape
    if dtype.kind in "iu" and (marked or dtype.str[1:] not in DATATYPES):
        signed = survey.signed()
        if signed:
            dtype, null = signed
        elif survey.shape or survey.kind:
            raise survey.refusal("arrays of 64-bit integers that span their range")
        else:
            return "char", None
    if survey.kind != TEXT and dtype.str[1:] not in DATATYPES:
        raise survey.refusal(f"values of type {dtype}", "HDF5")
    return DATATYPES.get(dtype.str[1:], "char"), null if marked else None


def _stored(column: Column, field: tree.Field) -> Cells:
    values, gaps = plain(column)
    if field.datatype == "char" and values.dtype != object:
        values = np.where(gaps, "", values.astype(str))
    elif field.arraysize == "*" and field.datatype not in TEXTS:
        values = _arrays(values, gaps, field)
    return values, gaps


def _system_for(file: tree.VOTableFile, declared: dict[str, str] | None) -> str | None:
    """Return the ID of a COOSYS, which is added to the file if it is new."""
    if not declared:
        return None
    name = re.sub(r"\W", "_", f"{declared['system']}_{declared['equinox']}")
    if name not in [system.ID for system in file.coordinate_systems]:
        equinox = declared["equinox"] or None
        system = tree.CooSys(ID=name, system=declared["system"], equinox=equinox)
        file.coordinate_systems.append(system)
    return name


class VOTableWriter(SurveyingWriter):
    def __init__(self, source: Reader, replaces_source: bool) -> None:
        super().__init__(source, replaces_source)
        if replaces_source and isinstance(source, VOTableReader) and source.others:
            raise Refusal("it holds other tables, which would be lost")
        self.encoding = "tabledata"
        self.unicode: set[str] = set()

    def check(self, survey: ColumnSurvey, given: np.ndarray) -> None:
        super().check(survey, given)
        _datatype(survey)
        if ALTERED.search(survey.name) or re.search("[\t\n]", survey.name):
            raise survey.refusal("a name with a control character or an outer blank")
        if survey.kind == TEXT and any(map(ALTERED.search, given)):
            self.encoding = "binary2"
        if survey.kind == TEXT and not all(map(str.isascii, given)):
            self.unicode.add(survey.name)

    def _field(self, file: tree.VOTableFile, column: Column) -> tree.Field:
        """Width and precision are left out, because astropy would round the values to them."""
        survey = self.surveys[column.name]
        datatype, null = _datatype(survey)
        size = "x".join(map(str, survey.shape[::-1])) or None
        field = tree.Field(
            file,
            name=column.name,
            datatype="unicodeChar" if column.name in self.unicode else datatype,
            arraysize="*" if datatype == "char" or survey.kind == ARRAYS else size,
            **{k: _legible(v) for k, v in column.meta.items() if k in ("ucd", "utype", "xtype")},
        )
        if column.unit is not None:  # as text, which astropy then writes as it stands
            field.unit = u.UnrecognizedUnit(_legible(spelled_unit(column.unit, "vounit")))

        field.description = column.description and _legible(column.description)
        field.values.null = null
        field.ref = _system_for(file, column.meta.get(COOSYS))
        return field

    def _element(self, file: tree.VOTableFile, table: Table) -> tree.TableElement:
        meta = table.meta
        element = tree.TableElement(file, name=_legible(meta.get("name", "")) or None)
        settings = [f"{key}: {value}" for key, value in meta.items() if str(key).startswith("TF_")]
        lines = [meta.get("description") or "", *settings]
        element.description = "\n".join(map(_legible, lines)).strip() or None
        if meta.get("RADESYS") == "FK5" and isinstance(meta.get("EQUINOX"), int | float):
            _system_for(file, {"system": "eq_FK5", "equinox": f"J{meta['EQUINOX']:g}"})
        self.cover(table)
        element.fields.extend(self._field(file, column) for column in table.itercols())
        element.create_arrays(self.rows)
        return element

    def write(self, chunks: Iterable[Chunk], path: Path) -> None:
        first, chunks = peeked(chunks)
        file = tree.VOTableFile(version="1.4")
        resource = tree.Resource()
        done = 0
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of names and units outside the standard
            element = self._element(file, first.table)

        for chunk in chunks:
            rows = slice(done, done + len(chunk.table))
            done = rows.stop
            stored = map(_stored, chunk.table.itercols(), element.fields)
            for key, (values, gaps) in zip(element.array.dtype.names, stored, strict=True):
                element.array.data[key][rows] = values
                element.array.mask[key][rows] = gaps

        resource.tables.append(element)
        file.resources.append(resource)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # astropy's C writer (6 to 8) overruns its buffer by a byte when a row just fills it.
            file.to_xml(str(path), tabledata_format=self.encoding, _debug_python_based_parser=True)
