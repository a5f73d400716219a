"""The values of a varied key as text: read from the command line, and shown in tables."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import parsing

_WORDS = {"true": True, "false": False, "none": None, "null": None}
_QUOTED = re.compile(r""""[^"]*"|'[^']*'""")
_PIECE = re.compile(rf"{_QUOTED.pattern}|.", re.DOTALL)
_EXAMPLE = "Give a key and its values, as in users=20,40 or 'area_m=[500,500],[900,900]'."


def varied_from(options: list[str]) -> dict[str, list[Any]]:
    """Each key with its values, from texts such as `users=20,40`."""
    varied: dict[str, list[Any]] = {}
    for text in options:
        key, equals, values = (part.strip() for part in text.partition("="))
        if key in varied:
            raise InputError(f"--vary names {key} twice. Give all its values at once: {key}=A,B,C.")
        if not (key and equals and values):
            raise InputError(f"--vary is {text!r}. {_EXAMPLE}")
        with parsing("--vary"):
            try:
                varied[key] = [_value(item) for item in _items(values)]
            except ValueError as error:
                raise InputError(f"--vary is {text!r}, which has {error}. {_EXAMPLE}") from None
    return varied


def as_text(value: Any) -> str:
    """A value as the command line takes it. Equal numbers read the same, such as 4e6 and 4000000."""
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return f"[{','.join(map(as_text, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}={as_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, int | float) and abs(value) < 1e300:
        short = f"{value:g}" if float(f"{value:g}") == value else repr(float(value)).removesuffix(".0")
        return re.sub(r"e\+?(-?)0*", r"e\1", short)
    return str(value)


def as_cell(value: Any) -> Any:
    """For a CSV file: a number as it is, and all else as text."""
    return value if type(value) in (int, float) else as_text(value)


def _items(text: str) -> Iterator[str]:
    """The parts between the commas that stand outside brackets and quotes."""
    depth, item = 0, ""
    for piece in _PIECE.findall(text):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if depth < 0:
            break
        if piece == "," and not depth:
            yield item.strip()
        item = "" if piece == "," and not depth else item + piece
    if depth:
        raise ValueError("a bracket without its partner")
    if item.strip():
        yield item.strip()


def _value(text: str) -> Any:
    if not text:
        raise ValueError("an empty value")
    if _QUOTED.fullmatch(text):
        return text[1:-1]
    if text[0] + text[-1] == "[]":
        return [_value(item) for item in _items(text[1:-1])]
    if text[0] + text[-1] == "{}":
        pairs = (item.partition("=") for item in _items(text[1:-1]))
        return {key.strip(): _value(value.strip()) for key, _, value in pairs}
    for number in int, float:
        with contextlib.suppress(ValueError):
            return number(text)
    return _WORDS.get(text.lower(), text)
