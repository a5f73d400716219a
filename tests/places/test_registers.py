"""Regulators' registers of sites: their columns, masts and formats, and cropping them."""

import csv
import gzip
import io
import json
import re
import tomllib
import tracemalloc
import zipfile
from xml.sax.saxutils import escape

import gymnasium as gym
import numpy as np
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdsc_gym import InputError
from fdsc_gym.network import load_scenario
from fdsc_gym.places.day import import_day
from fdsc_gym.places.readers import downloads, table_files, workbook
from fdsc_gym.places.readers import features as readers_features
from fdsc_gym.places.reading import Reading
from support import ROOT

EARTH = pyproj.Geod(ellps="WGS84")
# Two operators' antennas: operator, latitude, longitude, azimuth, height in m, power in W.
ANTENNAS = [
    ("Nord", 48.85, 2.35, 0, 30, 10),
    ("Nord", 48.85, 2.35, 120, 30, 10),
    ("Nord", 48.85, 2.35, 120, 25, 100),
    ("Süd", 48.8525, 2.355, 270, 20, 10),
]
HEADER = ["operator", "lat", "lon", "azimuth", "height", "power_w"]
INPS = [
    {
        "sectors": 1,
        "macro_sites_m": [[100, 100], [100, 100]],
        "small_cells_m": [],
        "azimuth_deg": [90, 330],
        "macro_power_dbm": [40, 50],
        "macro_height_m": 30,
    },
    {
        "sectors": 1,
        "macro_m": [466.94, 378.03],
        "small_cells_m": [],
        "azimuth_deg": [180],
        "macro_power_dbm": 40,
        "macro_height_m": 20,
    },
]


def table(*rows, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue()


def respelled(header, row=lambda *cells: cells, separator=";"):
    return table(header.split(";"), *(row(*antenna) for antenna in ANTENNAS), separator=separator)


def parts(degrees):
    seconds = round(degrees * 3600)
    return seconds // 3600, seconds // 60 % 60, seconds % 60


def features(geometry=lambda east, north: {"type": "Point", "coordinates": [east, north]}):
    return [
        {
            "type": "Feature",
            "properties": dict(zip(HEADER[:1] + HEADER[3:], (operator, *rest), strict=True)),
            "geometry": geometry(east, north),
        }
        for operator, north, east, *rest in ANTENNAS
    ]


def collection(listed, **members):
    return json.dumps({"type": "FeatureCollection", "features": listed, **members}, ensure_ascii=False)


def archive(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, text in files.items():
            packed.writestr(name, text)
    return content.getvalue()


def xlsx(prolog="", **sheets):
    """A workbook. A sheet is its rows, or their XML."""

    def cell(value):
        is_text = isinstance(value, str)
        return (
            f'<c t="inlineStr"><is><t>{escape(value)}</t></is></c>' if is_text else f"<c><v>{value}</v></c>"
        )

    schemas = "http://schemas.openxmlformats.org"
    kinds = f"{schemas}/officeDocument/2006/relationships"
    links = f'<Relationships xmlns="{schemas}/package/2006/relationships">{{}}</Relationships>'.format
    link = f'<Relationship Id="{{}}" Type="{kinds}/{{}}" Target="{{}}"/>'.format
    listed = "".join(f'<sheet name="{own}" sheetId="{at}" r:id="{own}"/>' for at, own in enumerate(sheets, 1))
    files = {
        "_rels/.rels": links(link("book", "officeDocument", "xl/workbook.xml")),
        "xl/workbook.xml": f'<workbook xmlns:r="{kinds}"><sheets>{listed}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": links(
            "".join(link(own, "worksheet", f"worksheets/{own}.xml") for own in sheets)
        ),
    }
    for name, rows in sheets.items():
        body = (
            rows
            if isinstance(rows, str)
            else "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
        )
        files[f"xl/worksheets/{name}.xml"] = f"{prolog}<worksheet><sheetData>{body}</sheetData></worksheet>"
    return archive(files)


CLEAN = table(HEADER, *ANTENNAS)
TO_SWISS_GRID = pyproj.Transformer.from_crs(4326, 2056, always_xy=True).transform
REST = "azimuth;height;power_w"
FORMS = {
    "clean": CLEAN,
    "Brazil": respelled("NomeEntidade;Latitude;Longitude;Azimute;AlturaAntena;PotenciaTransmissorWatts"),
    "Germany": respelled(
        "NETZBETREIBER;Geogr. Breite;Geogr. Länge;Azimut (°);Antennenhöhe [m];Sendeleistung W"
    ),
    "Canada": respelled(
        "licensee_name*;latitude;longitude;rx_ant_azimuth;tx_ant_azimuth;structure_height;tx_ant_height;tx_power",
        lambda who, north, east, to, m, w: (who, north, east, 7, to, 99, m, 30 + 10 * np.log10(w)),
    ),
    "Australia": respelled(
        "LICENCEE;LATITUDE;LONGITUDE;AZIMUTH;HEIGHT;TRANSMITTER_POWER;TRANSMITTER_POWER_UNIT;ELEVATION",
        lambda *cells: (*cells[:5], cells[5] * 1000, "mW", 212),
    ),
    "Poland": respelled(
        "Nazwa Operatora;Dł geogr stacji;Szer geogr stacji;Azymut;Wysokość anteny;Moc [W]",
        lambda who, north, east, *rest: (
            who,
            "{}E{:02}'{:02}''".format(*parts(east)),
            "{}N{:02}'{:02}\"".format(*parts(north)),
            *rest,
        ),
    ),
    "France": respelled(
        "ADM_LB_NOM;COR_NB_DG_LAT;COR_NB_MN_LAT;COR_NB_SC_LAT;COR_CD_NS_LAT;COR_NB_DG_LON;COR_NB_MN_LON;"
        "COR_NB_SC_LON;COR_CD_EW_LON;AER_NB_AZIMUT;AER_NB_ALT_BAS;Puissance (W)",
        lambda who, north, east, *rest: (who, *parts(north), "N", *parts(east), "E", *rest),
    ),
    "United States": respelled(
        "Company;lat_degrees;lat_minutes;lat_seconds;long_degrees;long_minutes;long_seconds;"
        "azimuth;Height AGL (ft);power_w",
        lambda who, north, east, to, m, w: (who, *parts(north), *parts(east), to, m / 0.3048, w),
        "|",
    ),
    "network codes": respelled(
        f";mcc;net;lat;lon;{REST}",
        lambda who, *rest: (7, 208, {"Nord": "02" if rest[2] else "2.0", "Süd": 10}[who], *rest),
    ),
    **{
        f"point as {form}": respelled(
            f"Opérateur;Location;{name};{REST}",
            lambda who, north, east, *rest, form=form: (who, "3, rue Haute", form.format(north, east), *rest),
        )
        for name, form in [
            ("geo_point_2d", "{0}, {1}"),
            ("lon_lat", "{1} {0}"),
            ("WKT", "POINT ({1} {0})"),
            ("coordinates", "[{1}, {0}]"),
            ("geo_shape", '{{"coordinates": [{1}, {0}], "type": "Point"}}'),
            ("where", "({0:.4f},{1:.4f})"),
            ("coord", "{0}° N {1}° E"),
        ]
    },
    "directions in one cell": table(HEADER, (*ANTENNAS[0][:3], "0/120", 30, 10), *ANTENNAS[2:]),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "zip": archive({"read me.pdf": "", "sites.csv": CLEAN}),
    "GeoJSON": collection(features()),
    "GeoJSON as pasted": f"```json\n// masts\n{collection(features())}\n```",
    "GeoJSON in UTF-16": collection(features()).encode("utf-16"),
    "MultiPoint": collection(features(lambda *place: {"type": "MultiPoint", "coordinates": [[*place, 0]]})),
    "a feature on each line": "\n".join(map(json.dumps, features())),
    "plain JSON": json.dumps([dict(zip(HEADER, antenna, strict=True)) for antenna in ANTENNAS]),
    "workbook": xlsx(Notes=[["Read me"]], Empty=[], Sites=[["Register, 2024"], [], HEADER, *ANTENNAS]),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_register_is_the_same_in_every_form(form, imported):
    assert imported(FORMS[form])[0]["inps"] == INPS


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("form", ["clean", "GeoJSON"])
def test_the_size_of_the_pieces_changes_nothing(form, encoding, imported, monkeypatch):
    for size in range(100, 108):
        monkeypatch.setattr(downloads, "PIECE_BYTES", size)
        keys, notes = imported(FORMS[form].encode(encoding))
        assert (
            keys["inps"] == INPS
            and f"'Süd') has the macro of {'line 5' if form == 'clean' else 'feature 4'}" in notes
        )


def test_a_national_grid_is_named_by_the_file_or_the_option(imported):
    listed = features(lambda *place: {"type": "Point", "coordinates": TO_SWISS_GRID(*place)})
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2056"}}
    text = respelled(
        f"operator;x;y;{REST}", lambda who, north, east, *rest: (who, *TO_SWISS_GRID(east, north), *rest)
    )
    for content, options in (collection(listed, crs=crs), {}), (text, {"crs": "epsg:2056"}):
        inps = imported(content, around=(48.85, 2.35), radius_m=900, **options)[0]["inps"]
        assert inps[1]["macro_m"] == pytest.approx(INPS[1]["macro_m"], abs=0.02)


def test_any_column_can_be_named_and_the_error_shows_how(imported):
    text = respelled("a;b;c;d;e;f")
    with pytest.raises(InputError, match=r"columns are 'a', 'b', 'c', 'd', 'e', 'f'.*--column latitude=NAME"):
        imported(text)
    roles = "operator", "latitude", "longitude", "azimuth", "height", "power_w"
    assert imported(text, columns=dict(zip(roles, "ABCDEF", strict=True)))[0]["inps"] == INPS
    assert imported(table(*ANTENNAS), columns=dict(zip(roles, "123456", strict=True)))[0]["inps"] == INPS
    assert "azimuth_deg" not in imported(CLEAN, columns={"azimuth": "none"})[0]["inps"][0]


def test_opencellid_needs_no_header(imported):
    row = "LTE,262,{},801,86355,0,{},48.1,1000,7,1,1282569574,1300155341,0\n".format
    keys, notes = imported(row(2, 11.5) + row(1, 11.51) + row(1, 11.51) + row(1, 11.52))
    assert [len(inp["small_cells_m"]) for inp in keys["inps"]] == [1, 0]
    assert "InP 0 ('262-1')" in notes and "InP 1 ('262-2')" in notes
    assert "not the places of masts" in notes


def test_acmas_receivers_are_left_out_and_a_row_may_state_only_its_eirp(imported):
    header = "LICENCEE,LATITUDE,LONGITUDE,DEVICE_TYPE,TRANSMITTER_POWER,TRANSMITTER_POWER_UNIT,AZIMUTH"
    header += ",EIRP,EIRP_UNIT"
    devices = "T,10,W,90,0,W", "R,,W,90,,", "T,,W,90,63.1,W", "T,0,W,90,20,dBW", "T,100,mW,90,9,kW"
    text = header + "".join(f"\nA,-35.2{at},149.13,{device}" for at, device in enumerate(devices))
    keys, notes = imported(text)
    assert keys["inps"][0]["macro_power_dbm"] == pytest.approx([40, 48 - 18, 50 - 18, 20], abs=0.01)
    assert "only receive: 1" in notes
    assert len(imported(text, columns={"device": "none"})[0]["inps"][0]["macro_sites_m"]) == 5


@pytest.mark.parametrize("sectors", ["10|130,5|250", "10|130.5|250|", "|10 | 130.5 | 250", "10-130.5-250"])
def test_anfrs_stations_have_their_sectors_and_planned_ones_are_left_out(sectors, imported):
    keys, notes = imported(
        "id;adm_lb_nom;emr_lb_systeme;sup_nm_haut;coordonnees;statut;list_azimut\n"
        f"1;NORD;LTE 800;25,5;47.2011 , 1.5022;En service;{sectors}\n"
        "2;NORD;5G NR 3500;25,5;47.2011 , 1.5022;Techniquement opérationnel;10\n"
        "3;NORD;LTE 800;30;47.2055 , 1.5088;Projet approuvé;60|180|300\n"
    )
    assert [(inp["azimuth_deg"], inp["macro_height_m"]) for inp in keys["inps"]] == [([80, 319.5, 200], 25.5)]
    assert "only planned: 1" in notes


@pytest.mark.parametrize("place", [(400.5, 2.35), (48.85, 2350000), (0, 0)])
def test_a_rare_impossible_site_is_left_out(place, imported):
    slip = ("Nord", *place, 0, 30, 10)
    listed = features()
    listed.insert(0, listed[0] | {"geometry": {"type": "Point", "coordinates": place[::-1]}})
    for content in table(HEADER, slip, *ANTENNAS), collection(listed):
        keys, notes = imported(content)
        assert keys["inps"] == INPS and "left out 1 " in notes


SITEFINDER = """X,Y,Operator,Antennaht,Transtype,Anttype,Powerdbw,Maxpwrdbw,Sitelat,Sitelng
1000,2000,A,17.8,GSM,SECTOR,26,32,52.2,0.1
1000,2000,A,14.5,UMTS,SECTOR,19,,52.2,0.1
1001,2001,A,17.8,GSM,SECTOR,26,32,52.20001,0.10001
1000,2111,A,15,GSM,Macro,24,32,52.201,0.1
1000,2222,A,5,GSM,Sectored,3,32,52.202,0.1
1000,2333,A,12,UMTS,Microcell,-1,,52.203,0.1
1000,2000,B,20,GSM,OMNI,20,32,52.2,0.1
"""


def test_rows_on_a_mast_are_one_cell_and_each_cell_has_its_power_and_height(imported):
    keys, notes = imported(SITEFINDER)
    first, second = keys["inps"]
    assert (first["macro_power_dbm"], first["macro_height_m"]) == ([56 - 14, 54 - 14], [17.8, 15])
    assert (first["small_power_dbm"], first["small_height_m"]) == ([33 - 5, 29 - 5], [5, 12])
    assert second["macro_m"] == first["macro_sites_m"][0]
    assert "merged 7 rows into 5 masts" in notes and "is an EIRP" in notes
    assert imported(SITEFINDER, columns={"power": "Powerdbw"})[0]["inps"][1]["macro_power_dbm"] == 50
    assert len(imported(SITEFINDER, merge_m=0)[0]["inps"][0]["macro_sites_m"]) == 4


@pytest.mark.parametrize(
    ("name", "value"), [("EIRP (dBm)", 60), ("Power (dBW EIRP)", 30), ("max_erp_w", 609.5)]
)
@pytest.mark.parametrize("azimuth", [90, "omni"])
def test_a_user_in_the_beam_gets_the_radiated_power(name, value, azimuth, imported):
    def received_dbm(text, **channel):
        ahead_m = 23.5 / np.tan(np.radians(12))  # A sector is 25 m high, and tilted by 12°.
        options = {"area_m": [500, 500], "users": 1, "channel": {"shadowing_scale": 0, **channel}}
        mobility = {"start_m": [(100 + ahead_m, 100)], "speed_kmh": 0}
        env = gym.make("FDSC-Paper-v0", scenario=imported(text)[0], mobility=mobility, **options)
        env.reset(seed=0)
        (inp,) = env.unwrapped.slot_data()["inps"]
        return inp["macro_power_dbm"] + inp["user_gain_db"][0][0]

    isotropic_dbm = received_dbm("x,y,power_dbm\n0,0,60", macro_antenna_dbi=0)
    if azimuth != "omni":
        isotropic_dbm -= 12 * (12 / 65) ** 2  # The column is tilted, but its elements look ahead.
    assert received_dbm(f"x,y,azimuth,{name}\n0,0,{azimuth},{value}") == pytest.approx(
        isotropic_dbm, abs=0.01
    )


def test_bare_places_keep_one_macro_unless_told_or_far_apart(imported):
    def macros(step_m, **options):
        text = table(["x", "y", "operator"], *((step_m * index, 0, "A") for index in range(4)))
        return load_scenario(imported(text, **options)[0]).inps[0].macros

    assert (macros(2), macros(3000), macros(3000, all_macros=True), macros(9000)) == (1, 1, 4, 4)


def test_tiers_are_found_by_their_words_and_macros_can_be_dealt(imported):
    kinds = "Outdoor macro", "Pico cell", "Outdoor macro", "Pico cell", "Outdoor macro"
    text = table(["x", "y", "Type", "Size"], *((100 * at**2, 0, "4G", kind) for at, kind in enumerate(kinds)))
    inps = load_scenario(imported(text, inps=2)[0]).inps
    assert [(inp.macros, inp.small_cells) for inp in inps] == [(2, 1), (1, 1)]


def test_operators_are_picked_by_name_or_word_and_the_rest_are_told(imported):
    names = "Salt ZH_1", "SALT BE_2", "Swisscom 9", "Acme, Inc", "Sunrise", ""
    text = table(["x", "y", "operator"], *((100 * at, 0, name) for at, name in enumerate(names)))
    keys, notes = imported(text, operators=["salt, Swisscom", "Acme, Inc"])
    assert [len(inp["small_cells_m"]) for inp in keys["inps"]] == [0, 1, 0]
    assert "for --operators: 'Sunrise' (1 row)" in notes and "1 row without an operator" in notes


@settings(max_examples=25)
@given(
    st.sampled_from([(-37.8, 144.9), (64.1, -21.9), (-16.8, 179.999)]),
    st.lists(st.tuples(st.integers(0, 359), st.integers(1, 40)), max_size=12, unique=True),
)
def test_a_crop_equals_the_file_of_the_sites_inside(imported, centre, spokes):
    places = [(0, *centre), *((km, *EARTH.fwd(*centre[::-1], to, 100 * km)[1::-1]) for to, km in spokes)]
    inside = table(["lat", "lon"], *(place for km, *place in places if km <= 20))
    whole = table(["lat", "lon"], ["", "n/a"], [0, 0], ["unknown", 3], *(place for _, *place in places))
    keys, notes = imported(whole, around=centre, radius_m=2001)
    assert keys == imported(inside)[0] and "left out 2 rows without a position" in notes


def test_a_crop_settles_x_and_y_and_makes_a_macro_for_an_operator_without(imported):
    text = "X,Y,inp,tier\n2.35,48.85,A,small\n2.351,48.85,A,small\n5.37,43.3,A,macro\n5,43,B,macro\n"
    keys, notes = imported(text, around=(48.85, 2.35), radius_m=500)
    assert keys["area_m"] == pytest.approx([273.4, 200], abs=0.1) and "became its macro" in notes
    assert "found no site within --radius for 'B'." in notes
    in_metres = imported("x,y\n5000,300\n5100,300\n300,5000", around=(5000, 300), radius_m=100)[0]
    assert in_metres["area_m"] == [300, 200]


@pytest.mark.slow
@pytest.mark.parametrize("form", ["CSV", "GeoJSON"])
def test_cropping_holds_a_part_of_the_file_only(form, imported, monkeypatch):
    monkeypatch.setattr(downloads, "PIECE_BYTES", 2**16)
    rows = [{"lat": 40 + index / 500, "lon": 3, "remark": "x" * 4000} for index in range(3000)]
    content = (table(rows[0], *map(dict.values, rows)) if form == "CSV" else json.dumps(rows)).encode()
    tracemalloc.start()
    _, notes = imported(content, around=(42, 3), radius_m=500)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "kept the 5 of 3,000 rows" in notes and peak_bytes < len(content) / 3


@pytest.mark.parametrize(("step_deg", "sites"), [(0.001, 1100), (0.1, 99)], ids=["many", "wide"])
def test_a_large_register_is_refused_with_a_crop_that_works(step_deg, sites, imported):
    text = table(
        ["lat", "lon"], *((-30 + step_deg * (at // 33), step_deg * (at % 33)) for at in range(sites))
    )
    with pytest.raises(InputError, match="--around LAT,LON --radius METRES") as refusal:
        imported(text)
    north, east, radius_m = map(
        float, re.search(r"--around (\S+),(\S+) --radius (\d+)$", str(refusal.value)).groups()
    )
    assert (
        5 < len(load_scenario(imported(text, around=(north, east), radius_m=radius_m)[0]).market.cells) < 99
    )


def test_features_that_are_no_points_and_sheets_that_are_not_read_are_told(imported):
    area = {"type": "Feature", "properties": None, "geometry": {"type": "Polygon", "coordinates": []}}
    keys, notes = imported(collection([area, *features()]))
    assert keys["inps"] == INPS and "left out 1 feature whose geometry is not a point" in notes
    keys, notes = imported(xlsx(A=[HEADER, *ANTENNAS], B=[["x", "y"], [1.125, 0], [300, 0]]), sheet="b")
    assert keys["area_m"] == [498.88, 200] and "The sheets are 'A', 'B'" in notes


FAR_CORNERS = '<row r="1"><c r="A1"><v>1</v></c></row><row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
REFUSED = [
    (CLEAN, {"around": (2.35, 48.85), "radius_m": 900}, "nearest is 6,7...* km away.*LAT,LON"),
    (CLEAN, {"around": (144, -37), "radius_m": 900}, "not on the Earth"),
    (CLEAN, {"around": (48, 2)}, "go together"),
    ("lat,lon\n5000,6000\n", {"around": (48, 2), "radius_m": 9}, "no position that can be read: line 2"),
    (CLEAN, {"operators": ["Ost"]}, r"no operator 'Ost'.*'Nord' \(3 rows\), 'Süd'"),
    ("x,y\n1,2", {"operators": ["A"]}, "--column operator=NAME"),
    (CLEAN, {"columns": {"heigth": "h"}}, "Did you mean 'height'"),
    (CLEAN, {"columns": {"height": "h"}}, "no column 'h'. Its columns are 'operator', 'lat'"),
    ("x,y,eirp_dbw\n1,2,(3)\n3,4,5", {}, "line 2.*not a power"),
    (CLEAN, {"sheet": "A"}, "not a workbook"),
    ("x,y\n1,2", {"crs": "+init=/etc/grid"}, "no known system"),
    (collection(features())[:-9], {}, "not valid GeoJSON"),
    (collection([]), {}, "no features"),
    (
        collection(features(lambda *_: {"type": "Point", "coordinates": [2, "x"]})),
        {},
        "feature 1.*not an angle",
    ),
    ('{"features": [{"a":' + "[" * 200_000, {}, "nested too deeply|not valid GeoJSON"),
    ('{"features": [{"a": "' + "x" * 6 * 2**20, {}, "limit of 4 MB"),
    ('[{"x": 1, "y": 2}]' + "[]" * 2000, {}, "more collections than the limit"),
    ("x,y\n" + "1," * 2**20, {}, "limit of 1 MB"),
    ("x,y\n" + '"a\n",' * 300_000, {}, "does not end"),
    (archive({"a.csv": CLEAN, "b.csv": CLEAN}), {}, "archive of 'a.csv', 'b.csv'"),
    (gzip.compress(CLEAN.encode())[:-9], {}, "damaged"),
    (xlsx(A=[HEADER, *ANTENNAS]), {"sheet": "B"}, "no sheet 'B'. The sheets are 'A'"),
    (xlsx(A=" " * 17 * 2**20), {}, "unpacks to more than the limit"),
    (xlsx(A=FAR_CORNERS), {}, "past the limit of 900 MB"),
    (xlsx('<!DOCTYPE a [<!ENTITY b "c">]>', A=[HEADER]), {}, "entities"),
    (archive({"xl/workbook.xml": "<"}), {}, "damaged"),
]


@pytest.mark.parametrize(("content", "options", "told"), REFUSED, ids=[told[:30] for *_, told in REFUSED])
def test_a_wrong_or_swollen_register_names_the_cause(content, options, told, imported):
    with pytest.raises(InputError, match=told):
        imported(content, **options)


@pytest.mark.parametrize(
    ("module", "limit", "form"),
    [
        (table_files, "MAX_REGISTER_BYTES", gzip.compress(CLEAN.encode() * 9)),
        (workbook, "MAX_UNPACKED_BYTES", FORMS["workbook"]),
        (readers_features, "MAX_FEATURES", collection(features() * 99)),
    ],
    ids=["gzip", "workbook", "GeoJSON"],
)
def test_each_limit_holds(module, limit, form, imported, monkeypatch):
    monkeypatch.setattr(module, limit, 300)
    with pytest.raises(InputError, match="limit of"):
        imported(form)


@given(
    st.sampled_from(["clean", "France", "GeoJSON", "point as {0}, {1}"]),
    st.floats(0, 1),
    st.integers(0, 9),
    st.text(',;:"\n .-+e09[]{}', max_size=3),
    st.sampled_from([{}, {"around": (48.85, 2.35), "radius_m": 900}]),
)
def test_a_damaged_register_gives_a_scenario_or_a_message(imported, form, where, length, typed, options):
    start = int(where * len(FORMS[form]))
    try:
        keys, _ = imported(FORMS[form][:start] + typed + FORMS[form][start + length :], **options)
    except InputError as error:
        assert "file0" in str(error)
    else:
        assert load_scenario(keys).inps


def test_a_place_keeps_its_own_macros_over_metro(imported):
    stored = ROOT / "tests" / "formats" / "place-1.toml"
    for place in stored, imported(CLEAN)[0], imported(SITEFINDER)[0]:
        metro, paper = (load_scenario(place, base=base).inps for base in ("metro", "paper"))
        for key in "macros", "sectors", "macro_m", "macro_sites_m", "azimuth_deg", "small_cells_m":
            assert [getattr(inp, key) for inp in metro] == [getattr(inp, key) for inp in paper]
    assert load_scenario(tomllib.loads(stored.read_text()) | {"sectors": 3}, base="metro").inps[0].macros == 3


def test_the_command_takes_every_option(fdsc, tmp_path):
    (sites := tmp_path / "sites.csv").write_text(CLEAN.replace("48.", "-48.").replace("height", "h"), "utf-8")
    (track := tmp_path / "track.csv").write_text("lon,when,lat\n2.35,0,-48.85\n2.35,9,-48.8501\n")
    options = "--around -48.85,2.35 --radius 900 --operators nord --merge 1 --all-macros --no-preview"
    options += " --column height=h --column latitude=2 --column time=when"
    out = tmp_path / "town.toml"
    code, told, _ = fdsc("scenario", "--sites", sites, "--tracks", track, "--out", out, *options.split())
    assert code == 0 and "1 InP, 2 cells" in told and "'Süd' (1 row)" in told
    assert load_scenario(out).inps[0].macro_height_m == (30,)
    for wrong in ["--around", "Paris", "--radius", 9], ["--column", "height"]:
        code, _, error = fdsc("scenario", "--sites", sites, "--out", out, *wrong)
        assert code == 2 and f"{wrong[0]} is '{wrong[1]}'" in error


@pytest.mark.slow
def test_a_load_log_is_read_from_the_first_sheet_with_times(tmp_path):
    rows = [["time", "load"], *([45355 + hour / 24, 10 + hour % 2 * 10] for hour in range(24))]
    (tmp_path / "log.xlsx").write_bytes(xlsx(About=[["Export", "by hour"], ["Unit", "%"]], Load=rows))
    assert import_day(tmp_path / "log.xlsx", Reading())["day"]["load"] == [0.5, 1] * 12
