"""`fdsc scenario`."""

import dataclasses
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fdsc_bench.preview.bases import PURPOSES
from fdsc_gym.common.errors import InputError

_BASES_HELP = "\n".join(f"{name}: {purpose}" for name, purpose in PURPOSES.items())


def scenario(
    out: Annotated[Path, Option(metavar="FILE.toml", help="The scenario file to write.")],
    sites: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A list of sites as CSV, GeoJSON, KML or .xlsx, with positions and any of name, "
            "operator, tier, power, height, azimuth, tilt, bandwidth and backhaul.",
        ),
    ] = None,
    load: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="A log of load over time, as CSV, JSON or .xlsx. Its mean day becomes [day]."
        ),
    ] = None,
    base: Annotated[
        str | None,
        Option(
            metavar="PRESET|FILE",
            help="Where the users, prices and channel come from: a scenario file, or a preset. "
            f"[default: the environment's]\n\n\b\n{_BASES_HELP}",
        ),
    ] = None,
    tracks: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE...",
            help="Files or folders of users' paths: GPX, KML, SUMO, ns-2, GeoLife, or CSV.",
        ),
    ] = None,
    # An option takes one value, so the files after the first arrive as arguments.
    more_tracks: Annotated[list[Path] | None, Argument(hidden=True, metavar="TRACKS")] = None,
    radio_map: Annotated[
        Path | None,
        Option("--map", metavar="FILE.npz", help="A ray tracer's gains, with a transmitter for each site."),
    ] = None,
    around: Annotated[
        str | None, Option(metavar="LAT,LON", help="Keep the sites within --radius of here. X,Y for metres.")
    ] = None,
    radius: Annotated[float | None, Option(metavar="METRES", help="The radius for --around.")] = None,
    operators: Annotated[
        list[str] | None,
        Option("--operators", "--operator", metavar="NAME,...", help="Keep these operators. [default: all]"),
    ] = None,
    site_column: Annotated[
        list[str] | None,
        Option(
            metavar="ROLE=NAME",
            help="Name a column of the sites, by its name or number, or none. Roles: latitude, longitude, x, "
            "y, point, latlon, lonlat, name, operator, tier, power, eirp, erp, height, azimuth, tilt, etilt, "
            "mtilt, downtilt, uptilt, bandwidth, backhaul, wired, wireless, device, status. "
            "A role may have a unit, as in eirp_w.",
        ),
    ] = None,
    track_column: Annotated[
        list[str] | None,
        Option(
            metavar="ROLE=NAME", help="The same for the tracks. Roles: those of a position, id, time, date."
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        Option(
            metavar="ROLE=NAME",
            help="The same for both. A position is the sites', and also that of tracks that name none.",
        ),
    ] = None,
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="A workbook's sheet. [default: the first with sites]")
    ] = None,
    crs: Annotated[
        str | None,
        Option(metavar="EPSG:CODE", help="The system that x and y are in: a code, WKT or a PROJ string."),
    ] = None,
    merge: Annotated[
        float | None,
        Option(
            metavar="METRES",
            help="Rows of one operator that are this close are one mast. "
            "[default: 5, or 0.5 in a file without heights, azimuths or radiated powers]",
        ),
    ] = None,
    all_macros: Annotated[bool, Option("--all-macros", help="Take every site for a macro.")] = False,
    inps: Annotated[
        int | None,
        Option(metavar="N", help="How many InPs share sites that have no operator. [default: 2]"),
    ] = None,
    most_hops: Annotated[
        int | None,
        Option(
            metavar="N",
            min=1,
            help="How many wireless hops may lead to a small cell. [default: the base's, or 1]",
        ),
    ] = None,
    max_gap: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Cut a track at any longer gap. [default: 30, or 5 usual intervals]"),
    ] = None,
    decimal: Annotated[
        str | None, Option(metavar="point|comma", help="The decimal mark, if 1,234 is unclear.")
    ] = None,
    dates: Annotated[
        str | None, Option(metavar="dmy|mdy|ymd", help="The order, if 01/02/2024 is unclear.")
    ] = None,
    keep_repeats: Annotated[
        bool,
        Option("--keep-repeats", help="Take a track's repeated positions as stops, never as held fixes."),
    ] = False,
    load_column: Annotated[
        list[str] | None,
        Option(
            metavar="[ROLE=]NAME",
            help="Name the log's column of loads, or all to add up a column for each cell. Other roles: "
            "time (with any unit, as in time_ms), date, cell, cumulative (a running total), plain (not one).",
        ),
    ] = None,
    load_sheet: Annotated[
        str | None, Option(metavar="NAME", help="The log's sheet. [default: the first with times]")
    ] = None,
    timezone: Annotated[
        str | None,
        Option(
            metavar="ZONE", help="The log's local time, such as Europe/Rome or +01:00, if its times are UTC."
        ),
    ] = None,
    preview: Annotated[
        bool, Option(help="Draw what was read beside --out, as NAME.preview.png and NAME.day.png.")
    ] = True,
) -> None:
    """Make a scenario of real sites, recorded tracks and a day's load, to lay over any environment."""
    from fdsc_bench.preview.account import write_and_tell
    from fdsc_gym.places.base import for_all_inps, laid_over, read_base, with_place
    from fdsc_gym.places.day import import_day
    from fdsc_gym.places.place import import_place
    from fdsc_gym.places.reading import Reading

    if more_tracks and not tracks:
        raise InputError(
            f"{more_tracks[0]} follows no option. Give one file each to --sites and --load, and tracks "
            "after --tracks."
        )
    if not (sites or load):
        raise InputError("There is nothing to import. Give --sites FILE, --load FILE, or both.")
    of_sites: dict[str, object] = {
        "tracks": tracks,
        "map": radio_map,
        "around": around,
        "operators": operators,
        "crs": crs,
    }
    of_sites |= {"site-column": site_column, "track-column": track_column, "merge": merge, "inps": inps}
    of_sites |= {"all-macros": all_macros, "max-gap": max_gap, "keep-repeats": keep_repeats}
    of_sites |= {"radius": radius, "most-hops": most_hops}
    _check_needed("--sites", sites, of_sites)
    _check_needed(
        "--load", load, {"load-column": load_column, "load-sheet": load_sheet, "timezone": timezone}
    )
    if column and not sites:
        raise InputError("--column names a column of sites or tracks. For the log, give --load-column.")
    track_files = [*(tracks or []), *(more_tracks or [])]
    if out.suffix.lower() != ".toml":
        raise InputError(f"--out is {out}. Give a name that ends in .toml.")
    if out.resolve() in [Path(path).resolve() for path in (sites, load, base, *track_files) if path]:
        raise InputError(f"--out would overwrite the input {out}. Give another name.")

    reading = Reading(
        inps=inps,
        max_gap_s=max_gap,
        decimal=decimal,
        dates=dates,
        keep_repeats=keep_repeats,
        around=None if around is None else _centre(around),
        radius_m=radius,
        operators=[_as_typed(name) for name in operators or ()],
        columns=_columns(column or [], "--column"),
        site_columns=_columns(site_column or [], "--site-column"),
        track_columns=_columns(track_column or [], "--track-column"),
        sheet=sheet and _as_typed(sheet),
        crs=crs,
        merge_m=merge,
        all_macros=all_macros,
        load_columns=[_as_typed(name) for name in load_column or ()],
        timezone=timezone,
    )
    keys, place = read_base(base), None
    if sites:
        place = import_place(sites, track_files, _as_typed(out.stem), reading, radio_map)
        keys = with_place(keys, place.keys, reading)
    if most_hops:
        keys = for_all_inps(keys, most_hops=most_hops)
    if load:
        log_sheet = _as_typed(load_sheet) if load_sheet else None if sites else reading.sheet
        keys = laid_over(keys, import_day(load, dataclasses.replace(reading, sheet=log_sheet)))
    write_and_tell(keys, out, base, place, has_day=bool(load), notes=reading.notes, preview=preview)


def _check_needed(option: str, file: Path | None, dependent: Mapping[str, object]) -> None:
    for name, value in dependent.items():
        if file is None and value is not None and value is not False and value != []:
            raise InputError(f"--{name} has no effect without {option}. Give {option} FILE, or leave it out.")


def _as_typed(argument: str) -> str:
    """Under an ASCII locale, other letters arrive as escaped bytes."""
    return argument.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def _centre(text: str) -> tuple[float, float]:
    number = r"([-+]?\d{1,9}(?:\.\d*)?)"
    if not (found := re.fullmatch(rf" *{number} *[,; ] *{number} *", text.replace("−", "-"))):
        raise InputError(f"--around is {text!r}. Give LAT,LON with decimal points, as in -37.815,144.96.")
    return float(found[1]), float(found[2])


def _columns(given: list[str], option: str) -> dict[str, str]:
    for text in given:
        if not all(text.partition("=")):
            raise InputError(f"{option} is {text!r}. Give ROLE=NAME, as in {option} latitude=Breite.")
    return {role: _as_typed(name) for role, _, name in (text.partition("=") for text in given)}
