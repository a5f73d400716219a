"""What all the readers share: the user's choices, and the account of what was done."""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, field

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
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for option, value, known in (
            ("decimal", self.decimal, DECIMAL_MARKS),
            ("dates", self.dates, DATE_ORDERS),
        ):
            if value is not None and value not in known:
                raise InputError(f"--{option} is {value!r}. {suggest(value, known)}")
        for option, amount in ("inps", self.inps), ("max-gap", self.max_gap_s):
            if amount is not None and not amount > 0:
                raise InputError(f"--{option} is {amount}. Give a number above 0.")

    def note(self, source: str, sentence: str) -> None:
        self.notes.append(f"{source}: {sentence}")


def quoted(text: str) -> str:
    """A user's text for a message: short, and without control characters."""
    return _short.repr(text)


def listed(items: Sequence[object]) -> str:
    """The first few items, for a message."""
    more = f" and {len(items) - _MOST_LISTED:,} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(map(str, items[:_MOST_LISTED])) + more


def counted(count: int, noun: str) -> str:
    """`1 site`, `2 sites`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
