"""The actions command, on files in every format and state."""

import bz2
import gzip
import lzma
import os
import re
import signal
import threading
from pathlib import Path

import pyarrow
import pytest
from astropy import units as u
from astropy.table import Table
from pyarrow import parquet
from support import columns, solver

from galpy_triaxfudge import __version__
from galpy_triaxfudge._catalogue import job
from galpy_triaxfudge._catalogue.draws import percentiles
from galpy_triaxfudge._catalogue.formats import chunks
from galpy_triaxfudge._catalogue.formats.text_writers import CsvWriter

NEW = [
    "J1",
    "J2",
    "J3",
    "Omega1",
    "Omega2",
    "Omega3",
    "theta1",
    "theta2",
    "theta3",
    "orbit_class",
    "status",
]
FORMATS = {
    "fits": {},
    "ecsv": {},
    "csv": {},
    "vot": {"format": "votable"},
    "parquet": {},
    "hdf5": {"path": "stars", "serialize_meta": True},
}
CLEAN = """source_id,name,ra,dec,parallax,pmra,pmdec,radial_velocity
5853498713190525697,007,6.024,-72.081,0.221,5.252,-2.551,-17.45
,12,13.188,-26.583,0.111,4.164,-5.705,
5853498713190525699,1e5,15.809,-70.849,0.113,6.694,-2.535,223.12
"""
HEADER, FIRST, SECOND, THIRD = CLEAN.splitlines(True)
UNITS = ",,deg,deg,mas,mas/yr,mas/yr,km/s\n"


def read(name):
    return Table.read(name, format="votable" if name.endswith("vot") else None)


@pytest.mark.parametrize("kind", FORMATS)
def test_clusters_match_the_orbit_route(kind, gaia, clusters, command):
    gaia.write(f"in.{kind}", **FORMATS[kind])
    code, said, complaints = command(f"in.{kind} -o out.{kind}")
    assert (code, complaints) == (0, "")
    assert ("Units assumed: ra in deg" in said) == (kind == "csv")
    found, expected = read(f"out.{kind}"), solver("law_majewski", ro=8.0, vo=220.0).solve(clusters)
    assert found.colnames == gaia.colnames + NEW
    assert columns(found, "J1 J2 J3") == pytest.approx(expected.actions, rel=1e-8)
    assert columns(found, "Omega1 Omega2 Omega3") == pytest.approx(expected.frequencies, rel=1e-7)
    assert all(list(found[name]) == list(gaia[name]) for name in gaia.colnames)
    assert list(found["orbit_class"]) == list(expected.orbit_class)
    if kind != "csv":
        assert (found["J1"].unit, found["Omega1"].unit) == (u.kpc * u.km / u.s, u.rad / u.Gyr)
        assert all(word in str(found.meta) for word in (__version__, "LM", "closed-loop", "zo="))


def test_long_numbers_with_a_point_keep_their_digits(command):
    Path("in.csv").write_text(re.sub(r"(?m)^(\d{19})", r"\1.0", CLEAN), "utf-8")
    assert command("in.csv -o out.ecsv")[0] == 0
    assert read("out.ecsv")["source_id"][0] == CLEAN.splitlines()[1].split(",")[0] + ".0"


def test_parquet_from_elsewhere_keeps_integers_that_have_gaps(gaia, command):
    given = {name: gaia[name][:2].value for name in gaia.colnames[2:]}
    given |= {"id": [5853498713190525697, None], "name": [None, "M 4"]}
    parquet.write_table(pyarrow.table(given), "in.parquet")
    assert command("in.parquet -o out.fits")[0] == 0
    assert read("out.fits")["id"].tolist() == given["id"]
    assert read("out.fits")["name"][1] == "M 4"


def semicolons(text):
    return text.replace(",", ";").replace(".", ",")


def backwards(line):
    return ",".join(line.strip().split(",")[::-1]) + "\n"


def upper_and_padded(text):
    header, rest = text.split("\n", 1)
    return header.upper().replace(",", " , ") + "\n" + rest.replace(",", " , ")


SAVED = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "joined": f"{HEADER}{FIRST}\ufeff{HEADER}{SECOND}# {HEADER}{THIRD}",
    "joined with titles": f"Stars\n{HEADER}{FIRST}Stars\n{HEADER}{SECOND}{THIRD}",
    "joined in another order": HEADER + FIRST + "".join(map(backwards, (HEADER, SECOND, THIRD))),
    "units": CLEAN.replace(HEADER, HEADER + UNITS),
    "units and a rule": CLEAN.replace(HEADER, HEADER + UNITS + "---," * 7 + "---\n"),
    "bars": re.sub(r"(?m)^(.+)$", r"| \1 |", CLEAN.replace(",", " | ")),
    "all in quotes": re.sub(r"(?m)^(.+)$", r'"\1"', CLEAN.replace(",", '","')),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": "sep=;\n" + semicolons(CLEAN),
    "title": "Stars with ra, dec, parallax, pmra, pmdec and radial_velocity\n\n" + CLEAN,
    "comments": "# ra,dec,parallax,pmra,pmdec,radial_velocity,\n" + CLEAN + "# the end\n",
    "commented header": "# " + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,,,,,\n"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "padded": upper_and_padded(CLEAN),
    "minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    **{word: CLEAN.replace("705,", f"705,{word}") for word in ("null", "NaN", "--")},
}


def save(content):
    Path("in.csv").write_bytes(content if isinstance(content, bytes) else content.encode())


@pytest.mark.parametrize("way", SAVED)
def test_csv_as_people_save_it(way, command):
    save(SAVED[way])
    code, said, complaints = command("in.csv -o out.fits")
    assert (code, complaints) == (0, "") and " 1  invalid" in said
    found = read("out.fits")
    ids, names, ra = (found.columns[k].tolist() for k in range(3))
    assert ids == [5853498713190525697, None, 5853498713190525699]
    assert (names, ra) == (["007", "12", "1e5"], [6.024, 13.188, 15.809])
    save(CLEAN)
    command("in.csv -o clean.fits")
    assert found[NEW].as_array().tolist() == read("clean.fits")[NEW].as_array().tolist()


def assert_refused(result, message):
    code, _, complaints = result
    assert code == 1 and complaints.count("\n") == 1 and message in complaints
    assert all(name.startswith("in.") for name in os.listdir())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (CLEAN[:-20], "line 4 has 6 cells but the header has 8; the file may be truncated"),
        (CLEAN.replace("pmdec", "mu"), "no column for pmdec"),
        (CLEAN.replace("name", "DEC").replace(",dec", ",Dec"), "could be dec"),
        (CLEAN.replace("name", "ra"), "two columns"),
        (CLEAN.replace("223.12", '"1,223"'), "line 4 has '1,223' for radial_velocity"),
        (semicolons(CLEAN).replace("223,12", "1.223"), "line 4 has '1.223'"),
        (CLEAN.replace("223.12", "223,12"), "must be in quotes"),
        (CLEAN.replace("007", "Müller").encode("cp1252"), "--encoding"),
        (CLEAN.replace("pmra", "pmra [km/s]"), "needs a unit like mas / yr"),
        (CLEAN.replace("name", "status"), "--prefix"),
        (CLEAN.split("\n", 1)[1], "no line names the columns"),
        (FIRST + CLEAN, "line 1 has a row of numbers above the header"),
        (CLEAN + CLEAN.replace("name", "mass"), "line 5 is another header"),
        (HEADER + UNITS + FIRST + HEADER + UNITS.replace("km", "m") + THIRD, "other units"),
        (CLEAN.replace("007", '"007'), "stray quote"),
        pytest.param(CLEAN.replace("007", "x" * 140_000), "over 131072 characters", id="long"),
        pytest.param(HEADER.strip() + ",a" * 50_000 + "\n", "the limit is 5000", id="wide"),
        (b"PK\x03\x04 and so on", "save it as CSV"),
    ],
)
def test_a_bad_csv_gets_one_line(content, message, command):
    save(content)
    assert_refused(command("in.csv -o out.fits"), message)


@pytest.mark.parametrize("kind", FORMATS)
def test_a_truncated_file_gets_one_line(kind, gaia, command):
    path = Path(f"in.{kind}")
    gaia.write(str(path), **FORMATS[kind])
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    assert_refused(command(f"{path} -o out.fits"), "truncated")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-o out.xls", "gives no format"),
        ("-o nowhere/out.fits", "folder is missing"),
        ("-o out.fits --potential Andromeda", "MWPotential2014"),
        ("-o out.fits --potential in.py:pot", "Running in.py failed"),
        ("-o out.fits --samples 5", "need error columns"),
        ("-o out.fits --method spectral --delta fit", "needs no foci"),
        ("-o out.fits --method averaged --tol 1e-3", "Leave out --tol"),
        ("-o out.fits --periods 8", "Leave out --periods"),
        ("-o out.fits --tol 0", "tol"),
    ],
)
def test_bad_options_get_one_line(options, message, command):
    save(CLEAN)
    assert_refused(command(f"in.csv {options}"), message)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and permissions")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_overwriting_and_interruption(name, command, monkeypatch, request):
    kind = getattr(signal, name)
    before = signal.signal(kind, lambda *_: None)  # nohup ignores SIGHUP, as the command then does
    request.addfinalizer(lambda: signal.signal(kind, before))
    save(CLEAN)
    Path("out.csv").write_text("precious")
    Path("out.csv").chmod(0o600)
    code, _, complaints = command("in.csv -o out.csv")
    assert code == 1 and "--overwrite" in complaints

    def terminated(self, chunks, path):
        path.write_text("half")
        signal.raise_signal(kind)

    with monkeypatch.context() as patch:
        patch.setattr(CsvWriter, "write", terminated)
        assert command("in.csv -o out.csv --overwrite")[0] == 130
    assert sorted(os.listdir()) == ["in.csv", "out.csv"]
    assert Path("out.csv").read_text() == "precious"
    assert command("in.csv -o out.csv --overwrite")[0] == 0
    assert len(read("out.csv")) == 3 and Path("out.csv").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("options", "setting"),
    [
        ("--tol 1e-3", "tol=0.001"),
        ("--method spectral --tol 1e-3", "tol=0.001"),
        ("--method averaged --periods 2", "periods=2"),
    ],
)
def test_the_effort_reaches_the_solver(options, setting, gaia, command):
    gaia[:2].write("in.fits")
    assert command(f"in.fits -o out.fits {options}")[0] == 0
    assert setting in read("out.fits").meta["TF_METH"]


def test_chunks_and_threads_change_no_bit(gaia, command, monkeypatch):
    gaia.write("in.fits")
    line = "in.fits --tol 1e-3 --samples 30 --seed 1"
    assert command(f"{line} -o whole.fits --threads 1")[0] == 0
    monkeypatch.setattr(chunks, "CHUNK_ROWS", 7)
    assert command(f"{line} -o cut.fits --threads 3")[0] == 0
    assert Path("cut.fits").read_bytes() == Path("whole.fits").read_bytes()


@pytest.mark.parametrize(("fault", "code"), [(ValueError, 1), (KeyboardInterrupt, 130)])
def test_a_fault_in_a_later_chunk_leaves_nothing(fault, code, gaia, command, monkeypatch):
    gaia.write("in.fits")
    calls, before = [], threading.active_count()

    def failing(values):
        calls.append(values)
        if len(calls) > 10 and values.size:
            raise fault("no more")
        return percentiles(values)

    monkeypatch.setattr(chunks, "CHUNK_ROWS", 2)
    monkeypatch.setattr(job, "percentiles", failing)
    assert command("in.fits -o out.fits --samples 2 --threads 2")[0] == code
    assert os.listdir() == ["in.fits"] and threading.active_count() == before and len(calls) < 30


def test_a_users_potential_foci_samples_and_picture(gaia, clusters, command):
    gaia.write("in.fits")
    Path("mine.py").write_text("from galpy.potential import MWPotential2014 as pot")
    options = "--potential mine.py:pot --delta 3.6 --samples 4 --seed 2 --plot"
    code, said, _ = command(f"in.fits -o out.ecsv {options}")
    found = read("out.ecsv")
    expected = solver("milky_way")(clusters, delta=0.45, ro=8.0, vo=220.0)[0]
    assert found["J1"].value == pytest.approx(expected, rel=1e-8)
    assert code == 0 and "with 1 correlations and seed 2" in said
    assert (found.meta["TF_SEED"], found.meta["TF_DELTA"]) == (2, "0 kpc, 3.6 kpc")
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
