"""A scenario file's TOML: read within limits, and written so that a person can edit it."""

import re
import textwrap
import tomllib
import unicodedata
from collections.abc import Mapping
from typing import Any

from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import PathLike, parsing, read_text, write_text
from fdsc_gym.network.maps.map_file import MapFile, folder_of

# Python's TOML reader takes some seconds at these limits, and quadratic time on a key of many parts.
MAX_SCENARIO_BYTES = 32 * 2**20
_MAX_VALUES = 2_000_000
_MAX_KEYS_AND_LISTS = 300_000
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){16}""")
_LIST_OF_NUMBERS = re.compile(r"\[\n((?: +[-+.\de]++,\n)++)( *)\]")
_LINE_WIDTH = 100


def read_toml(path: PathLike) -> dict[str, Any]:
    """A TOML file's content."""
    text = read_text(path, MAX_SCENARIO_BYTES)
    for marks, limit, what in (",\n", _MAX_VALUES, "values"), ("=[{", _MAX_KEYS_AND_LISTS, "keys and lists"):
        if max(map(text.count, marks)) > limit:
            raise InputError(f"{path} holds more {what} than the limit of {limit:,}. Use fewer tracks.")
    with parsing(path):
        if _DEEP_KEY.search(text):
            raise RecursionError
        try:
            return tomllib.loads(unicodedata.normalize("NFC", text))
        except ValueError as error:
            raise InputError(f"{path} is not valid TOML: {error}. Correct it there.") from None


def write_toml(values: Mapping[str, Any], path: PathLike, comment: str = "") -> None:
    """Write scenario keys atomically, under a comment. A `MapFile` among them is copied beside the file."""
    import tomli_w

    if isinstance(named := values.get("channel", {}).get("map"), MapFile):
        values = {
            **values,
            "channel": values["channel"] | {"map": named.kept_in(folder_of(path)).model_dump()},
        }
    heading = "".join(f"# {line}\n" for line in comment.splitlines())
    write_text(path, heading + _LIST_OF_NUMBERS.sub(_packed, tomli_w.dumps(values)))


def _packed(listed: re.Match[str]) -> str:
    """The writer gives each number a line of its own."""
    numbers, indent = " ".join(listed[1].split()), listed[2]
    if len(numbers) < _LINE_WIDTH:
        return f"[{numbers.removesuffix(',')}]"
    lines = textwrap.wrap(numbers, _LINE_WIDTH, break_on_hyphens=False)
    return "[\n" + "".join(f"{indent}    {line}\n" for line in lines) + indent + "]"
