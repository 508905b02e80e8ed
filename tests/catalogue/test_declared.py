"""What a file declares is used, and what cannot be so is doubted."""

import subprocess
import sys

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import FK5, SkyCoord
from astropy.io import fits, votable
from astropy.table import MaskedColumn, QTable, Table, vstack
from galpy.orbit import Orbit
from galpy.util import galpyWarning
from support import columns, solver

from galpy_triaxfudge import Status, add_actions
from galpy_triaxfudge._catalogue.scratch import whole_or_nothing
from galpy_triaxfudge._command import main

KMS, MAS_YR = u.km / u.s, u.mas / u.yr
STARS = Table(
    {
        "ra": [101.0, 316.5, 45.5, 210.0, 266.0, 12.0],
        "dec": [-16.0, 38.5, 62.5, -0.5, -55.0, 20.0],
        "parallax": [0.4, 2.5, 1.25, 0.8, 5.0, 0.5],
        "pmra": [-0.6, 14.0, 5.5, -12.0, 20.5, 3.0],
        "pmdec": [1.5, 3.5, -4.0, -8.5, -31.0, -6.0],
        "radial_velocity": [62.0, -66.0, -20.5, 110.0, 12.5, -40.0],
    }
)
PLAIN = {"ra": u.deg, "dec": u.deg, "pm_ra_cosdec": MAS_YR, "pm_dec": MAS_YR}


def actions(table, **options):
    return columns(add_actions(table, solver("milky_way"), **options), "J1 J2 J3")


def with_columns(**changes):
    return Table({**STARS.columns, **changes})


def skycoord(**sun):
    names = zip(PLAIN.items(), ("ra", "dec", "pmra", "pmdec"), strict=True)
    given = {key: STARS[name].data * unit for (key, unit), name in names}
    depth = {"distance": u.kpc / STARS["parallax"].data}
    return SkyCoord(**given, **depth, radial_velocity=STARS["radial_velocity"].data * KMS, **sun)


def precessed(equinox):
    old = skycoord().transform_to(FK5(equinox=equinox))
    motions = {"pmra": old.pm_ra_cosdec.value, "pmdec": old.pm_dec.value}
    return with_columns(ra=old.ra.deg, dec=old.dec.deg, **motions)


@pytest.fixture
def run(tmp_path, capsys):
    """Run the command, and return its table or None, and all that it printed."""

    def run(source, *options, out="out.ecsv"):
        words = ["actions", str(source), "-o", str(tmp_path / out), "--overwrite"]
        failed = main([*words, "--potential", "MWPotential2014", *options])
        return None if failed else Table.read(tmp_path / out), "".join(capsys.readouterr())

    return run


def assert_usual(table):
    assert columns(table, "J1 J2 J3") == pytest.approx(actions(STARS), rel=1e-5)


def test_a_skycoord_keeps_its_sun(run, tmp_path):
    sun = {"galcen_distance": 8.3 * u.kpc, "z_sun": 25 * u.pc, "galcen_v_sun": [11, 250, 7] * KMS}
    stars = skycoord(**sun)
    table = QTable({"c": stars})
    assert actions(table)[:, 1] == pytest.approx(Orbit(stars).Lz(), rel=1e-7)
    with pytest.warns(galpyWarning, match="Sun of its own, but the zo given"):
        actions(table, zo=0.0)
    with pytest.raises(ValueError, match="its own roll"):
        actions(QTable({"c": skycoord(roll=1 * u.deg)}))

    table.write(tmp_path / "in.ecsv")
    assert run(tmp_path / "in.ecsv")[0]["J2"] == pytest.approx(Orbit(stars).Lz(), rel=1e-7)


@pytest.mark.parametrize("year", [1950.0, 1975.0, 2025.5])
def test_an_equinox_is_used_and_passed_on(run, tmp_path, year):
    table = precessed(f"J{year}")
    table.meta.update(RADESYS="FK5", EQUINOX=year)
    table.write(tmp_path / "in.fits")
    assert actions(table) == pytest.approx(actions(STARS), rel=1e-5)

    run(tmp_path / "in.fits", "--prefix", "a", out="a.vot")
    assert_usual(run(tmp_path / "a.vot", out="b.fits")[0])
    again = run(tmp_path / "b.fits", "--prefix", "b")[0]
    assert again["bJ2"] == pytest.approx(again["aJ2"])


def test_each_field_has_its_own_coosys(run, tmp_path):
    document = votable.from_table(precessed("J1950"))
    for name, system in ("old", "eq_FK5"), ("new", "ICRS"):
        document.coordinate_systems.append(
            votable.tree.CooSys(ID=name, system=system, equinox="J1950" if name == "old" else None)
        )
    for field in document.get_first_table().fields[:2]:
        field.ref = "old"
    document.to_xml(str(tmp_path / "in.vot"))
    assert_usual(run(tmp_path / "in.vot")[0])


@pytest.mark.parametrize(
    "declared", [{"RADESYS": "FK4"}, {"EQUINOX": 1950.0}, {"RADESYS": "GAPPT"}]
)
def test_a_frame_that_cannot_be_read_is_named(declared):
    with pytest.raises(ValueError, match=r"in the frame (fk4|gappt)"):
        actions(Table(STARS, meta=declared))
    named = Table(STARS, names=["RA_ICRS", "DE_ICRS", *STARS.colnames[2:]], meta={"EQUINOX": 2000})
    assert actions(named) == pytest.approx(actions(STARS))


@pytest.mark.parametrize(
    ("name", "factor"), [("dist", 1.0), ("distance_gspphot", 1e3), ("r_med_geo", 1e3)]
)
def test_a_distance_is_preferred_to_a_parallax_that_is_noise(run, tmp_path, name, factor):
    true = 1.0 / STARS["parallax"].data
    noisy = np.array([True, False, False, True, False, True])
    table = with_columns(
        parallax=np.where(noisy, [0.1, 0, 0, -0.2, 0, 0.9], STARS["parallax"]),
        parallax_error=np.where(noisy, 0.4, 0.01),
        **{name: factor * true * np.where(noisy, 1.0, 1.2)},
    )
    table.write(tmp_path / "in.csv")
    found, said = run(tmp_path / "in.csv")
    assert_usual(found)
    assert f"Distances: 3 from 'parallax', 3 from '{name}'" in said


def test_a_bare_distance_in_parsecs_stops_only_a_run_that_needs_it():
    table = with_columns(dist=1e3 / STARS["parallax"])
    assert actions(table) == pytest.approx(actions(STARS))
    with pytest.raises(ValueError, match="--unit distance=pc"):
        actions(Table({**table.columns, "parallax_error": np.ones(6)}))


def test_a_parallax_zero_point(run, tmp_path):
    offsets = np.linspace(-0.05, 0.01, 6)
    shifted = with_columns(parallax=STARS["parallax"] + offsets, zp=1e3 * offsets * u.uas)
    assert actions(shifted, parallax_zero_point="zp") == pytest.approx(actions(STARS))
    with_columns(parallax=STARS["parallax"] - 0.017).write(tmp_path / "in.csv")
    assert_usual(run(tmp_path / "in.csv", "--parallax-zero-point=-0.017")[0])
    with pytest.raises(ValueError, match="one number in mas"):
        actions(STARS, parallax_zero_point=-17.0)


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [("radial_velocity", 0, 300), ("radial_velocity", 500, 9999), ("pmdec", 1, 0)],
)
def test_a_pile_of_placeholders_is_a_gap(name, value, error):
    pile = np.array([True, False, True, True, False, True])
    changes = {name: np.where(pile, value, STARS[name]), f"{name}_error": np.where(pile, error, 1)}
    with pytest.warns(galpyWarning) as caught:
        found = add_actions(with_columns(**changes), solver("milky_way"))
    assert f"Placeholder {value}, with a huge or zero error," in str(caught[0].message)
    assert np.array_equal(found["status"] == Status.INVALID, pile)


def test_a_clusters_shared_velocity_and_an_exact_mock_are_no_placeholders():
    for error in 0.0, 2.0:
        table = with_columns(radial_velocity=np.full(6, 40.0), rv_err=np.full(6, error))
        assert np.isfinite(actions(table)).all()


def test_cartesian_velocities_in_other_units_stop_the_run():
    xv = np.array([[-21, 8, 14, 0.06, 0.14, -0.08], [12, 25, -18, 0.13, -0.05, 0.07]])
    with pytest.raises(ValueError, match=r"too slow .* --unit vx=kpc/Myr"):
        actions(xv, handedness="right")
    units = dict.fromkeys(["vx", "vy", "vz"], "kpc/Myr")
    assert np.all(np.abs(actions(xv, handedness="right", units=units)[:, 1]) > 3000)


def test_a_column_that_only_sounds_like_a_distance():
    table = with_columns(DM=np.ones(6) * u.Msun, Rsun=u.kpc / STARS["parallax"].data)
    del table["parallax"]
    with pytest.raises(ValueError, match=r"not the distance .* --column distance=NAME \(") as error:
        actions(table)
    assert "--unit" not in str(error.value)
    assert actions(table, columns={"distance": "Rsun"}) == pytest.approx(actions(STARS))


def test_text_with_a_legend_for_a_header(run, tmp_path):
    legend = "1,2) ra,dec in degrees\n4,5) motions pmra,pmdec, and then radial_velocity"
    np.savetxt(tmp_path / "in.txt", columns(STARS, " ".join(STARS.colnames)), header=legend)
    assert "no line names the columns" in run(tmp_path / "in.txt")[1]
    assert_usual(run(tmp_path / "in.txt", "--names", ",".join(STARS.colnames))[0])
    assert "--names has 5 names" in run(tmp_path / "in.txt", "--names", "a,b,c,d,e")[1]


@pytest.mark.parametrize("delimiter", [",", "\t", " "])
def test_a_row_that_is_commented_out_is_noted(run, tmp_path, delimiter):
    lines = [STARS.colnames, *STARS.iterrows()]
    text = [delimiter.join(map(str, line)) for line in lines]
    (tmp_path / "in.txt").write_text("\n".join([*text[:3], "#" + text[1], *text[3:], ""]))
    found, said = run(tmp_path / "in.txt")
    assert_usual(found)
    assert "skipped as comments: 1 (line 4)" in said


def test_implied_decimals_in_a_fits_ascii_table(run, tmp_path):
    whole = [fits.Column(k, "I8", array=np.round(100 * STARS[k])) for k in STARS.colnames]
    fits.TableHDU.from_columns(whole).writeto(tmp_path / "in.fits")
    content = (tmp_path / "in.fits").read_bytes()
    (tmp_path / "in.fits").write_bytes(content.replace(b"'I8      '", b"'F8.2    '"))
    assert_usual(run(tmp_path / "in.fits")[0])


def test_a_tile_compressed_table_names_the_way_to_unpack_it(run, tmp_path):
    Table(STARS, meta={"ZTABLE": True}).write(tmp_path / "in.fits")
    assert "funpack -O plain.fits in.fits" in run(tmp_path / "in.fits")[1]


@pytest.mark.parametrize("kind", ["u2", "u4", "u8"])
def test_gaps_in_unsigned_columns_as_astropy_writes_them(run, tmp_path, kind):
    count = MaskedColumn(np.arange(6, dtype=kind), mask=np.arange(6) == 1)
    with_columns(count=count).write(tmp_path / "in.fits")
    assert run(tmp_path / "in.fits")[0]["count"].tolist() == [0, None, 2, 3, 4, 5]


def test_tabs_and_greek_come_out_of_fits(run, tmp_path):
    names = ["\N{GREEK SMALL LETTER ALPHA} one", "two\tparts", *"abcd"]
    with_columns(name=names).write(tmp_path / "in.ecsv")
    found, said = run(tmp_path / "in.ecsv", out="out.fits")
    assert list(found["name"]) == names and "kept as UTF-8" in said


def test_in_fits_a_name_may_not_differ_only_in_case(run, tmp_path):
    with_columns(STATUS=list("abcdef")).write(tmp_path / "in.ecsv")
    assert "--prefix" in run(tmp_path / "in.ecsv", out="out.fits")[1]
    found = run(tmp_path / "in.ecsv")[0]
    assert list(found["STATUS"]) == list("abcdef") and not found["status"].any()


def test_a_folder_of_parquet_parts_with_units_in_a_votable(run, tmp_path):
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    stars = with_columns(radial_velocity=(STARS["radial_velocity"].data * KMS).to(u.m / u.s))
    votable.from_table(stars[:0]).to_xml(str(tmp_path / "header.xml"))
    about = {"IVOA.VOTable-Parquet.content": (tmp_path / "header.xml").read_bytes()}
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "_SUCCESS").touch()
    for number, rows in (2, slice(0, 2)), (3, slice(2, 2)), (10, slice(2, 6)):
        part = pa.table({k: stars[k].data[rows] for k in stars.colnames}, metadata=about)
        pq.write_table(part, tmp_path / "parts" / f"part.{number}.parquet")
    assert_usual(run(tmp_path / "parts")[0])


def test_our_parquet_keeps_its_units_through_dask(run, tmp_path):
    dd = pytest.importorskip("dask.dataframe")
    with_columns(pmra=(STARS["pmra"].data * MAS_YR).to(u.deg / u.Myr)).write(tmp_path / "in.ecsv")
    run(tmp_path / "in.ecsv", "--prefix", "old_", out="out.parquet")
    lazy = add_actions(dd.read_parquet(tmp_path / "out.parquet"), solver("milky_way"))
    assert_usual(lazy.compute())


@pytest.mark.parametrize("suffix", ["csv", "fits", "ecsv", "vot", "parquet"])
def test_three_row_ranges_make_the_whole(run, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr("galpy_triaxfudge._catalogue.formats.chunks.CHUNK_ROWS", 4)
    pile = np.arange(6) % 2 == 0  # one row in each range
    errors = {"parallax_error": np.full(6, 0.02), "rv_err": np.where(pile, 500.0, 1.0)}
    errors |= dict.fromkeys(["pmra_error", "pmdec_error"], np.full(6, 0.1))
    table = with_columns(radial_velocity=np.where(pile, 9.0, STARS["radial_velocity"]), **errors)
    source = tmp_path / f"in.{suffix}"
    table.write(source, format="votable" if suffix == "vot" else None)

    def part(*rows):
        return run(source, "--samples", "20", "--seed", "1", *rows, out=f"out.{suffix}")[0]

    whole, parts = part(), [part("--rows", k) for k in (":2", "2:5", "5:", "9:12")]
    joined = vstack(parts[:3], metadata_conflicts="silent")
    assert len(parts[3]) == 0 and np.array_equal(whole["status"] == Status.INVALID, pile)
    for name in whole.colnames:
        np.testing.assert_array_equal(np.ma.filled(joined[name], -1), np.ma.filled(whole[name], -1))


def test_a_killed_runs_folder_is_cleared_but_not_a_living_ones(tmp_path):
    script = (
        "import os, pathlib, sys\n"
        "from galpy_triaxfudge._catalogue.scratch import whole_or_nothing\n"
        "with whole_or_nothing(pathlib.Path(sys.argv[1]), False) as path: path.touch(); os._exit(9)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "killed"], check=False)
    assert len(list(tmp_path.glob(".partial-*"))) == 1
    with whole_or_nothing(tmp_path / "a", False) as first:
        first.touch()
        with whole_or_nothing(tmp_path / "b", False) as second:
            second.touch()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b"]


def test_a_file_with_one_row(run, tmp_path):
    STARS[:1].write(tmp_path / "in.csv")
    assert columns(run(tmp_path / "in.csv")[0], "J1 J2 J3") == pytest.approx(actions(STARS[:1]))
