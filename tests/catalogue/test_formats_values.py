"""Each binary format gives back what it was given, or refuses before anything is written."""

from decimal import Decimal

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import Column, MaskedColumn, QTable, Table
from astropy.time import Time
from astropy.utils import minversion
from astropy.utils.masked import Masked
from binary_formats import FORMATS, inspected, listed, read, written
from support import ROOT

from galpy_triaxfudge._catalogue.formats import chunks, writing
from galpy_triaxfudge._catalogue.formats.chunks import Refusal
from galpy_triaxfudge._catalogue.formats.reading import objects

pytestmark = pytest.mark.filterwarnings("error")
every_format = pytest.mark.parametrize("kind", FORMATS)
LAST = [False, False, True]


def extremes(dtype):
    return np.array([np.iinfo(dtype).min, np.iinfo(dtype).max, 1], dtype)


INTEGERS = ["i1", "i2", "i4", "i8", "u1", "u2", "u4"]
EVERYWHERE = {
    **{dtype: extremes(dtype) for dtype in INTEGERS},
    **{f"{dtype} gap": MaskedColumn(extremes(dtype), mask=LAST) for dtype in INTEGERS},
    **{dtype: np.array([0.1, -np.inf, 6e-5], dtype) for dtype in ("f2", "f4", ">f8")},
    "u8 gap": MaskedColumn([2**63 - 1, 0, 1], dtype="u8", mask=LAST),
    "float gap": MaskedColumn([0.1, 2, 3], mask=LAST),
    "bool": np.array([True, False, True]),
    "bool gap": MaskedColumn([True, False, True], mask=LAST),
    "text": objects(["ω Cen 🌟", " a\x01\r\n<&b", "1.10"]),
    "late text": MaskedColumn(objects(["", "", "NA"]), mask=[True, True, False]),
    "no text": MaskedColumn(objects(["", "", ""]), mask=True),
    "matrix": np.arange(18.0).reshape(3, 2, 3),
    "vector gap": MaskedColumn(np.arange(6).reshape(3, 2), mask=[[0, 1], [0, 0], [1, 1]]),
    "flags gap": MaskedColumn(np.ones((3, 2), bool), mask=[[0, 1], [0, 0], [1, 1]]),
    "a b": [1, 2, 3],
    "a_b": [4, 5, 6],
    "A_B": [7, 8, 9],
    "a_b.mask": [1, 0, 0],
    "u8 gap.mask": [1, 0, 0],
}
RAGGED = [
    objects((np.arange(n) * 1.1).astype(dtype) for n in (2, 1, 3))
    for dtype in ("f2", "u2", "i8", "?")
]
SOMEWHERE = [  # a name, values, and the formats that refuse them
    ("x", objects(["a ", "b", "c\n"]), "fits"),
    ("x", objects(["a", "b", "c\0"]), "fits vot hdf5"),
    ("x", objects([b"a", b"\xff\0", b""]), "fits vot hdf5"),
    ("x", objects([{"a": [1]}, {"a": []}, {"a": [2]}]), "fits vot hdf5"),
    ("x", objects([["a"], ["b", "c"], []]), "fits vot hdf5"),
    ("x", objects(["a", "b", 1]), "fits vot hdf5 parquet"),
    ("x", objects([1, 2, 2.5]), "fits vot hdf5 parquet"),
    ("x", objects(["a", "b", "c" * (chunks.LONGEST_CELL + 1)]), "fits vot hdf5 parquet"),
    ("x", objects("abcdef").reshape(3, 2), "vot"),
    ("x", np.array([1 / 3 + 2j, 0, 1]), "parquet"),
    ("x", np.ones(3, np.longdouble), "fits vot parquet"),
    *[("x", cells, "hdf5") for cells in RAGGED],
    ("μ", [1, 2, 3], "fits"),
    ("n" * 69, [1, 2, 3], "fits"),
    ("a\tb", [1, 2, 3], "fits vot"),
    ('it\'s/<a>  "b"', [1, 2, 3], ""),
]


@every_format
def test_ordinary_columns_come_back(kind, tmp_path):
    table = Table(EVERYWHERE)
    back = read(written(table, tmp_path / f"a.{kind}"))
    assert back.colnames == [*table.colnames, "J1"]
    assert {n: listed(back[n]) for n in EVERYWHERE} == {n: listed(table[n]) for n in EVERYWHERE}
    assert (back["J1"].unit, back.meta["TF_POT"]) == (u.kpc * u.km / u.s, "MWPotential2014")


@every_format
def test_a_table_with_no_rows_keeps_its_columns(kind, tmp_path):
    back = read(written(Table(EVERYWHERE)[:0], tmp_path / f"a.{kind}"))
    assert (back.colnames, len(back)) == ([*EVERYWHERE, "J1"], 0)


@every_format
@pytest.mark.parametrize(("name", "values", "refusers"), SOMEWHERE, ids=range(len(SOMEWHERE)))
def test_awkward_columns_come_back_or_are_refused(kind, name, values, refusers, tmp_path):
    table = Table({name: values})
    if kind in refusers.split():
        with pytest.raises(Refusal) as caught:
            inspected(table, kind)
        assert repr(name) in str(caught.value)
    else:
        assert listed(read(written(table, tmp_path / f"a.{kind}"))[name]) == listed(table[name])


@pytest.mark.parametrize("cells", RAGGED)
def test_arrays_survive_the_binary_form_of_a_votable(cells, tmp_path):
    path = written(Table({"x": cells, "s": objects([" a", "b", "c"])}), tmp_path / "a.vot")
    assert "BINARY2" in path.read_text()
    assert listed(read(path)["x"]) == listed(cells)


@every_format
def test_times_decimals_and_huge_integers_are_exact(kind, tmp_path):
    times = ["2020-01-02T03:04:05.000000006", "NaT", "1969-12-31T00:00:00.000000000"]
    table = Table({"t": np.array(times, "M8[ns]"), "u": extremes("u8")})
    table["d"] = objects(map(Decimal, ["1.10", "0.0000000001", "-3"]))
    back = read(written(table, tmp_path / f"a.{kind}"))
    assert [str(cell) for cell in back["t"]] == [times[0], "--", times[2]]
    assert listed(back["d"]) == ["1.10", "0.0000000001", "-3"]
    assert [int(cell) for cell in back["u"]] == [0, 2**64 - 1, 1]


@every_format
def test_units_and_descriptions_are_kept_and_formats_round_nothing(kind, tmp_path):
    units = ["mas / yr", "%", "dex", "hourangle", "mag(AB)", "solMass", "furlongs", "1.5 m"]
    table = Table([Column([1 / 3], unit, unit=unit, format=".2f") for unit in units])
    table["%"].description, table["%"].meta = "Größe", {"precision": "2", "width": 4}
    back = read(written(table, tmp_path / f"a.{kind}"))
    assert [back[name].unit for name in units] == [table[name].unit for name in units]
    assert {back[name][0] for name in units} == {1 / 3}
    assert back["%"].description == "Größe"


@pytest.mark.parametrize("kind", ["fits", "parquet", "hdf5"])
def test_awkward_metadata_reaches_astropy(kind, tmp_path):
    meta = {"NAXIS1": 7, "TTYPE1": "y", "é": "ü\n", "deep": {"a": [1, None]}, "k" * 90: "v " * 90}
    meta |= {"INF": np.inf, "END": 1, "LONG": "x'" * 99, "comments": ["one", "two"], 3: 4}
    path = written(Table({"x": [1]}, meta=meta), tmp_path / f"a.{kind}")
    ours, theirs = read(path), Table.read(path)
    assert list(theirs["x"]) == [1]
    skipped = kind == "fits" and not minversion("astropy", "7.0")  # it restores only its own YAML
    for back in (ours,) if skipped else (ours, theirs):
        assert {key: back.meta[key] for key in meta} == meta


@pytest.mark.parametrize("source", ["fits", "parquet", "hdf5"])
@pytest.mark.parametrize("kind", ["fits", "parquet", "hdf5"])
def test_mixins_stay_flat_and_astropy_rebuilds_them(source, kind, tmp_path):
    table = QTable({"coord": SkyCoord([1, 2, 3], [4, 5, 6], unit="deg")})
    table["rv"] = Masked([1.0, 2, 3] * u.km / u.s, mask=LAST)
    table["n"] = MaskedColumn([7, 8, 9], mask=LAST, description="visits")
    if source != "fits":  # where astropy stores a time as a plain column
        table["t"] = Time([2000.0, 2001, 2002], format="jyear")
    path = tmp_path / f"in.{source}"
    table.write(path, **({"path": "t", "serialize_meta": True} if source == "hdf5" else {}))
    flat = read(path)
    assert (listed(flat["coord.dec"]), listed(flat["rv"])) == ([4, 5, 6], [1, 2, None])
    assert (listed(flat["n"]), flat["n"].description) == ([7, 8, None], "visits")
    assert "n.mask" not in flat.colnames
    back = Table.read(written(path, tmp_path / f"out.{kind}"))
    assert back.colnames == [*table.colnames, "J1"]
    assert back["coord"].dec.deg.tolist() == [4, 5, 6]
    np.testing.assert_array_equal(back["rv"].filled(np.nan), [1, 2, np.nan] * u.km / u.s)


@every_format
def test_chunks_are_bounded_and_can_be_read_twice(kind, tmp_path, monkeypatch):
    path = written(Table({"x": np.arange(9), "s": objects("abcdefghi")}), tmp_path / f"a.{kind}")
    monkeypatch.setattr(chunks, "CHUNK_ROWS", 4)
    reader = FORMATS[kind][0](path, None, lambda tables: next(iter(tables)))
    for _ in range(2):
        parts = [listed(chunk.table["x"]) for chunk in reader.chunks()]
        assert parts == [[0, 1, 2, 3], [4, 5, 6, 7], [8]]


@pytest.mark.parametrize("kind", ["fits", "hdf5"])
def test_absurd_padding_and_too_many_columns_are_refused(kind, monkeypatch):
    monkeypatch.setattr(writing, "MOST_PADDING", 10_000)
    with pytest.raises(Refusal, match="pad"):
        inspected(Table({"s": objects(["x" * 2000] + [""] * 200)}), kind)
    with pytest.raises(Refusal, match="columns; write Parquet"):
        inspected(Table(np.zeros((1, 1500))), kind)


@every_format
@pytest.mark.parametrize("version", [1, 2])
def test_released_files_are_read_whole(kind, version):
    folder = ROOT / "tests" / "data" / f"released_{version}"
    given = Table.read(folder / "input.ecsv")
    whole = Table.read(folder / "stars.ecsv")
    back = read(folder / f"stars.{kind}")
    assert back.colnames == whole.colnames
    for name in given.colnames:
        assert listed(back[name]) == listed(given[name])
    for name in whole.colnames[len(given.colnames) :]:
        np.testing.assert_array_equal(np.asarray(back[name]), whole[name])
    assert [column.unit for column in back.itercols()] == [c.unit for c in whole.itercols()]
    assert {key: back.meta[key] for key in whole.meta} == whole.meta
