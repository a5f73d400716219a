"""KML and KMZ, as sites and as tracks."""

import io
import zipfile

import pytest

from fdsc_gym import InputError

SITES = [("Nord", 2.35, 48.85, 30), ("Nord", 2.351, 48.851, 25), ("Süd", 2.355, 48.8525, 20)]
AS_CSV = "operator,lon,lat,height\n" + "\n".join(",".join(map(str, site)) for site in SITES)
POINT = "<Point><coordinates>\n {1},{2},0 </coordinates></Point>"


def kml(body):
    return f'<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'


def marks(form, rows=SITES):
    return "".join(
        f"<Placemark><name>Mast {at}</name>{form.format(*row)}</Placemark>\n" for at, row in enumerate(rows)
    )


def kmz(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, text in files.items():
            packed.writestr(name, text)
    return content.getvalue()


OPERATOR = '<Data name="operator"><displayName>Who</displayName><value>{0}</value></Data>'
DATA = f'<ExtendedData>{OPERATOR}<Data name="height"><value>{{3}}</value></Data></ExtendedData>'
SCHEMA = '<SimpleData name="Operator">{0}</SimpleData><SimpleData name="Height">{3}</SimpleData>'
LINE = "<LineString><coordinates>1,2 3,4</coordinates></LineString>"
FORMS = {
    "data": kml(marks(DATA + POINT)),
    "schema": kml(marks(f"<ExtendedData><SchemaData>{SCHEMA}</SchemaData></ExtendedData>{POINT}")),
    "description": kml(
        marks(
            "<description><![CDATA[<tr><td>Operator</td>\n<td>{0}</td></tr><tr><td>Height</td><td>{3}</td></tr>]]></description>"
            + POINT
        )
    ),
    "above the ground": kml(
        marks(
            f"<ExtendedData>{OPERATOR}</ExtendedData><Point><altitudeMode>relativeToGround</altitudeMode>"
            "<coordinates>{1}, {2}, {3}</coordinates></Point>"
        )
    ),
    "several shapes": kml(marks(f"{DATA}<MultiGeometry>{LINE}{POINT}</MultiGeometry>") + marks(LINE)),
    "kmz": kmz({"doc.kml": kml(marks(DATA + POINT)), "files/icon.png": ""}),
    "kmz of layers": kmz(
        {
            "doc.kml": kml("<NetworkLink/>"),
            "layers/a.kml": kml(marks(DATA + POINT, SITES[:1])),
            "layers/b.kml": kml(marks(DATA + POINT, SITES[1:])),
        }
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_placemarks_give_the_same_sites_as_a_table(form, imported):
    assert imported(FORMS[form], columns={"name": "none"})[0] == imported(AS_CSV)[0]


def test_folders_can_be_the_operators(imported):
    text = kml("".join(f"<Folder><name>{site[0]}</name>{marks(POINT, [site])}</Folder>" for site in SITES))
    keys, _ = imported(text, columns={"operator": "folder", "name": "none"})
    assert keys == imported(AS_CSV, columns={"height": "none"})[0]
    assert imported(text)[0]["inps"][0]["macro_names"] == ["Mast 0"]


WALK = [(f"2024-05-31T14:30:{second:02}Z", 2.35, 48.85 + second / 1e5) for second in (0, 5, 15)]
WALK_AS_CSV = "time,lon,lat\n" + "\n".join(",".join(map(str, point)) for point in WALK)
TRACK = "<gx:Track>{}<when>2024-05-31T14:30:20Z</when>{}<gx:coord/></gx:Track>".format(
    "".join(f"<when>{time}</when>" for time, *_ in WALK),
    "".join(f"<gx:coord>{east} {north} 35</gx:coord>" for _, east, north in WALK),
)
STAMPED = (
    "<TimeStamp><when>{0}</when></TimeStamp><LookAt><gx:TimeStamp><when>2001</when></gx:TimeStamp></LookAt>"
    + POINT
)
BY_BUS = '<ExtendedData><Data name="bus"><value>{}</value></Data></ExtendedData>'.format


@pytest.mark.parametrize(
    ("content", "count"),
    [
        (kml(f"<Placemark>{TRACK}</Placemark>{marks(STAMPED, WALK[:1])}"), 1),
        (kmz({"doc.kml": kml(f"<Placemark><gx:MultiTrack>{TRACK * 2}</gx:MultiTrack></Placemark>")}), 2),
        (kml(marks(STAMPED, WALK)), 1),
        (kml(marks("<TimeSpan><begin>{0}</begin></TimeSpan>" + POINT, WALK)), 1),
        (kml(f"<Folder>{marks(STAMPED, WALK)}</Folder>" * 2), 2),
        (kml(marks(BY_BUS(1) + STAMPED, WALK) + marks(BY_BUS(2) + STAMPED, WALK)), 2),
    ],
    ids=["track", "several in a kmz", "stamps", "spans", "folders", "ids"],
)
def test_timed_placemarks_give_the_same_tracks_as_a_table(content, count, imported):
    assert (
        imported(AS_CSV, content)[0]["mobility"]["tracks"]
        == count * imported(AS_CSV, WALK_AS_CSV)[0]["mobility"]["tracks"]
    )


@pytest.mark.parametrize("before", [(), (AS_CSV,)], ids=["sites", "tracks"])
@pytest.mark.parametrize(
    ("content", "told"),
    [
        (lambda: kml(marks(LINE)), "is KML without"),
        (lambda: FORMS["data"][:-30], "cut short"),
        (lambda: FORMS["data"].replace("2.35,", "east,"), "line 3: 'east' is not a number"),
        (lambda: '<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>', "entities"),
        (lambda: kmz({"doc.kml": '<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>'}), "entities"),
        (lambda: kmz({"doc.kml": b" " * 65 * 2**20}), "limit of 64 MB"),
        (lambda: FORMS["kmz"][:-40], "damaged"),
    ],
)
def test_a_wrong_or_swollen_file_names_the_cause(before, content, told, imported):
    with pytest.raises(InputError, match=told):
        imported(*before, content())
