"""Setting keys of a scenario by their paths, such as `handover.within_inp_s` or `inps[1].price`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from fdsc_gym.common.errors import InputError, suggest
from fdsc_gym.network import Scenario, load_scenario
from fdsc_gym.network.inp import Inp
from fdsc_gym.network.traffic import TrafficSettings
from fdsc_gym.slot.market import MAX_CELLS

_ALL = "*"
_KEY = re.compile(r"[A-Za-z_]\w*(\.(\w+|\*)|\[(\d+|\*)\])*", re.ASCII)
_LISTS_OF_TABLES = "inps", "traffic"
_TABLES_WITH_MODEL = "mobility", "channel", "traffic"  # A model alone may stand for such a table.

KeyPath = tuple[str, ...]


def check_keys(keys: Sequence[Any]) -> None:
    """Refuse what cannot be a key's path, and two spellings of one key."""
    seen: dict[KeyPath, str] = {}
    for key in keys:
        if not isinstance(key, str) or not _KEY.fullmatch(key):
            raise InputError(
                f"{key!r} is no key. Write one like users, handover.within_inp_s or inps[1].price."
            )
        if key in ("base", "env", "scenario", "variant"):
            raise InputError(
                f"{key} is no key that can vary. Give whole networks as variants: a.toml,b.toml."
            )
        if (head := _path(key)[0]) not in Scenario.model_fields or head == "format":
            known = [name for name in (*Scenario.model_fields, *Inp.model_fields) if name != "format"]
            raise InputError(f"{head!r} is no key of a scenario. {_meant(head, known)}")
        if seen.setdefault(_path(key), key) != key:
            raise InputError(f"{seen[_path(key)]} and {key} are the same key. Vary it only once.")


def with_keys(scenario: Scenario, values: Mapping[str, Any]) -> Scenario:
    """The scenario with these keys changed, all at once, since one may be valid only with another."""
    paths = {_path(key): value for key, value in values.items()}
    changes: dict[str, Any] = {}
    # A key for one entry is an exception to a key for all, so it comes later.
    for path in sorted(paths, key=lambda path: (len(path), _ALL not in path)):
        head, *rest = path
        if not rest:
            is_model = head in _TABLES_WITH_MODEL and (isinstance(paths[path], str) or callable(paths[path]))
            changes[head] = {"model": paths[path]} if is_model else paths[path]
        elif head == "inps":
            changes[head] = _inps_with(scenario, changes.get(head), rest, paths[path])
        elif head == "traffic":
            by_index = any(other[0] == head and other[1:2] not in ((), (_ALL,)) for other in paths)
            changes[head] = _traffic_with(scenario, changes, rest, paths[path], by_index)
        elif isinstance(table := getattr(scenario, head), BaseModel):
            changes[head] = _table_with(table, changes.get(head, {}), rest, paths[path], head)
        else:
            changes[head] = _replaced(changes.get(head, table), rest, paths[path], head)
    return load_scenario(scenario, **changes)


def _path(key: str) -> KeyPath:
    """A key that names no InP, or no table of traffic, is for all of them."""
    parts = re.findall(r"[\w*]+", key)
    if parts[0] in Inp.model_fields:
        parts.insert(0, "inps")
    if parts[0] in _LISTS_OF_TABLES and parts[1:] and not (parts[1] == _ALL or parts[1].isdigit()):
        parts.insert(1, _ALL)
    return tuple(parts)


def _meant(wrong: str, known: list[str]) -> str:
    """Offer a key of that name in one of the tables, or else the closest."""
    tables = {key: field.default_factory for key, field in Scenario.model_fields.items()}
    for key, table in (tables | {"traffic": TrafficSettings}).items():
        if wrong in getattr(table, "model_fields", ()):
            return f"Did you mean '{key}.{wrong}'?"
    return suggest(wrong, known)


def _inps_with(scenario: Scenario, so_far: Any, path: list[str], value: Any) -> Any:
    """Each InP's table has only its changes, so that the keys which follow from them do follow."""
    so_far = len(scenario.inps) if so_far is None else so_far
    if type(so_far) is int and 1 <= so_far <= MAX_CELLS:
        so_far = [{}] * so_far
    if not isinstance(so_far, list):
        return so_far  # The scenario refuses it, and says why.
    index, *rest = path
    places, tables = _places(so_far, index, "inps"), list(so_far)
    for place in places:
        inp = scenario.inps[place % len(scenario.inps)]
        tables[place] = _table_with(inp, tables[place], rest, value, f"inps[{place}]") if rest else value
    return tables


def _traffic_with(
    scenario: Scenario, changes: dict[str, Any], path: list[str], value: Any, by_index: bool
) -> Any:
    """Either one table of changes for all MVNOs, or a list of whole tables that replaces the scenario's."""
    tables, so_far = list(scenario.traffic or [TrafficSettings()]), changes.get("traffic", {})
    if isinstance(so_far, Mapping):
        if path[1:] and not by_index:
            return _table_with(tables[0], so_far, path[1:], value, "traffic")
        # Without the defaults, the keys that remain count as asked for, and one without effect is warned of.
        defaults = dict(TrafficSettings())
        so_far = [{key: own for key, own in table if own != defaults[key]} | dict(so_far) for table in tables]
    return _replaced(so_far, path, value, "traffic")


def _table_with(table: BaseModel, so_far: Any, path: list[str], value: Any, where: str) -> dict[str, Any]:
    """The changes to a table `so_far`, and one more."""
    if not isinstance(so_far, Mapping):
        raise InputError(f"{where} is {so_far!r}, which has no key {path[0]}. Vary only one of the two.")
    present = {key: own for key, own in table if key == path[0]}
    return dict(_replaced(present | dict(so_far), path, value, where))


def _replaced(whole: Any, path: Sequence[str], value: Any, where: str) -> Any:
    """A copy of `whole` with `value` at this path."""
    if not path:
        return value
    part, *rest = path
    if part == _ALL or part.isdigit():
        places = _places(whole, part, where)
        return [
            _replaced(item, rest, value, f"{where}[{place}]") if place in places else item
            for place, item in enumerate(whole)
        ]
    if not isinstance(whole, Mapping | BaseModel | None):
        raise InputError(f"{where} is no table, so it has no key {part}. Check the key.")
    table = dict(whole or {})
    return table | {part: _replaced(table.get(part), rest, value, f"{where}.{part}")}


def _places(items: Any, index: str, where: str) -> range:
    if not isinstance(items, list | tuple) or not items:
        raise InputError(f"{where} holds no list here, so it has no entry [{index}]. Give its whole value.")
    if index == _ALL:
        return range(len(items))
    if int(index) >= len(items):
        raise InputError(
            f"There is no {where}[{index}]. Entries count from 0, and the last is {len(items) - 1}."
        )
    return range(int(index), int(index) + 1)
