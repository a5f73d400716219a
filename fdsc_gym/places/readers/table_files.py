"""Opening a file of sites or of loads as a table, in whichever format its content shows."""

import contextlib
import dataclasses
import itertools
import warnings
from collections.abc import Iterator
from pathlib import Path

from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import PathLike
from fdsc_gym.places.columns.headers import plain
from fdsc_gym.places.columns.table import Subject, Table
from fdsc_gym.places.readers.csv_table import open_table
from fdsc_gym.places.readers.downloads import line_pieces, text_pieces, unpacked, whole_text
from fdsc_gym.places.readers.geojson import is_json, open_geojson
from fdsc_gym.places.readers.kml import open_kml
from fdsc_gym.places.readers.workbook import is_workbook, sheets_of
from fdsc_gym.places.readers.xml_elements import root_of
from fdsc_gym.places.reading import Reading, listed, quoted

MAX_REGISTER_BYTES = 2**30
MAX_LINES = 10_000_000  # empty ones too
_MOST_SHEETS_TRIED = 50
_SUFFIXES = ".csv", ".tsv", ".txt", ".dat", ".json", ".geojson", ".xlsx"


@contextlib.contextmanager
def table_in(path: PathLike, subject: Subject, reading: Reading) -> Iterator[Table]:
    """The table in a CSV file, GeoJSON, KML or a workbook, any of which may be packed."""
    source = str(path)
    with unpacked(path, _SUFFIXES, MAX_REGISTER_BYTES) as (file, scratch):
        if is_workbook(file):
            yield _sheet_table(sheets_of(file, source, scratch), source, subject, reading)
            return
        if reading.sheet is not None:
            raise InputError(f"{source} is not a workbook. Leave out --sheet.")
        with warnings.catch_warnings(action="ignore"):  # Reading it will warn of its encoding.
            start = "".join(itertools.islice(text_pieces(file, source), 1))
        if is_json(start):
            yield open_geojson(file, source, subject, reading)
        elif (root := root_of(start)) == "kml":
            yield open_kml(whole_text(file, source), source, subject, reading)
        elif root:
            raise InputError(
                f"{source} is XML of the kind {quoted(root)}. Give it as CSV, GeoJSON, KML or .xlsx."
            )
        else:
            yield open_table(line_pieces(file, source, MAX_LINES), source, subject, reading)


def _sheet_table(sheets: dict[str, Path], source: str, subject: Subject, reading: Reading) -> Table:
    """The sheet that `--sheet` names, or else the first that has the subject's columns."""
    sheet_list = f"The sheets are {listed([quoted(name) for name in sheets], 20)}."
    names = [name for name in sheets if reading.sheet is None or plain(name) == plain(reading.sheet)]
    if not names:
        raise InputError(f"{source} has no sheet {quoted(reading.sheet or '')}. {sheet_list} Name one.")

    def opened(name: str, own: Reading) -> Table:
        where = f"{source}, sheet {quoted(name)}" if len(sheets) > 1 else source
        return open_table(line_pieces(sheets[name], where, MAX_LINES), where, subject, own, separators=",")

    for name in names[:_MOST_SHEETS_TRIED]:
        with contextlib.suppress(InputError):
            next(opened(name, dataclasses.replace(reading, notes=[])).rows)
            break
    else:  # The largest sheet's fault is the one to tell.
        name = max(names, key=lambda own: sheets[own].stat().st_size)
    if len(sheets) > 1:
        reading.note(source, f"read only the sheet {quoted(name)} (--sheet). {sheet_list}")
    return opened(name, reading)
