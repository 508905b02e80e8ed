"""The names, units and frames of columns, against astropy's transforms."""

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import FK5, Galactocentric, SkyCoord
from astropy.table import QTable, Table
from astropy.table import represent_mixins_as_columns as saved
from galpy.util import galpyWarning
from support import columns, solver

from galpy_triaxfudge import add_actions
from galpy_triaxfudge._catalogue.layout import Layout
from galpy_triaxfudge._catalogue.sources import NotNumbers, describe
from galpy_triaxfudge._catalogue.tables import sources_of

pytestmark = pytest.mark.filterwarnings("error::galpy.util.galpyWarning")
SIX = ["ra", "dec", "parallax", "pmra", "pmdec", "radial_velocity"]
AA = solver("law_majewski", ro=8.0, vo=220.0)


def actions(table, names="J1 J2 J3", **options):
    return columns(add_actions(table, AA, **options), names)


def same_as(table, **options):
    return pytest.approx(actions(table, **options), rel=1e-6)


def chosen(names, with_errors=False, **named):
    return Layout(named, None, None, with_errors).assign(names.split())


@pytest.fixture
def stars(gaia):
    stars = gaia[SIX][:20]
    stars["dec"][0] = -0.5
    return stars


@pytest.fixture
def coord(stars):
    ra, dec, parallax, pmra, pmdec, radial = QTable(stars).itercols()
    distance = parallax.to(u.pc, u.parallax())
    return SkyCoord(ra, dec, distance, pm_ra_cosdec=pmra, pm_dec=pmdec, radial_velocity=radial)


@pytest.mark.parametrize(
    ("names", "others"),
    [
        ("RA_ICRS DE_ICRS Plx pmRA pmDE RV", "RAJ2000 DEJ2000 _r GLON GLAT e_RV R_V"),
        ("RAJ2000 DEJ2000 Dist pmRA pmDE HRV", "_RAJ2000 _DEJ2000 RA1950 DE1950 Vgsr"),
        ("_RA.icrs _DE.icrs rgeo pmRA pmDE Vlos", "B L b_rgeo"),
        ("RA_d DEC_d PLX_VALUE PMRA PMDEC RV_VALUE", "Rad"),
        ("RA DEC GAIAEDR3_PARALLAX GAIAEDR3_PMRA GAIAEDR3_PMDEC VHELIO_AVG", "GLON GLAT VERR"),
        ("ra_dr2 dec_dr2 parallax pmra pmdec rv_galah", "rv_gaia_dr2 e_rv_galah"),
        ("ra_deg dec_deg dist_pc pm_ra_cosdec pm_dec v_rad", "pm_ra dist_arcsec"),
        ("ra dec parallax pmra pmdec radial_velocity", "RA_ICRS Plx pm_ra_cosdec RV HRV l b"),
        ("l b distmod pm_l_cosb pm_b rv", "B ra"),
    ],
)
def test_usual_names(names, others):
    assert list(chosen(f"{others} {names}").values())[:6] == names.split()
    assert all(map(Layout(None, None, None, False).knows, names.split()))


def test_only_names_that_could_be_read_are_known():
    knows = Layout({"radial_velocity": "speed"}, None, None, False).knows
    assert all(map(knows, ["Speed [km/s]", "e_speed", "PlxpmRAcor", "coord.ra", "DE-"]))
    assert not any(map(knows, ["source_id", "decor", "", "1.5", "ra.mask", "a" * 10**6]))


def test_errors_belong_to_the_chosen_columns():
    found = chosen(
        "RAdeg DEdeg Plx pmRA pmDE RV e_Plx PlxpmRAcor HRV e_HRV", True, radial_velocity="RV"
    )
    assert list(found.items())[6:] == [
        ("parallax_error", "e_Plx"),
        ("parallax_pmra_corr", "PlxpmRAcor"),
    ]
    names = " ".join(SIX) + " radial_velocity_error VHELIO_AVG VERR"
    assert chosen(names, True)["radial_velocity_error"] == "radial_velocity_error"
    assert chosen(names, True, radial_velocity="vhelio_avg")["radial_velocity_error"] == "VERR"


@pytest.mark.parametrize(
    ("names", "named", "message"),
    [
        ("ra dec plx pmra pmdec RV HRV", {}, "could be radial_velocity"),
        ("l B plx pml pmb rv", {}, "no column for b"),
        ("RA1950 DE1950 plx pmra pmdec rv", {}, "'RA1950' is for the equinox of 1950"),
        ("ra dec plx pmra pmdec vgsr", {"radial_velocity": "vgsr"}, "not heliocentric"),
        ("l b plx pml pmb rv", {"ra": "l", "dec": "b"}, "--column l=l"),
        ("ra dec plx pmra pmdec rv", {"distance": "plx"}, "--column parallax=plx"),
        ("ra dec plx pmra pmdec v x y z vx vy vz", {}, "^(?!.*handedness).*for radial_velocity"),
        ("x y z vx vy vz", {}, "must be Galactocentric"),
        ("RAh RAm DEd DEm plx pmra pmdec rv", {}, "need their sign"),
    ],
)
def test_names_that_would_be_misread(names, named, message):
    with pytest.raises(ValueError, match=message):
        Layout(named, None, None, False).sources(dict.fromkeys(names.split()))


def test_the_choice_is_described(stars):
    stars["Dist [pc]"], stars["ra"].unit, stars["e_RA_ICRS"] = 1.0, None, 1.0
    with pytest.warns(galpyWarning, match="no error column"):
        said = describe(sources_of(stars, Layout(None, None, None, True)))
    assert "distance=Dist [pc] (where there is no good parallax)" in said[0]
    assert said[1].startswith("Units as given: dec in deg")
    assert said[2] == "Units assumed: ra in deg, e_RA_ICRS in mas"
    stars["ra"] = ["06:45:00"] * len(stars)
    assert "hours if sexagesimal" in describe(sources_of(stars, Layout(None, None, None, False)))[2]


@pytest.mark.parametrize(
    ("role", "spelling", "unit"),
    [
        ("ra", "Angle[rad]", "rad"),
        ("ra", "h", "hourangle"),
        ("pmra", "Angular Velocity[arcsec/year]", "arcsec/yr"),
        ("pmra", "arcsec.yr**-1", "arcsec/yr"),
        ("parallax", "ARCSEC", "arcsec"),
        ("radial_velocity", "M/S", "m/s"),
    ],
)
def test_units_as_archives_spell_them(stars, role, spelling, unit):
    expected = same_as(stars)
    stars[role] = stars[role].to(unit).value
    stars[role].unit = u.UnrecognizedUnit(spelling)
    assert actions(stars) == expected


@pytest.mark.parametrize("unit", ["[pc]", "log[pc]", u.dex(u.pc), u.dex, u.ABmag])
def test_logarithms_are_refused(stars, unit):
    stars.rename_column("parallax", "distance")
    with pytest.raises(ValueError, match="not logarithms"):
        actions(stars, units={"distance": unit})


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("DM", {}),
        ("distmod", {"columns": {"distance": "distmod"}}),
        ("mu", {"columns": {"distance_modulus": "mu"}}),
        ("distance [mag]", {}),
    ],
)
def test_a_distance_modulus_is_sampled_in_magnitudes(stars, coord, name, options):
    expected = same_as(stars)
    del stars["parallax"]
    stars[name] = coord.distance.distmod.value
    assert actions(stars, **options) == expected
    stars[f"e_{name}"] = 0.1
    with pytest.warns(galpyWarning, match="no error column for pmra"):
        spread = actions(stars[:1], "J2_p16 J2_p84", samples=4000, seed=0, **options)[0]
    ends = stars[[0, 0]]
    ends[name] += [-0.1, 0.1]
    assert spread == pytest.approx(
        np.sort(actions(ends, **options)[:, 1]), abs=0.05 * np.ptp(spread)
    )


@pytest.mark.parametrize("names", ["l b pml pmb", "l b pmra pmdec", "ra dec pml pmb"])
def test_galactic_and_mixed_frames(stars, coord, names):
    expected, seen = same_as(stars), coord.galactic
    stars.add_columns([seen.l, seen.b, seen.pm_l_cosb, seen.pm_b], names=["l", "b", "pml", "pmb"])
    stars = stars[[*names.split(), "parallax", "radial_velocity"]]
    assert actions(stars) == expected
    for name in stars.colnames:
        stars[f"{name}_error"] = 1.0 if name in names.split()[:2] else 1e-10
    fine = solver(
        "law_majewski", ro=8.0, vo=220.0, order=17
    )  # the draws keep any effort but the usual
    sampled = add_actions(stars, fine, samples=3)
    expected = pytest.approx(columns(sampled, "J1 J2 J3"), rel=1e-6)
    assert columns(sampled, "J1_p84 J2_p84 J3_p84") == expected


@pytest.mark.parametrize("sep", [":", " ", "fromunit", ("°", "'", '"')])
def test_sexagesimal_positions(stars, coord, sep):
    expected = same_as(stars)
    stars["ra"] = coord.ra.to_string(u.deg if "°" in sep else u.hourangle, sep=sep, precision=7)
    stars["dec"] = coord.dec.to_string(sep=sep, alwayssign=True, pad=True, precision=7).astype("O")
    assert actions(stars) == expected
    assert actions(stars.to_pandas()) == expected


def test_sexagesimal_degrees_of_ra_must_be_declared(stars, coord):
    expected = same_as(stars)
    stars["ra"] = coord.ra.to_string(u.deg, sep=":", precision=7)
    with pytest.raises(ValueError, match="hours or degrees"):
        actions(stars)
    assert actions(stars, units={"ra": "deg"}) == expected
    stars["ra"][3] = "unknown"
    with pytest.raises(NotNumbers, match="'unknown'") as caught:
        actions(stars, units={"ra": "deg"})
    assert caught.value.column == "ra"


def test_positions_in_several_columns(stars, coord):
    expected, (sign, *dms) = same_as(stars), coord.dec.signed_dms
    del stars["ra", "dec"]
    parts = [*coord.ra.hms, np.where(sign < 0, "-", "+"), *dms]
    stars.add_columns(parts, names=["RAh", "RAm", "RAs", "DE-", "DEd", "DEm", "DEs"])
    assert actions(stars) == expected


SUN = Galactocentric(
    galcen_distance=np.hypot(8.0, 0.0208) * u.kpc,
    z_sun=20.8 * u.pc,
    galcen_v_sun=[11.1, 232.24, 7.25] * u.km / u.s,
)
FORMS = [lambda c: Table({"c": c}), lambda c: saved(Table({"c": c})), SkyCoord.to_table]


@pytest.mark.parametrize("form", FORMS)
def test_a_skycoord_is_read_in_its_frame_or_refused(stars, coord, form):
    expected = pytest.approx(actions(stars), rel=1e-4)
    for frame in ("icrs", "fk5", "galactic"):
        assert actions(form(coord.transform_to(frame))) == expected
    hand = "right" if form is SkyCoord.to_table else None  # whose x has no prefix
    assert actions(form(coord.transform_to(SUN)), handedness=hand) == expected
    for frame in ("fk4", "lsr", "galacticlsr", "barycentricmeanecliptic"):
        with pytest.raises(ValueError, match=f"in the frame {frame}"):
            actions(form(coord.transform_to(frame)))
    assert actions(form(coord.transform_to(FK5(equinox="J1975")))) == expected
    with pytest.raises(ValueError, match="is right-handed"):
        actions(form(coord.transform_to(SUN)), handedness="left")
    coord.differential_type = "spherical"
    with pytest.raises(ValueError, match="lacks the cosine"):
        actions(form(coord))
    coord.representation_type = coord.differential_type = "cartesian"
    with pytest.raises(ValueError, match="must be Galactocentric"):
        actions(form(coord), handedness="right")


def test_a_named_index_is_kept_and_may_hold_coordinates(stars):
    frame = stars.to_pandas().set_index(["ra", "dec"])
    found = add_actions(frame, AA)
    assert found.index.names == ["ra", "dec"]
    assert columns(found, "J1 J2 J3") == same_as(stars)
