"""KML, as Google Earth and map programs write it: placemarks as sites, and timed points as tracks.

The KML libraries do not fit files from anywhere. Both fastkml and pykml build the whole tree in memory, and
fastkml also lifts its parser's limits and skips over damage. So this walks the XML as the GPX reader does.
"""

import collections
import html
import re
from dataclasses import dataclass, field

import numpy as np

from fdsc_gym.common.errors import InputError
from fdsc_gym.places.columns.column import Column
from fdsc_gym.places.columns.headers import header_of, plain
from fdsc_gym.places.columns.layout import NO_COLUMN, named_columns
from fdsc_gym.places.columns.table import Subject, Table
from fdsc_gym.places.columns.times import read_xml_times
from fdsc_gym.places.positions import Positions
from fdsc_gym.places.readers.features import Feature, feature_table
from fdsc_gym.places.readers.points import NoTrackError, Recording, check_point_count, numbered
from fdsc_gym.places.readers.xml_elements import count_of, number_of, walk_elements
from fdsc_gym.places.reading import Reading, counted, listed, quoted

_CONTAINERS = "folder", "document"
_OWN_TIME = ["placemark", "timestamp", "when"], ["placemark", "timespan", "begin"]
# ArcGIS writes the attributes as a table of two columns in the description.
_TABLE_ROW = re.compile(
    r"<t[dh][^<>]*+>([^<>]++)</t[dh]>\s*+<td[^<>]*+>([^<>]*+)</td>\s*+</tr>", re.IGNORECASE
)


@dataclass
class _Placemark:
    line: int
    folder: int
    properties: dict[str, str]
    time: str = ""
    is_above_ground: bool = False
    points: list[list[str]] = field(default_factory=list)  # longitude, latitude and any altitude
    tracks: list[tuple[list[str], list[list[str]]]] = field(default_factory=list)  # times, and points


def open_kml(text: str, source: str, subject: Subject, reading: Reading) -> Table:
    """A row for each point, with its placemark's name, folder and data as the columns."""
    features = []
    for mark in _placemarks(text, source):
        if mark.is_above_ground and len(mark.points) == 1 and mark.points[0][2:] not in ([], ["0"]):
            mark.properties["height above ground (m)"] = mark.points[0][2]
        features.append(Feature(mark.properties, [point[:2] for point in mark.points]))
    if not any(points for _, points in features):
        raise InputError(
            f"{source} is KML without a placemark that is a point. Links to other files are not followed. "
            "Save the sites themselves as points."
        )
    return feature_table(lambda: features, lambda: None, source, subject, reading)


def read_kml(text: str, source: str, most_points: int, reading: Reading) -> Recording:
    """Each gx:Track is a mover. In a file without one, the points that have a time are joined."""
    check_point_count(source, count_of(text, "coord", "point"), most_points)
    marks = _placemarks(text, source)
    timed = [mark for mark in marks if mark.time and mark.points]
    rows: list[tuple[object, int, str, list[str]]] = []  # mover, line, time and point
    tracks = [(mark.line, *track) for mark in marks for track in mark.tracks]
    for number, (line, times, points) in enumerate(tracks):
        if times and len(times) != len(points):
            raise InputError(
                f"{source}, line {line}: a track has {counted(len(times), 'time')} and "
                f"{counted(len(points), 'position')}. Export it again."
            )
        rows += [(number, line, time, point) for time, point in zip(times, points, strict=False)]
    if rows and timed:
        reading.note(source, f"read the tracks, and left out {counted(len(timed), 'single point')}.")
    elif timed:
        key = _mover_key(timed, source, reading)
        rows = [((own.folder, own.properties.get(key)), own.line, own.time, own.points[0]) for own in timed]
    if not rows:
        raise NoTrackError(
            f"{source} is KML without a gx:Track or points with a TimeStamp. A LineString has no times. "
            "Export a recorded track."
        )
    movers, lines, times, points = map(list, zip(*rows, strict=True))
    east_north = np.array([[*map(number_of, point[:2])] or [np.nan, np.nan] for point in points])
    time_s = read_xml_times(Column(source, "when", lines=lines, cells=times), reading)
    return Recording(source, numbered(movers), time_s, Positions(east_north, True), lines)


def _mover_key(marks: list[_Placemark], source: str, reading: Reading) -> str:
    """The property that tells a folder's movers apart, if any. One that numbers the points does not."""
    values = collections.defaultdict(set)
    for mark in marks:
        for key, value in mark.properties.items():
            values[key].add((mark.folder, value))
    if stated := named_columns(reading).get("id"):
        keys = [key for key in values if plain(key) == plain(stated[0])]
        if not keys and stated[0].lower() != NO_COLUMN:
            phrase = listed([quoted(key) for key in values])
            raise InputError(f"{source} has no data {quoted(stated[0])}. Name one of: {phrase}.")
    else:
        rank = {key: own.rank for key in values if (own := header_of(key, ["id"]))}
        keys = [key for key in sorted(rank, key=rank.__getitem__) if 2 * len(values[key]) <= len(marks)]
    apart = f", one for each {quoted(keys[0])}" if keys else ""
    reading.note(source, f"joined each folder's timed points into a track{apart} (--track-column id=NAME).")
    return keys[0] if keys else ""


def _placemarks(text: str, source: str) -> list[_Placemark]:
    marks: list[_Placemark] = []
    folders = [(0, "")]  # the number and the name of each that is open
    folder_count, data_name = 0, ""

    def opened(path: list[str], attributes: dict[str, str], line: int) -> None:
        nonlocal folder_count, data_name
        if path[-1] in _CONTAINERS:
            folders.append((folder_count := folder_count + 1, ""))
        elif path[-1] == "placemark":
            marks.append(_Placemark(line, folders[-1][0], {"folder": folders[-1][1]}))
        elif path[-1] in ("data", "simpledata"):
            data_name = attributes.get("name", "")
        elif path[-1] == "track" and "placemark" in path:
            marks[-1].tracks.append(([], []))

    def closed(path: list[str], content: str) -> None:
        if path[-1] in _CONTAINERS:
            folders.pop()
        elif "placemark" in path[:-1]:
            _take(marks[-1], path, content, data_name)
        elif path[-1] == "name" and path[1:] and path[-2] in _CONTAINERS:
            folders[-1] = folders[-1][0], content

    walk_elements(text, source, "KML", opened, closed)
    return marks


def _take(mark: _Placemark, path: list[str], content: str, data_name: str) -> None:
    """Add an element that has just ended to its placemark."""
    match path[-2:]:
        case ["placemark", "name"]:
            mark.properties.setdefault("name", content)
        case ["placemark", "description"]:
            for key, value in _TABLE_ROW.findall(content):
                mark.properties.setdefault(html.unescape(key).strip(), html.unescape(value))
        case ["data", "value"] | [_, "simpledata"]:
            mark.properties[data_name] = content
        case ["extendeddata", name] if content:  # an element of the writer's own schema
            mark.properties[name] = content
        case ["point", "altitudemode"]:
            mark.is_above_ground = content.lower() == "relativetoground"
        case ["point", "coordinates"] if content:
            mark.points.append(_point(content))
        case ["track", "when"]:
            mark.tracks[-1][0].append(content)
        case ["track", "coord"]:  # An empty one stands for a missing fix.
            mark.tracks[-1][1].append(_point(content) if content else [])
        case _ if path[-3:] in _OWN_TIME:
            mark.time = content


def _point(content: str) -> list[str]:
    if len(parts := re.split(r"[\s,]+", content.strip(","), maxsplit=3)) not in (2, 3):
        raise ValueError(f"{content[:40]!r} is not a longitude, a latitude and perhaps an altitude")
    for part in parts:
        number_of(part)
    return parts
