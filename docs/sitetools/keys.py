"""The reference of a scenario's keys: each field's docstring, with its default and its format."""

import json
import typing
from collections.abc import Iterator
from typing import Any

from fdsc_gym.common.models import Frozen, models_in
from fdsc_gym.network import Scenario, load_scenario
from fdsc_gym.network.inp import Inp
from fdsc_gym.network.scenario import KEYS_OF_FORMAT_3
from sitetools.source import definition, table, with_links

PAGE = "reference/scenario-keys.md"
_OPENING = """# Scenario keys

A scenario holds every constant of a network, and this page lists its keys. Give them as keywords of
`gym.make` or `load_scenario`, or in a TOML file: [Your own scenario](../scenarios.md) shows how. The terms
are explained in the [glossary](../glossary.md), and the symbols in [the model](../model.md).

- A dot stands for a nested table. `reports.error_db` is `reports={"error_db": 1}` in Python, and
  `error_db = 1` under `[reports]` in a file.
- The defaults are those of the preset `paper`. [Other presets](../scenarios.md#presets) change some.
- A place is `[x, y]`, in metres east and north of the area's corner.
- A key marked † is saved in [format 2](../scenarios.md#toml-files), and one marked ‡ in format 3.

## Top level

Besides these keys, a file or dict may have `base`. It names the preset that supplies what the file leaves
out, which is otherwise the preset of the environment's id."""
_OF_AN_INP = """Give these keys at the top level for all InPs, or in `inps` for one of them.
[An InP](../scenarios.md#an-inp) says which wins."""
_MARKS = {1: "", 2: " †", 3: " ‡"}
_LONGEST_LIST = 6


def pages() -> dict[str, str]:
    return {PAGE: "\n\n".join([_OPENING, *_tables(Scenario, load_scenario("paper"), "", 1)])}


def _tables(model: type[Frozen], defaults: Any, prefix: str, least_format: int) -> Iterator[str]:
    """The table of a model's keys, and then a section for each table that is nested in it."""
    rows, sections = [], []
    for key, field in _own_first(model):
        name = prefix + key
        first_format = max(least_format, 3 if key in KEYS_OF_FORMAT_3 else 1 + (key in model.later_keys))
        value = getattr(defaults, key) if defaults else field.get_default(call_default_factory=True)
        shown = "required" if field.is_required() and not defaults else _shown(value)
        label = f"`{name}`"
        if inner := typing.cast(type[Frozen] | None, next(models_in(field.annotation), None)):
            heading = "An InP" if inner is Inp else label
            label = f"[{label}](#{heading.strip('`').replace('.', '').replace(' ', '-').lower()})"
            sections += [f"{'###' if prefix else '##'} {heading}", _meaning(inner)]
            if inner is Inp:
                sections += [_OF_AN_INP, *_tables(Inp, value[0], "", first_format)]
            else:
                sections += _tables(inner, value, f"{name}.", first_format)
        rows.append([label + _MARKS[first_format], shown, _meaning(model, key)])
    yield table(["key", "default", "meaning"], rows)
    yield from sections


def _own_first(model: type[Frozen]) -> list[tuple[str, Any]]:
    """A scenario inherits its noise figures, which should not lead its table."""
    fields = list(model.model_fields.items())
    return sorted(fields, key=lambda item: model is Scenario and item[0] not in Scenario.__annotations__)


def _meaning(model: type[Frozen], key: str | None = None) -> str:
    for owner in model.__mro__[: model.__mro__.index(Frozen)]:
        found = definition(f"{owner.__module__}.{owner.__name__}")
        if (found := found.members.get(key) if key else found) is not None and found.docstring:
            return with_links(found.docstring.value, PAGE)
    raise ValueError(
        f"{model.__name__}.{key} is a key of a scenario, but has no docstring. Put one below it."
    )


def _shown(value: Any) -> str:
    if value is None or value == ():
        return "none"
    if isinstance(value, Frozen):
        return "a table"
    if isinstance(value, tuple) and isinstance(value[0], Inp):
        return _shown(len(value))
    if isinstance(value, tuple) and len(value) > _LONGEST_LIST:
        return f"{len(value)} values from {min(value):g} to {max(value):g}"
    return f"`{_as_toml(value)}`"


def _as_toml(value: Any) -> str:
    if isinstance(value, tuple):
        return _as_toml(value[0]) if len(value) == 1 else f"[{', '.join(map(_as_toml, value))}]"
    return f"{value:g}".replace("e+0", "e") if isinstance(value, float) else json.dumps(value)
