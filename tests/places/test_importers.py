"""Site and track files, in the forms that people save them."""

import datetime as dt
import warnings

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsc_gym import InputError
from fdsc_gym.network import load_scenario
from fdsc_gym.places.readers import track_files

SITES = """x_m,y_m,inp,tier,power_dbm,name
1200.5,300,Télé,macro,40,Mill Road
100.25,2300,Télé,small,20,Dock
-500,600,Zed,macro,50,Hill
700,800,Zed,small,30,Gate
"""
INPS = [
    {
        "macro_m": [1800.5, 100],
        "small_cells_m": [[700.25, 2100]],
        "macro_power_dbm": 40,
        "small_power_dbm": 20,
    },
    {"macro_m": [100, 400], "small_cells_m": [[1300, 600]], "macro_power_dbm": 50, "small_power_dbm": 30},
]
SEMICOLONS = SITES.replace(",", ";")
ONE_SITE = "x_m,y_m\n0,0\n"
ON_EARTH = "lat,lon\n-37.815,144.96\n"
MOMENTS = [dt.datetime(2024, 2, 29, 23, 59, 50) + dt.timedelta(seconds=after) for after in (0, 5, 15)]


def rows(header, *columns, separator=","):
    return header + "\n" + "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def walk(times, x_m=None, header="time"):
    x_m = x_m or [10 * index for index in range(len(times))]
    return rows(f"{header};x_m;y_m", times, x_m, [0] * len(times), separator=";")


def gpx(*segments):
    point = '<trkpt lat="{}" lon="144.96"><time>2024-02-29T10:00:{:02}Z</time></trkpt>'.format
    inside = "".join(f"<trkseg>{''.join(point(*own) for own in segment)}</trkseg>" for segment in segments)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<gpx version="1.1"><trk>{inside}</trk></gpx>'


SITE_FORMS = {
    "clean": SITES,
    **{encoding: SITES.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    **{
        page: SITES.replace("Télé", "A").replace("Dock", name).encode(page)
        for page, name in [("cp1251", "Причал"), ("cp932", "表参道")]
    },
    "one row from another editor": SITES.encode().replace("Télé".encode(), "Télé".encode("cp1252"), 1),
    "accents apart in one row": SITES.replace("Télé", "Te\u0301le\u0301", 1),
    "Windows lines": SITES.replace("\n", "\r\n"),
    "tabs": SITES.replace(",", "\t"),
    "spaces": SITES.replace("Mill Road", "Mill").replace(",", "   "),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": SITES.replace("1200.5", '"1200,5"').replace("100.25", '"100,25"'),
    "thousands": SITES.replace("1200.5", '"1,200.5"').replace("2300", '"2,300"'),
    "German thousands": SEMICOLONS.replace("1200.5", "1.200,5")
    .replace(".25", ",25")
    .replace("2300", "2.300"),
    "French thousands": SEMICOLONS.replace("1200.5", "1\u202f200,5").replace("-", "−"),
    "title and totals": f"sep=;\nSites, 2024\n\n{SEMICOLONS}\n;;;\n1500,75;4000;Total\nOur survey\n",
    "words": SITES.replace(
        "x_m,y_m,inp,tier,power_dbm", "Easting (metres), NORTHING ,Operator,Cell type,TxPower [dBm]"
    ),
    "a row of units": SITES.replace("x_m,y_m,inp,tier,power_dbm,name", "x,y,inp,tier,power,name\nm,m,,,dBm,"),
    "units in cells": SITES.replace(",40,", ",10 W,").replace(",20,", ",100mW,").replace("700,", "0.7 km,"),
    "watts": SITES.replace("_dbm", " (W)")
    .replace(",40,", ",10,")
    .replace(",20,", ",0.1,")
    .replace(",50,", ",100,")
    .replace(",30,", ",1,"),
    "spellings": SITES.replace("Zed,small", " ZED. ,Pico cell").replace("Zed,macro", "Zed,MACRO"),
    "a remark to the right": SITES.replace("name", "name,").replace("Dock", "Dock,check this"),
    "a text of two lines": SITES.replace("Dock", '"Dock 4,\nEast"'),
    "two files joined": SITES.replace("-500", SITES.splitlines()[0] + "\n-500"),
}


@pytest.mark.parametrize("form", SITE_FORMS)
def test_sites_are_the_same_in_every_form(form, imported):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        keys, _ = imported(SITE_FORMS[form], columns={"name": "none"})
    assert keys == {"format": 1, "name": "test", "area_m": [1900.5, 2200], "inps": INPS}
    assert bool(warned) == form.startswith(("cp", "one row"))


@pytest.mark.parametrize(("east", "north"), [(144.96, -37.8), (-8.6, 52.6), (179.99, 0), (15.6, 78.2)])
def test_distances_on_the_map_are_those_on_the_earth(east, north, imported):
    earth = pyproj.Geod(ellps="WGS84")
    east, north, _ = earth.fwd([east] * 3, [north] * 3, [0, 90, 0], [0, 4000, 3000])
    (inp,) = imported(rows("lat,lon,tier", north, east, ["macro", "small", "small"]))[0]["inps"]
    offset_m = np.subtract(inp["small_cells_m"], inp["macro_m"])
    assert offset_m == pytest.approx(np.array([[4000, 0], [0, 3000]]), abs=0.1)


@pytest.mark.parametrize(
    "place", ["-37,815;144,96", "37.815° S;E 144.96", "37°48'54\"S;144°57′36″E", "-3.7815e1;+144.96"]
)
def test_angles_in_every_spelling(place, imported):
    keys, _ = imported(f"Latitude (°);LNG\n{place}\n-37.815;144.96\n")
    assert keys["area_m"] == [200, 200]


@given(
    st.lists(st.tuples(st.integers(0, 3000), st.integers(0, 3000)), min_size=1, max_size=12, unique=True),
    st.data(),
)
def test_every_site_gets_one_place_in_an_inp(imported, places, data):
    inps = data.draw(st.integers(1, len(places)))
    keys, notes = imported(rows("x,y", *zip(*places, strict=True)), inps=inps)
    corner_m = np.min(places, axis=0) - 100
    groups = [np.array([inp["macro_m"], *inp["small_cells_m"]]) + corner_m for inp in keys["inps"]]
    assert [sorted(map(tuple, group)) for group in groups] == [
        sorted(places)[index::inps] for index in range(inps)
    ]
    for group in groups:
        off_centre_m = np.linalg.norm(group - group.mean(axis=0), axis=1)
        assert off_centre_m[0] == pytest.approx(off_centre_m.min())
    assert "dealt in turn" in notes and "nearest the centre" in notes
    assert len(load_scenario(keys, base="city").market.cells) == len(places)


def test_without_inps_each_small_cell_joins_the_nearest_macro(imported):
    keys, notes = imported(rows("x,y,tier", [0, 1000, 900, 400], [0] * 4, ["macro", "macro", "", "small"]))
    assert [inp["small_cells_m"] for inp in keys["inps"]] == [[[500, 100]], [[1000, 100]]]
    assert "joins the nearest" in notes and "1 site without a tier" in notes


def test_without_tiers_the_strongest_site_is_the_macro_and_an_unknown_power_is_the_median(imported):
    keys, notes = imported(
        rows(
            "x,y,inp,power,type",
            [0, 10, 20, 30, 40],
            [0] * 5,
            [7, 7.0, 7, 7, 7],
            [46, 20, 21, 30, ""],
            ["roof"] * 5,
        )
    )
    (inp,) = keys["inps"]
    assert (inp["macro_m"], inp["macro_power_dbm"]) == ([100, 100], 46)
    assert inp["small_power_dbm"] == [20, 21, 30, 21]
    assert "read in dBm" in notes and "no power for 1 site" in notes


@pytest.mark.parametrize(
    ("text", "options", "width_m"),
    [
        ("x;y\n1,200;0\n0;0", {"decimal": "point"}, 1200),
        ("x;y\n11,200;0\n0;0", {"decimal": "comma"}, 11.2),
        ("x,y\n11.200,0\n0,0", {}, 11.2),
        ("x;y\n2,300;0.5\n600.125;0", {}, 1699.88),
        ("x;y\n123,450;0\n623,450;0", {}, 500),
    ],
)
def test_a_mark_before_three_digits_is_read_by_the_option_or_the_file(text, options, width_m, imported):
    assert imported(text, **options)[0]["area_m"][0] == pytest.approx(200 + width_m, abs=0.011)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("", "is empty"),
        (b"PK\x03\x04\x14\0", "Save it as CSV"),
        ("1,2\n3,4", "no header row"),
        ("x,y\n", "no rows"),
        ("x,y,X\n1,2,3", "both 'x' and 'X'"),
        ("x;y\n1.200;300", "line 2: 'x' is '1.200', which may be 1.2 or 1200. Give --decimal"),
        ("X,Y\n144.96,-37.81\n144.97,-37.82", "may be degrees or metres"),
        ("x,y\n1,5,2,5", "line 2: there are more cells"),
        ('x,y,name\n1,2,"Dock\n3,4,Hill\n5,6,"Gate"', "line 2.*Close its quotation mark"),
        ("x,y\n1,2\n\n3,\n", "line 4: 'y' is empty"),
        ("x,y\n1,2\n#REF!,3\n", "line 3.*not a number"),
        ("x,y\n1e999,2", "out of range"),
        ("x (miles),y\n1,2", "unknown unit 'miles'"),
        ("lat,lon\n144.96,-37.8", "swapped"),
        ("lat,lon\n-37.8,144.9\n37.8,144.9\n-37.8,144.9", "line 3: this site is 8,3.. km from"),
        ("x,y,tier\n1,2,1", "no tier"),
        ("x,y,tier\n1,2,small", "no macro"),
        ("x,y,power\n1,2,20000", "name the unit"),
        (SITES.replace("Zed,small", ",small"), "line 5: 'inp' is empty"),
        (SITES.replace("Zed,small", "Zedd,small"), r"InP 2 \('Zedd'\) has no macro"),
        pytest.param(rows("x,y", range(1001), [0] * 1001), "limit of 1,000.*--around X,Y", id="many"),
        pytest.param("x,y" + "\n" * 10_000_001, "more lines than the limit", id="long"),
    ],
)
def test_an_unclear_or_wrong_site_file_names_the_cause(text, told, imported):
    with pytest.raises(InputError, match=told):
        imported(text)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S.%f+05:30",
        "%Y/%m/%d %H:%M:%S UTC",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%y %I:%M:%S %p",
        "%d.%m.%Y %H.%M.%S",
        "%H:%M:%S %d-%m-%Y",
        "%d %B %Y, %H:%M:%S",
        "%a %b %d %H:%M:%S CET %Y",
        "%Y年%m月%d日 %H:%M:%S",
        "%Y%m%d%H%M%S",
    ],
)
def test_dates_in_every_spelling_cross_midnight(spelling, imported):
    keys, _ = imported(ONE_SITE, walk([moment.strftime(spelling) for moment in MOMENTS]))
    assert keys["mobility"]["tracks"] == [{"time_s": [0, 5, 15], "x_m": [100, 110, 120], "y_m": [100] * 3}]


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("t", ["-2,5", "2,5", "12,5"]),
        ("Time (ms)", [0, 5000, 15000]),
        ("timestamp", [1709251190, 1709251195, 1709251205]),
        ("timestamp", [1709251190000, 1709251195000, 1709251205000]),
        ("time", [45351.5 + after / 86400 for after in (0, 5, 15)]),
        ("time", ["23:59:50", "23:59:55", "24:00:05"]),
        ("time", ["11:59:50 AM", "11:59:55 am", "12:00:05 PM"]),
        ("date;time", ["29/02/2024;23:59:50", "29/02/2024;23:59:55", "01/03/2024;00:00:05"]),
        ("time", [f"01/02/2024 10:00:{second}" for second in (10, 15, 25)]),
        ("time", ["2024-10-27 02:59:50+02:00", "2024-10-27 00:59:55Z", "27 Oct 2024 02:00:05 GMT+1"]),
        ("cell_id;time", ["1;0", "2;5", "1;15"]),
    ],
)
def test_other_ways_to_give_times(header, times, imported):
    keys, _ = imported(ONE_SITE, walk(times, header=header))
    assert [track["time_s"] for track in keys["mobility"]["tracks"]] == [[0, 5, 15]]


def test_swappable_days_and_months_need_the_option(imported):
    text = walk(["02/01/2024 23:59:58", "02/02/2024 00:00:01"])
    with pytest.raises(InputError, match=r"line 3.*could be swapped. Give --dates"):
        imported(ONE_SITE, text)
    assert imported(ONE_SITE, text, dates="mdy")[0]["mobility"]["tracks"][0]["time_s"] == [0, 3]


def test_rows_are_sorted_by_id_and_time_and_what_is_left_out_is_said(imported):
    text = "id,time,x,y\nb,1,11,0\na,1,21,0\nb,0,10,0\na,0,20,0\na,1,21,0\na,2,,\na,3,23,0\nc,0,5,5\n"
    keys, notes = imported(ONE_SITE, text)
    tracks = [(track["time_s"], track["x_m"]) for track in keys["mobility"]["tracks"]]
    assert tracks == [([0, 1], [110, 111]), ([0, 1, 3], [120, 121, 123])]
    for reason in "without a time or a position", "for repeating a time", "with no neighbour":
        assert f"left out 1 point {reason}" in notes


def test_a_stop_is_bridged_and_a_tunnel_a_jump_and_a_far_part_are_cut(imported):
    text = walk(
        [0, 1, 2, 100, 101, 200, 201, 202, 203, 204, 205],
        [0, 5, 10, 12, 20, 900, 905, 4990, 4995, 5005, 5010],
    )
    keys, notes = imported(ONE_SITE, text)
    assert [track["time_s"] for track in keys["mobility"]["tracks"]] == [[0, 1, 2, 100, 101], [0, 1], [0, 1]]
    for told in "bridged 1 as stops, and cut at 1", "1 jump", "2 points more than 5 km":
        assert told in notes
    assert len(imported(ONE_SITE, text, max_gap_s=120)[0]["mobility"]["tracks"]) == 2


GPX = gpx([(-37.815, 0), (-37.8149, 4)], [(-37.814, 20), (-37.815, 50)])


@pytest.mark.parametrize(
    "content",
    [
        GPX,
        "\n" + GPX.replace("UTF-8", "UTF-16"),
        GPX.replace("UTF-8", "UTF-16").encode("utf-16"),
        GPX.replace("-37.", "-37,"),
        GPX.replace("T10:00:04Z", "T11:00:04+01:00").replace(":50Z", ":50"),
        GPX.replace('version="1.1"', 'version="1.0" xmlns="http://www.topografix.com/GPX/1/0"'),
    ],
    ids=["clean", "misdeclared", "utf-16", "decimal commas", "zones", "1.0"],
)
def test_each_gpx_segment_is_a_track(content, imported):
    first, second = imported(ON_EARTH, content)[0]["mobility"]["tracks"]
    assert (first["time_s"], second["time_s"]) == ([0, 4], [0, 30])
    # A thousandth of a degree of latitude is 110.99 m there.
    assert first["y_m"] + second["y_m"] == pytest.approx([100, 111.1, 210.99, 100], abs=0.01)


@pytest.mark.parametrize(
    ("sites", "track", "told"),
    [
        (ON_EARTH, gpx([(-36.815, 0), (-36.815, 1)]), "far from the sites: it comes no nearer than 111.0 km"),
        (ON_EARTH, gpx([(-137.8, 0)]), "not on the Earth"),
        (ON_EARTH, GPX.replace("time>", "name>"), "not a planned route"),
        (ON_EARTH, GPX[:-20], "not valid GPX"),
        (ON_EARTH, GPX.replace("-37.814", "north"), "not valid GPX"),
        (ON_EARTH, '<!DOCTYPE gpx [<!ENTITY a "b">]><gpx/>', "entities"),
        (ON_EARTH, walk([0, 1]), "in metres, but the sites are in degrees"),
        (ONE_SITE, GPX, "in degrees, but the sites are in metres"),
        (ONE_SITE, ONE_SITE, "no times"),
        (ONE_SITE, walk(["1;0", "2;1"], header="id;time"), "one id"),
        (ONE_SITE, walk(["a;0", ";1"], header="id;time"), "line 3: 'id' is empty"),
        (ONE_SITE, walk(["2024-02-29 10:00"] * 3), "with their seconds"),
        (ONE_SITE, walk(["45:50.0", "45:55.0"]), "hours:minutes or minutes:seconds"),
        (ONE_SITE, walk(["10:00:00", "soon"]), "line 3.*not a time"),
        (ONE_SITE, walk(["13/01/2024 10:00:00", "01/14/2024 10:00:00"]), "line 3.*fits no order"),
        (ONE_SITE, walk(["2024-10-27 02:59:50 CEST", "2024-10-27 02:00:05 CET"]), "line 3.*zone"),
        (ONE_SITE, walk([0, 1, 2], [0, 900, 1800], "time_s"), "faster than 500 km/h"),
    ],
    ids=lambda text: text[-20:],
)
def test_an_unclear_or_wrong_track_file_names_the_cause(sites, track, told, imported):
    with pytest.raises(InputError, match=told):
        imported(sites, track)


@pytest.mark.parametrize(
    ("sites", "track"), [(ON_EARTH, GPX), (ONE_SITE, walk([0, 1, 2, 3]))], ids=["gpx", "csv"]
)
def test_too_many_points_are_refused(sites, track, imported, monkeypatch):
    monkeypatch.setattr(track_files, "MAX_TRACK_POINTS", 3)
    with pytest.raises(InputError, match="limit of 3"):
        imported(sites, track)


TRACK = "id,time,x,y\na,2024-02-29 10:00:00,1.5,2\na,2024-02-29 10:00:05,30,4\na,2024-02-29 10:00:09,50,6\n"
DAMAGE = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 4), st.text(',;"\n\t .-+:/e09°T#(', max_size=3)), max_size=3
)


def damaged(text, damage):
    for where, length, typed in damage:
        start = int(where * len(text))
        text = text[:start] + typed + text[start + length :]
    return text


@pytest.mark.slow
@given(st.sampled_from([(SITES, TRACK), (ON_EARTH, GPX)]), DAMAGE, DAMAGE)
def test_a_damaged_file_gives_a_scenario_or_a_message(imported, files, site_damage, track_damage):
    for contents in (damaged(files[0], site_damage), files[1]), (files[0], damaged(files[1], track_damage)):
        try:
            keys, _ = imported(*contents)
        except InputError as error:
            assert "file0" in str(error) or "file1" in str(error)
        else:
            assert load_scenario(keys).mobility.tracks
