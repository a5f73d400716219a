"""What all the readers share: the user's choices, and the account of what was done."""

import reprlib
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import SupportsInt

from fdsc_gym.common.errors import InputError, suggest

MAX_IMPORT_BYTES = 64 * 2**20
FARTHEST_SITE_M = 100_000.0  # from the middle of the sites
DECIMAL_MARKS = {"point": ".", "comma": ","}
DATE_ORDERS = ("dmy", "mdy", "ymd")
_MOST_LISTED = 8

_short = reprlib.Repr()
_short.maxstring = 60


@dataclass(frozen=True)
class Reading:
    """The options of `fdsc scenario`. Each is None where the files are to decide.

    Every rule that a reader applies, and all that it leaves out, goes into `notes`.
    """

    inps: int | None = None
    max_gap_s: float | None = None
    decimal: str | None = None
    dates: str | None = None
    keep_repeats: bool = False
    around: tuple[float, float] | None = None
    radius_m: float | None = None
    operators: Sequence[str] = ()
    columns: Mapping[str, str] = field(default_factory=dict)  # a role, with any unit: the column's name
    site_columns: Mapping[str, str] = field(default_factory=dict)  # the same, for the sites alone
    track_columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    crs: str | None = None
    merge_m: float | None = None
    all_macros: bool = False
    load_columns: Sequence[str] = ()  # each as NAME or ROLE=NAME
    timezone: str | None = None
    notes: list[str] = field(default_factory=list)
    has_tracks: bool = False  # whether the import has tracks at all; `import_place` sets it
    is_of_tracks: bool = False  # whether the file being read is one of tracks; `import_tracks` sets it

    def __post_init__(self) -> None:
        for option, value, known in (
            ("decimal", self.decimal, DECIMAL_MARKS),
            ("dates", self.dates, DATE_ORDERS),
        ):
            if value is not None and value not in known:
                raise InputError(f"--{option} is {value!r}. {suggest(value, known)}")
        for option, amount in ("inps", self.inps), ("max-gap", self.max_gap_s), ("radius", self.radius_m):
            if amount is not None and not amount > 0:
                raise InputError(f"--{option} is {amount}. Give a number above 0.")
        if self.merge_m is not None and not 0 <= self.merge_m <= FARTHEST_SITE_M:
            raise InputError(f"--merge is {self.merge_m}. Give metres, or 0 to merge nothing.")
        if (self.around is None) != (self.radius_m is None):
            raise InputError("--around and --radius go together. Give --around LAT,LON --radius METRES.")

    @property
    def column_option(self) -> str:
        """The option that names a column of the file being read, and of no other."""
        return "--track-column" if self.is_of_tracks else "--site-column" if self.has_tracks else "--column"

    def note(self, source: str, sentence: str) -> None:
        self.notes.append(f"{source}: {sentence}")

    def note_left_out(self, source: str, count: SupportsInt, noun: str, reason: str) -> None:
        """Say how many points or rows were left out, if any were."""
        if count:
            self.note(source, f"left out {counted(int(count), noun)} {reason}.")


def check_line_count(source: str, lines: int, most: int) -> None:
    if lines > most:
        raise InputError(f"{source} has more lines than the limit of {most:,}. Keep a part of them.")


def quoted(text: str) -> str:
    """A user's text for a message: short, and without control characters."""
    return _short.repr(text)


def as_argument(name: str) -> str:
    """A column's name as it is typed in a shell, for a message."""
    return shlex.quote(name) if len(name) < _short.maxstring and name.isprintable() else "NAME"


def listed(items: Sequence[object], most: int = _MOST_LISTED) -> str:
    """The first few items, for a message."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def counted(count: int, noun: str) -> str:
    """`1 site`, `2 sites`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
