"""Fill values, distances beside parallaxes, and numbers that are not what they are taken for."""

import numpy as np
import pandas as pd
import pytest
from galpy.orbit import Orbit
from galpy.util import galpyWarning
from support import columns, solver

from galpy_triaxfudge import Status, add_actions
from galpy_triaxfudge._catalogue.audit import Audit
from galpy_triaxfudge._catalogue.layout import Layout
from galpy_triaxfudge._catalogue.tables import sources_of

pytestmark = pytest.mark.filterwarnings("error::galpy.util.galpyWarning", "ignore:Of .* stars")
SIX = ["ra", "dec", "parallax", "pmra", "pmdec", "radial_velocity"]
XV = ["x", "y", "z", "vx", "vy", "vz"]
AA = solver("law_majewski", ro=8.0, vo=220.0)


def actions(frame, names="J1 J2 J3", **options):
    return columns(add_actions(frame, AA, **options), names)


def same_as(frame):
    return pytest.approx(actions(frame), rel=1e-7)


@pytest.fixture
def stars():
    rows = [
        [101.25, -16.75, 0.4, -0.6, 1.5, 62.0],
        [316.75, 38.75, 2.5, 14.2, 3.6, -66.0],
        [45.5, 62.5, 1.25, 5.5, -4.25, -20.5],
        [210.125, -0.5, 0.8, -12.25, -8.5, 110.0],
        [266.0, -55.25, 5.0, 20.5, -31.0, 12.5],
    ]
    return pd.DataFrame(rows, columns=SIX)


@pytest.mark.parametrize("kind", ["f4", "f8"])
@pytest.mark.parametrize("fill", [-999, 9999, 999999, -999.9, -9999.99, -32768, 1e20, 3.4e38])
def test_fill_values_are_counted_as_gaps(stars, fill, kind):
    stars = stars.astype(kind)
    stars.loc[1, "parallax"] = stars.loc[[1, 2], "radial_velocity"] = np.dtype(kind).type(fill)
    with pytest.warns(galpyWarning, match="'radial_velocity': 2 .*'parallax': 1 .*: 2 of 5"):
        found = add_actions(stars, AA)
    assert list(found["status"] == Status.INVALID) == [False, True, True, False, False]
    pd.testing.assert_frame_equal(found[SIX], stars)
    assert stars.loc[1, "parallax"] == pytest.approx(fill)


def test_what_could_be_measured_is_a_gap_only_if_named(stars):
    stars["distance_pc"] = 1000 / stars.pop("parallax")
    stars.loc[0, "distance_pc"], stars.loc[1, "radial_velocity"] = 9999.0, 1000.0
    assert Status.INVALID not in actions(stars, "status")
    stars.loc[2:, "radial_velocity"] = -99.9
    with pytest.warns(galpyWarning, match="pass --missing=-99.9"):
        actions(stars)
    with pytest.warns(galpyWarning, match="-99.9 in column 'radial_velocity': 3"):
        assert np.all(actions(stars.astype("f4"), "status", missing=[-99.9])[2:] == Status.INVALID)


def test_a_fill_value_in_an_error_spoils_only_the_samples(gaia):
    gaia["radial_velocity_error"][0] = 999.0
    with pytest.warns(galpyWarning, match="'radial_velocity_error': 1"):
        found = actions(gaia[:2], "J1 J1_p50", samples=3)
    assert np.isnan(found).tolist() == [[False, True], [False, False]]


def test_a_row_uses_whichever_of_distance_and_parallax_it_has(gaia):
    frame = gaia[:4].to_pandas()
    options = {"names": "J1 J2_p16 J2_p84", "samples": 20, "seed": 0}
    by_parallax = actions(frame, **options)
    frame["distance"], frame["distance_error"] = 1.1 / frame["parallax"], 0.3
    by_distance = actions(frame.drop(columns="parallax"), **options)
    frame.loc[0, "distance"], frame.loc[1, "parallax"] = np.nan, -0.1
    assert np.array_equal(actions(frame, **options), [by_parallax[0], *by_distance[1:]])
    assert np.isnan(actions(frame, columns={"distance": "distance"})[0, 0])
    frame = frame.rename(columns={"distance": "Dist", "distance_error": "e_Dist"})
    expected = [by_parallax[0], by_distance[1], *by_parallax[2:]]
    assert np.array_equal(actions(frame, **options), expected)


def test_a_distance_that_contradicts_the_parallax(stars):
    expected = same_as(stars)
    stars["distance"] = [0.01, 0.04, 0.07, 0.1, 0.12]
    for units in ({}, {"distance": "deg"}):
        with pytest.raises(ValueError, match=r"cone search.*--column parallax="):
            actions(stars, units=units)
    assert actions(stars, columns={"parallax": "parallax"}) == expected
    assert actions(stars, columns={"distance": "distance"}) == same_as(
        stars.drop(columns="parallax")
    )
    stars["distance"] = 1000 / stars["parallax"]
    with pytest.raises(ValueError, match=r"in parsecs.*--unit distance=pc"):
        actions(stars)
    assert actions(stars, units={"distance": "pc"}) == expected


def test_noisy_parallaxes_do_not_contradict_good_distances(gaia):
    gaia["distance"] = 1 / gaia["parallax"].value
    expected = same_as(gaia)
    gaia["parallax"] += np.random.default_rng(0).normal(0.0, 0.5, len(gaia))
    assert actions(gaia) == expected


@pytest.mark.parametrize(
    ("roles", "factor", "unit", "default"),
    [
        (["distance"], 1e3, "pc", "kpc"),
        (["parallax"], 1e-3, "arcsec", "mas"),
        (["radial_velocity"], 1e3, "m/s", "km/s"),
        (["pmra", "pmdec"], 1e-3, "arcsec/yr", "mas/yr"),
        (XV[:3], 1e3, "pc", "kpc"),
        (XV[3:], 1e3, "m/s", "km/s"),
    ],
)
def test_an_assumed_unit_that_cannot_be_right(stars, clusters, roles, factor, unit, default):
    options = {}
    if roles == ["distance"]:
        stars["distance"] = 1 / stars.pop("parallax")
    elif roles[0] in XV:
        stars = pd.DataFrame({k: getattr(clusters, k)() for k in XV})
        options = {"handedness": "left"}
    expected = pytest.approx(actions(stars, **options), rel=1e-7)
    stars[roles] *= factor
    with pytest.raises(ValueError, match=" ".join(f"--unit {role}={unit}" for role in roles)):
        actions(stars, **options)
    assert actions(stars, units=dict.fromkeys(roles, unit), **options) == expected
    with pytest.warns(galpyWarning, match="The median"):
        actions(stars, units=dict.fromkeys(roles, default), **options)


@pytest.mark.parametrize(
    ("roles", "factor", "sign"), [(SIX[:2], 0.01745, "rad"), ("ra", 1 / 15, "hour")]
)
def test_weaker_signs_draw_a_warning(stars, roles, factor, sign):
    stars[roles] *= factor
    with pytest.warns(galpyWarning, match=f"--unit ra={sign}"):
        actions(stars)


def test_heliocentric_cartesian_columns_draw_a_warning(stars):
    stars["parallax"] = 1 / stars["parallax"]
    orbits = Orbit(stars.to_numpy(), radec=True, ro=8.0, vo=220.0)
    methods = ["helioX", "helioY", "helioZ", "U", "V", "W"]
    frame = pd.DataFrame({k: getattr(orbits, name)() for k, name in zip(XV, methods, strict=True)})
    with pytest.warns(galpyWarning, match="look heliocentric"):
        actions(frame, handedness="right")


def audited(*chunks):
    layout = Layout(None, None, None, False)
    audit = Audit(layout, sources_of(chunks[0], layout))
    for chunk in chunks:
        audit.add(chunk)
    audit.finish()
    return audit.report()


def test_real_objects_pass_together_and_alone(clusters):
    for orbits in (clusters, Orbit.from_name("MW satellite galaxies")):
        seen = {k: getattr(orbits, k)() for k in ["ra", "dec", "dist", "pmra", "pmdec", "vlos"]}
        frame = pd.DataFrame(seen).dropna()
        for part in [frame, *(frame[k : k + 1] for k in range(len(frame)))]:
            assert audited(part) == []


def test_every_chunk_is_counted_and_judged(stars):
    many = pd.concat([stars] * 7001)
    gaps = many.assign(radial_velocity=[-999.0, 1.0, np.nan, 2.0, 3.0] * 7001)
    assert audited(many, gaps, gaps) == [
        "Fill value -999 in column 'radial_velocity': 14002 taken as missing",
        "Rows with a missing coordinate: 28004 of 105015",
    ]
    fast = many.assign(radial_velocity=2e4)
    assert audited(fast, many, many) == []
    with pytest.raises(ValueError, match="radial_velocity=m/s"):
        audited(many, fast, fast)
