"""Load logs of many layouts give the day that they were made from."""

import datetime as dt
import gzip
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdsc_gym import InputError
from fdsc_gym.places.day import import_day
from fdsc_gym.places.reading import Reading

LOAD = [40, 30, 21, 15, 10, 9, 12, 20, 35, 48, 55, 60, 66, 70, 64, 62, 71, 80, 92, 100, 95, 84, 70, 52]
DAY = np.array(LOAD) / 100
START = dt.datetime(2024, 3, 4)
HOURS = [(START + dt.timedelta(hours=hour), LOAD[hour % 24]) for hour in range(48)]


def unix(time):
    return int(time.replace(tzinfo=dt.UTC).timestamp())


def log(header, row, hours=HOURS):
    """A text with the rows that `row` makes of each time and load."""
    return "\n".join([header, *filter(None, (row(time, load) for time, load in hours))]).strip()


@pytest.fixture(scope="module")
def day_of(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "log.csv"

    def run(content, *columns, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        reading = Reading(load_columns=columns, **options)
        return np.array(import_day(path, reading)["day"]["load"]), "\n".join(reading.notes)

    return run


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("time", "%Y-%m-%d %H:%M:%S"),
        ("when", "%Y-%m-%dT%H:%MZ"),
        ("timestamp", "%Y-%m-%dT%H:%M:%S-05:00"),
        ("Start Time", "%d/%m/%Y %H:%M"),
        ("Start Time", "%m/%d/%y %I:%M %p"),
        ("time", "%m/%d/%Y %I %p"),
        ("Zeit", "%d.%m.%Y %H:%M"),
        ("Zeit", "%d.%m.%Y %H.%M"),
        ("time", "%d-%b-%Y %H:%M"),
        ("time", "%a %b %d %H:%M:%S CET %Y"),
        ("time", "%Y-%m-%d %H"),
        ("time", "%m.%d.%Y %H:%M"),
        ("time", "%m/%d %H:%M"),
        ("Datum,Stunde", "%d. Januar %Y,%H"),
        ("time", "%Y%m%d%H"),
        ("time", "%Y%m%d%H%M"),
        ("time", "%Y%m%dT%H%M%S"),
        ("time", "%Y-%m-%d %H:00 - %Y-%m-%d %H:59"),
        ("time", "%a %H:%M"),
        ("date,hour", "%Y-%m-%d,%H"),
        ("Date,Time", "%d/%m/%Y,%H:%M"),
        ("DATE_ID,HOUR_ID", "%Y%m%d,%H"),
        ("date,hour", "%Y-%m-%d 00:00:00,%H"),
        ("date,time", "%d %B %Y,%I %p"),
        ("Datum,Uhrzeit", "%d.%m.%Y,%H:%M-%H:59"),
        ("day,hour", "%A,%H"),
        ("year,month,day,hour,minute", "%Y,%m,%d,%H,%M"),
        ("exported,end,start", "2024-05-01 09:30,%Y-%m-%d %H:59,%Y-%m-%d %H:%M"),
        ("hour", "%H"),
        ("time", "%H"),
        ("time", "%H%M"),
        ("heure", "%Hh"),
        ("time of day", "%H:%M:%S"),
    ],
)
def test_every_spelling_of_the_time_gives_the_same_day(header, spelling, day_of):
    day, _ = day_of(log(f"{header},load", lambda time, load: f"{time:{spelling}},{load}"))
    assert day == pytest.approx(DAY)


LAYOUTS = {
    "unix seconds": log("ts,load", lambda t, v: f"{unix(t)},{v}"),
    "unix milliseconds": log("square_id,time_interval,x", lambda t, v: f"7,{unix(t)}000,{v}"),
    "no header": log("", lambda t, v: f"{unix(t)}\t{v}"),
    "seconds from the start": log("t,load", lambda t, v: f"{unix(t) - unix(START)},{v}"),
    "hours from the start": log("hour,load", lambda t, v: f"{(unix(t) - unix(START)) // 3600},{v}"),
    "hours 1 to 24": log("hour,load", lambda t, v: f"{t.hour or 24},{v}"),
    "24:00": log("time,load", lambda t, v: f"{t - dt.timedelta(hours=1):%F} {t.hour or 24}:00,{v}"),
    "spreadsheet days": log("Date,load", lambda t, v: f"{45355 + (unix(t) - unix(START)) / 86400:.6f},{v}"),
    "per cent": log("time,PRB", lambda t, v: f"{t},{v} %" if t.hour % 2 else f"{t},{v / 100}"),
    "decimal commas": log("Zeit;Auslastung", lambda t, v: f"{t};{v / 8:.3f}".replace(".", ",")),
    "thousands": log("time,bytes", lambda t, v: f'{t},"{20 * v:,}"'),
    "units": log("time,rate", lambda t, v: f"{t},{v} Mbit/s" if v > 50 else f"{t},{v}000 kbit/s"),
    "titles and a total": log("Traffic by hour\nDate:,2024-03-04\n\ntime,GB", "{},{}".format) + "\nTotal,9",
    "an index without a name": log(",value", "{},{}".format),
    "row numbers": log("id,time,value", lambda t, v: f"{unix(t) % 9973},{t},{v}"),
    "cells in rows": log("time,cell,load", lambda t, v: f"{t},1,{v - 5}\n{t},2,5"),
    "cells in columns": log("time,Cell A,Cell B,Total", lambda t, v: f"{t},{v - 5},5,{v}"),
    "cells' codes in columns": log("time,MUC01_A,4259", lambda t, v: f"{t},{v - 5},5"),
    "cells and quantities": log("time,load_1,load_2,temp_1", lambda t, v: f"{t},{v - 5},5,20"),
    "hours in columns": f"cell,date,{','.join(map(str, range(24)))}\nA,2024-03-04,{str(LOAD)[1:-1]}",
    "clock times in columns": f"site,{','.join(f'{h}:00' for h in range(24))}\nA,{str(LOAD)[1:-1]}",
    "times in columns": f"cell,{','.join(str(time) for time, _ in HOURS)}\nA,{str(2 * LOAD)[1:-1]}",
    "24 cells in columns": log(f"date,{','.join(map(str, range(24)))}", lambda t, v: f"{t}" + f",{v}" * 24),
    "a least load": log("hour,min,data", lambda t, v: f"{t.hour},{v // 3},{v}"),
    "codes like dates": log("hour,cell,load", lambda t, v: f"{t.hour},262-1-17,{v}"),
    "a second export": log(
        "time,bytes", lambda t, v: f"{t},{v - 1}\n{t},{v + 1}" if t.hour > 9 else f"{t},{v}"
    ),
    "quantities in rows": log("time,kpi,value", lambda t, v: f"{t},drop rate,3\n{t},dl_traffic,{v}"),
    "the downlink": log("time,ul_mb,dlVolume,users,user_throughput", lambda t, v: f"{t},1,{v},3,4"),
    "parts of a volume": log(
        "time,cell,bytes", lambda t, v: f"{t},A,{v - 1}\n{t},A,1" if v > 30 else f"{t},A,{v}"
    ),
    "copies": log("time,bytes", lambda t, v: f"{t},{v}" + f"\n{t},{v}" * (t.hour > 12)),
    "backwards": log("time,load", "{},{}".format, HOURS[::-1]),
    "a large cell misses the evenings": log(
        "time,area,load", lambda t, v: f"{t},park,{v}" + f"\n{t},mall,{9 * v}" * (t.hour < 17)
    ),
    "a cell of another shape misses a day": log(
        "time,cell,load", lambda t, v: f"{t},A,{v - 5}" + f"\n{t},B,5" * (t.day == 4 or t.hour > 9)
    ),
    "marks for missing": log(
        "time,load", lambda t, v: f"{t},{v if t.day == 4 else ['', -1, 'NIL', 65535][v % 4]}"
    ),
    "json": json.dumps([{"time": str(time), "load": load} for time, load in HOURS]),
    "gzip": gzip.compress(log("time,load", "{},{}".format).encode()),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_day(layout, day_of):
    day, notes = day_of(LAYOUTS[layout])
    assert day == pytest.approx(DAY) and "the peak, at 19:00, is 1" in notes


@pytest.mark.parametrize("spelling", ["{:%F %T}", "{:%H:%M}", "{:%H.%M}", "{:%H%M}", "{:%F %H:%M:07}"])
def test_quarter_hours_keep_their_detail(spelling, day_of):
    quarters = [(START + dt.timedelta(minutes=15 * index), 50 + index % 7) for index in range(96)]
    day, _ = day_of(log("time,load", lambda time, load: f"{spelling.format(time)},{load}", quarters))
    assert day == pytest.approx([load / 56 for _, load in quarters], abs=1e-3)


def test_a_running_total_gives_its_increases_across_a_reset(day_of):
    totals = np.cumsum([500, *LOAD, *LOAD])
    totals[30:] -= totals[30]
    text = log("time,octets", "{},{}".format, zip(dict(HOURS), totals, strict=False))
    day, notes = day_of(text)
    assert day == pytest.approx(DAY) and "running total" in notes
    assert day_of(text, "plain=octets")[0] != pytest.approx(DAY, abs=0.1)


def test_utc_is_assumed_and_said_and_a_zone_follows_summer_time(day_of):
    text = log("time,load", lambda time, load: f"{unix(time) - 3600},{load}")
    day, notes = day_of(text)
    assert day == pytest.approx(np.roll(DAY, -1)) and "UTC" in notes and "--timezone=+01:00" in notes
    assert day_of(text, timezone="+01:00")[0] == pytest.approx(DAY)
    summer = log("time,load", lambda time, load: f"{unix(time.replace(month=7)) - 7200},{load}")
    both = text + summer.removeprefix("time,load")
    assert day_of(both, timezone="europe/rome")[0] == pytest.approx(DAY)


def test_a_short_gap_is_bridged_across_midnight(day_of):
    day, notes = day_of(log("time,load", "{},{}".format, HOURS[1:23]))
    assert day[[22, 23, 0, 1]] == pytest.approx(np.linspace(0.7, 0.3, 4), abs=1e-4)
    assert "between 22:00 and 01:00" in notes


def test_columns_can_be_named(day_of):
    text = log("a,north,south,w", lambda time, load: f"{60 * time.hour},{load - 5},5,{load}")
    for columns in ["w"], ["4"], ["north+south"], ["north", "south"], ["all"]:
        assert day_of(text, "time_min=a", *columns)[0] == pytest.approx(DAY)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (log("time,load", "{},{}".format, HOURS[8:18]), "less than a day.*between 17:00 and 08:00"),
        (log("time,load", "{},{}".format, HOURS[:1]), "less than a day"),
        (log("date,load", "{:%F},{}".format, HOURS[::24]), "daily values"),
        (log("time,load", "{},{}".format, HOURS[9::24]), "daily values"),
        (log("time,load", "{},0".format), "0 or missing"),
        (log("time,load", "{},".format), "no column of numbers"),
        (log("time,load", "{},-{}".format), "line 2.*negative"),
        (log("time,foo,bar", "{},{},1".format), "'foo', 'bar'.*--load-column"),
        (log("time,kpi,value", "{0},p,1\n{0},q,{1}".format), "'p', 'q'.*--load-column"),
        (log("cell,load", "A,{1}".format), "no column of times"),
        (log("time,load", lambda t, v: f"{unix(t) // 3600 % 999 * 7},{v}"), "no clear unit"),
        (log("time,load", "{},{}".format) + "\n2024-03-06 25:61,3", "line 50.*not a time"),
        ("time,load\n", "no rows"),
    ],
    ids=lambda value: value[:20],
)
def test_a_log_that_gives_no_day_is_refused_with_the_cause(text, told, day_of):
    with pytest.raises(InputError, match=told):
        day_of(text)


@settings(max_examples=10)
@given(st.lists(st.tuples(st.integers(1, 1000), st.sets(st.integers(0, 47), max_size=40)), max_size=4))
def test_no_gaps_in_cells_of_one_shape_change_the_day(day_of, cells):
    rows = [
        f"{time},c{cell},{size * load}"
        for cell, (size, gaps) in enumerate([(300, ()), *cells])
        for hour, (time, load) in enumerate(HOURS)
        if hour not in gaps
    ]
    assert day_of("\n".join(["time,cell,load", *rows]))[0] == pytest.approx(DAY, abs=1e-3)
