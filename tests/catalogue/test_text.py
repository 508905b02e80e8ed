"""Text as catalogue services, journals and people's own scripts write it."""

import csv
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import Table, vstack
from support import solver

from galpy_triaxfudge import add_actions
from galpy_triaxfudge._catalogue import files
from galpy_triaxfudge._catalogue.formats import cells
from galpy_triaxfudge._catalogue.layout import Layout

STARS = Table(
    rows=[
        (101.25, -16.75, 2500.0, -0.6, 1.5, 62.0),
        (316.75, 38.75, 400.0, 14.2, 3.6, -66.0),
        (45.5, 62.5, 800.0, 5.5, -4.25, -20.5),
    ],
    names=["ra", "dec", "distance", "pmra", "pmdec", "radial_velocity"],
    units=["deg", "deg", "pc", "mas/yr", "mas/yr", "km/s"],
)
UNITS = "deg deg pc mas/yr mas/yr km/s"
DATA = Path(__file__).parent.parent / "data"


def savetxt(header, delimiter=" "):
    return lambda path: np.savetxt(path, STARS.as_array(), header=header, delimiter=delimiter)


def by_astropy(kind):
    return lambda path: STARS.write(path, format=f"ascii.{kind}")


def vizier(path):
    lines = ["#", "#Column\tRA_ICRS\t(F9.3)", "", "RA_ICRS\tDE_ICRS\tDist\tpmRA\tpmDE\tRV"]
    lines += [UNITS.replace(" ", "\t"), "\t".join(["-----"] * 6)]
    Path(path).write_text("\n".join([*lines, *("\t".join(map(str, r)) for r in STARS), "", ""]))


def with_readme(path):
    STARS.write("whole", format="ascii.mrt")
    *description, rule, first, second, third = Path("whole").read_text().splitlines(True)
    Path("ReadMe").write_text("".join([*description, rule]).replace("table.dat", path))
    Path(path).write_text(first + second + third)


def joined_ecsv(path):
    for k, part in enumerate((STARS[:1], STARS[1:])):
        part.write(f"{k}.ecsv")
    Path(path).write_text(Path("0.ecsv").read_text() + Path("1.ecsv").read_text())


def saved_skycoord(path):
    sky = dict(
        zip(("ra", "dec", "distance", "pm_ra_cosdec", "pm_dec"), STARS.itercols(), strict=False)
    )
    sky["radial_velocity"] = STARS["radial_velocity"]
    coord = SkyCoord(**{name: u.Quantity(column) for name, column in sky.items()})
    Table({"coord": coord}).write(path, format="ascii.ecsv")


NAMES = " ".join(STARS.colnames)
BRACKETS = [f"{name} [{STARS[name].unit}]" for name in STARS.colnames]
WAYS = {
    "a comment of units": savetxt(f"{NAMES}\n{UNITS}"),
    "captions": savetxt(f"columns: {NAMES}\nunits: {UNITS}"),
    "units in the names": savetxt(" ".join(BRACKETS)),
    "commas above blanks": savetxt(", ".join(BRACKETS)),
    "blanks above commas": savetxt(" ".join(BRACKETS), ","),
    "printed": lambda path: Path(path).write_text(f"{STARS}\n"),
    "ipac": by_astropy("ipac"),
    "mrt": by_astropy("mrt"),
    "cds": with_readme,
    "vizier": vizier,
    "joined ecsv": joined_ecsv,
    "skycoord": saved_skycoord,
}


@pytest.mark.parametrize("way", WAYS)
def test_every_way_gives_the_same_actions(way, command):
    WAYS[way]("in.dat")
    code, said, complaints = command("in.dat -o out.ecsv")
    assert (code, complaints) == (0, "") and "assumed" not in said
    expected = add_actions(STARS, solver("law_majewski"))
    assert Table.read("out.ecsv")["J1"].value == pytest.approx(expected["J1"].value, rel=1e-9)


def whole(path):
    with files.opened(Path(path), Layout(None, None, None, False)) as reader:
        return vstack([chunk.table for chunk in reader.chunks()])


def test_a_blank_in_columns_of_fixed_width_is_a_gap(tmp_path):
    table = Table(STARS, masked=True)
    table["pmra"].mask[1], table["name"] = True, ["M 4", "NGC 104", "x"]
    table.write(tmp_path / "in.txt", format="ascii.fixed_width_two_line")
    found = whole(tmp_path / "in.txt")
    assert found["pmra"].tolist() == [-0.6, None, 5.5] and found["name"][1] == "NGC 104"


def test_null_in_ecsv_is_a_gap(tmp_path):
    STARS.write(path := tmp_path / "in.ecsv")
    path.write_text(path.read_text().replace("-66.0", "null"))
    assert whole(path)["radial_velocity"].tolist() == [62.0, None, -20.5]


TEXTS = {
    "element": ["NA", "None", "NA"],
    "plate": ["12E3", "7E1", "3E2"],
    "release": ["1.10", "1.1", "2.0"],
    "zone": ["+41", "-12", "+3"],
    "angle": ["-12:30:00", "+41 05 10.5", "-"],
    "note": ["two\n# lines", " padded ", '5" wide'],
    "formula": ["=SUM(A1)", "@cmd", "-2+3+cmd|' /C calc'!A0"],
}


def save_texts():
    columns = {name: STARS[name].tolist() for name in STARS.colnames} | TEXTS
    columns["distance"] = ["2.50", "0.4", "8e-1"]
    with open("in.csv", "w", newline="") as file:
        rows = [list(columns), *zip(*columns.values(), strict=True)]
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)


def test_text_that_looks_like_something_else_stays_text(command, monkeypatch):
    monkeypatch.setattr(cells, "CELLS_AT_ONCE", 1)  # a type must hold for every block
    save_texts()
    assert command("in.csv -o out.ecsv")[0] == 0
    found = Table.read("out.ecsv")
    assert {name: found[name].tolist() for name in TEXTS} == TEXTS


def test_formulas_are_guarded_and_read_back(command):
    save_texts()
    assert command("in.csv -o out.csv")[0] == 0
    with open("out.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    found = {name: [row[name] for row in rows] for name in TEXTS}
    assert found == TEXTS | {"formula": ["'" + cell for cell in TEXTS["formula"]]}
    assert [row["distance"] for row in rows] == ["2.50", "0.4", "8e-1"]
    assert whole("out.csv")["formula"].tolist() == TEXTS["formula"]


def test_a_csv_that_replaces_itself_keeps_its_title_and_units(command):
    savetxt(f"My stars\n{NAMES}\n{UNITS}")("in.csv")
    assert command("in.csv -o in.csv --overwrite")[0] == 0
    assert whole("in.csv")["distance"].unit == u.pc and "My stars" in Path("in.csv").read_text()


def test_a_display_format_rounds_nothing(command):
    table = STARS.copy()
    table["id"] = 2**62 + np.arange(3)
    table["id"].format, table["ra"].format = "{:10.3e}", "{:5.1f}"
    table.write("in.fits")
    for name in ("out.csv", "out.vot"):
        assert command(f"in.fits -o {name}")[0] == 0
        found = Table.read(name, format="votable" if name.endswith("vot") else None)
        assert all(found[k].tolist() == table[k].tolist() for k in ("id", "ra"))


def test_one_of_several_tables_must_be_chosen(command):
    STARS.write("in.fits")
    STARS[:2].write("in.fits", append=True)
    code, _, complaints = command("in.fits -o out.csv")
    assert code == 1 and "--table" in complaints
    assert "Wrote 2 rows" in command("in.fits -o out.csv --table 2")[1]


@pytest.mark.parametrize("kind", ["csv", "ecsv"])
@pytest.mark.parametrize("version", [1, 2])
def test_released_files_are_read_whole(kind, version):
    folder = DATA / f"released_{version}"
    given = Table.read(folder / "input.ecsv")
    stored = Table.read(folder / "stars.ecsv")
    found = whole(folder / f"stars.{kind}")
    assert found.colnames == stored.colnames
    for name in stored.colnames:
        expected = (given if name in given.colnames else stored)[name]
        if kind == "csv" and expected.dtype == bool:
            expected = expected.astype(str)
        values = [None if x != x else x for x in found[name].tolist()]
        assert values == [None if x != x else x for x in expected.tolist()]
        assert found[name].unit == (expected.unit if kind == "ecsv" else None)
    assert kind == "csv" or found.meta == stored.meta
