"""Making a scenario from a preset, a TOML file and options, each laid over the one before."""

import functools
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from pydantic import BaseModel

from fdsc_gym.common.errors import InputError, UnknownKeywordError, suggest
from fdsc_gym.common.files import PathLike, parsing
from fdsc_gym.common.ids import PRESET_OF_ID
from fdsc_gym.common.models import Frozen, check_format
from fdsc_gym.common.plain import plain
from fdsc_gym.network.description import has_own_code
from fdsc_gym.network.inp import Inp
from fdsc_gym.network.maps.map_file import MapFile, folder_of
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.network.toml_text import read_toml, write_toml
from fdsc_gym.network.traffic import TrafficSettings
from fdsc_gym.network.unused_keys import overridden_keys, unused_keys
from fdsc_gym.slot.market import MAX_CELLS, InpTerms
from fdsc_gym.slot.slot import Slot

FORMAT, NEWEST_FORMAT = 1, 3  # A file has the first unless it needs a key that came later.
PRESETS = (*PRESET_OF_ID.values(), "planning", "street", "uma-calibration", "umi-calibration")
_UNPLACED = {"macro_m": None, "macro_sites_m": None, "small_cells_m": None, "donor": None}
_KEYS = (*Scenario.model_fields, *Inp.model_fields)
_ONE_MACRO = {"macros": 1, "sectors": 1}
_UNTRACED = {"macro_transmitters": (), "small_transmitters": ()}
_UNNAMED = {"macro_names": (), "small_names": ()}

Source: TypeAlias = Scenario | PathLike | Mapping[str, Any]


def load_scenario(source: Source | None = None, /, base: str = "paper", **options: Any) -> Scenario:
    """Build a scenario in three layers: a preset, then `source`, then the keywords.

    A key that can have no effect gives a warning that says why.

    Args:
        source: a preset's name, the path of a TOML file, such a file's content as a dict, or a `Scenario`.
        base: the preset that supplies what a file or dict leaves out, unless that has a `base` key.
        **options: any of the keys in docs/reference/scenario-keys.md. Changing one key of a nested table
            leaves the table's other keys as they were.

    Returns:
        The checked, read-only `Scenario`.

    Raises:
        InputError: if the file cannot be read, a key or preset is unknown, or a value is out of range.

    Examples:
        >>> from fdsc_gym.network import load_scenario
        >>> scenario = load_scenario("dynamic", users=20, reports={"error_db": 1})
        >>> scenario.seats, scenario.reports.error_db, scenario.reports.delay_slots
        (24, 1.0, 1)
    """
    scenario, layers = _build(source, base, options)
    for origin, changes, inps, is_file in layers:
        unused = [] if _is_whole(changes) or not changes else unused_keys(changes, layers[-1][1], scenario)
        for message in (*overridden_keys(changes, inps, is_file), *unused):
            warnings.warn(f"{origin}: {message}", stacklevel=2)
    return scenario


def generated_scenario(source: Source, /, **options: Any) -> Scenario:
    """The same without warnings, for code such as the sampler, which gives keys that may go unused."""
    return _build(source, "paper", options)[0]


def _build(source: Any, base: str, options: Any) -> tuple[Scenario, list[Any]]:
    """The scenario, and each layer's name, keys, resulting InPs, and whether it is a file."""
    layers: list[Any] = []
    name, path = "The scenario", None
    with parsing(name):
        source, options = plain(source), plain(options)
    base = _checked_base("paper" if base is None else base, name)
    for key in options.keys() & {"scenario", "source"}:
        raise InputError(f"{key}= is no key of a scenario. Pass it first: load_scenario({key}, base=...).")
    if isinstance(source, Scenario):
        if not options:
            return source, layers
        values = _values(source)
    elif source is None or (isinstance(source, str) and source in PRESETS):
        values = _preset(source or base)
    else:
        if not isinstance(source, Mapping):
            name, path, source = str(source), source, _read_file(source)
        check_format(source, NEWEST_FORMAT, name)
        values = _over_base(source, base, name)
        layers.append((name, source, values["inps"], path is not None))
    for key in (key for key in options if key not in _KEYS):
        raise UnknownKeywordError.about(key, _unknown(key, name))
    values = _laid_over(values, options, name)
    layers.append(("The scenario", options, values["inps"], False))
    return Scenario.checked(with_map_from(folder_of(path), values, name) if path else values, name), layers


def with_map_from(folder: Path, values: dict[str, Any], name: str) -> dict[str, Any]:
    """A scenario's keys, with the map that they name, if any, read from `folder`."""
    channel = values.get("channel")
    if not isinstance(channel, Mapping) or not isinstance(channel.get("map"), Mapping):
        return values
    named = MapFile.checked(channel["map"], f"{name}: channel.map")
    return values | {"channel": {**channel, "map": named.opened_in(folder)}}


def save_scenario(scenario: Scenario, path: PathLike) -> None:
    """Write a scenario to a TOML file that needs no preset. A copy of any radio map is put beside it.

    Args:
        scenario: the `Scenario` to write.
        path: the TOML file. An existing one is replaced.

    Raises:
        InputError: if the scenario has a model class of your own, or the file cannot be written.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario is a {type(scenario).__name__}. Give a Scenario first, then the path.")
    if has_own_code(scenario):
        raise InputError(
            "A scenario file holds no code. Save it without your model, and pass that in Python."
        )
    values = scenario.model_dump(exclude_none=True)
    if scenario.channel.map:
        values["channel"]["map"] = scenario.channel.map
    write_toml(values, path)


def scenario_of_slot(slot: Slot, scenario: Scenario) -> Scenario:
    """The scenario that replays `slot`: its users and InPs, with the timing and reward of `scenario`."""
    if not len(slot.payment):
        raise InputError("The slot has no user, so there is nothing to replay. Give one with a user.")
    mvnos = max(int(slot.mvno.max()) + 1, scenario.mvnos if slot.market.rules.virtualized else 1)
    required_bps = scenario.required_rate_bps
    # A slot has gains in place of sites, so all that the scenario says of sites goes back to its default.
    siteless = {key: field.default for key, field in Inp.model_fields.items() if not field.is_required()}
    inps = [
        siteless | {key: getattr(terms, key) for key in InpTerms.model_fields} | {"small_cells": count}
        for terms, count in zip(slot.market.inps, slot.market.small_cells, strict=True)
    ]
    standing = {"speed_kmh": 0, "start_m": (), "start_in_central_cell": False, "least_distance_m": 0}
    return generated_scenario(
        scenario,
        **dict(slot.market.rules),
        inps=inps,
        users=len(slot.payment),
        mvnos=mvnos,
        payment=np.unique(slot.payment).tolist(),
        payment_shares=np.unique(slot.payment, return_counts=True)[1].tolist(),
        required_rate_bps=required_bps if len(required_bps) == mvnos else required_bps[0],
        reward_unit=scenario.utility_per_reward,
        arrivals={"enabled": False},
        mvno_shares=(),
        interference="full",  # The slot states its own activities, demands and cells.
        traffic=(),
        day=None,
        energy=scenario.energy and {"sleep": False, "power_control": False},
        hotspots={"count": 0, "at_small_cells": False},
        indoor={"share": 0},
        channel={"map": None},
        mobility={"model": None, "tracks": (), **standing},
    )


def _read_file(path: Any) -> dict[str, Any]:
    if not isinstance(path, str) and not hasattr(path, "__fspath__"):
        raise InputError(f"scenario is {path!r}. Give a preset's name, a TOML file or a dict.")
    if not Path(path).suffix and not Path(path).exists():
        raise InputError(f"{str(path)!r} is neither a file nor a preset. {_preset_meant(str(path))}")
    return read_toml(path)


@functools.cache
def _preset(name: str) -> dict[str, Any]:
    content = read_toml(Path(__file__).parent / "presets" / f"{name}.toml")
    return _over_base(content, "", name) if "base" in content else _laid_over({"inps": [{}]}, content, name)


def _over_base(content: Mapping[str, Any], base: str, name: str) -> dict[str, Any]:
    changes = dict(content)
    base = _checked_base(changes.pop("base", base), name)
    values = _always_saved(_preset(base), Scenario) if _is_whole(changes) else _preset(base)
    return _laid_over(values, changes, name)


def _is_whole(content: Mapping[str, Any]) -> bool:
    """Whether it has all the keys that a saved scenario has. The later keys that it lacks are then unused."""
    return Scenario.model_fields.keys() - {"reward_unit", *Scenario.later_keys} <= content.keys()


def _always_saved(values: Mapping[str, Any], model: type[Frozen]) -> dict[str, Any]:
    """Without the keys that a saved file leaves out while they are unused."""
    optional = {*model.later_keys, *(key for key, own in model.model_fields.items() if own.default is None)}
    kept = {key: value for key, value in values.items() if key not in optional}
    for key, value in kept.items():
        if key == "inps":
            kept[key] = [_always_saved(inp, Inp) for inp in value]
        elif isinstance(value, Mapping):
            table: Any = model.model_fields[key].annotation
            kept[key] = _always_saved(value, table)
    return kept


def _checked_base(base: object, name: str) -> str:
    if isinstance(base, str) and base in PRESETS:
        return base
    if isinstance(base, str) and not Path(base).suffix:
        raise InputError(f"{name}: base is {base!r}, which is no preset. {_preset_meant(base)}")
    given = repr(base) if isinstance(base, str) else f"a {type(base).__name__}"
    raise InputError(
        f"{name}: base is {given}, which is no preset. A file, dict or Scenario goes first, as in "
        "load_scenario(changes, base='dynamic'), or to an environment as scenario=changes."
    )


def _preset_meant(wrong: str) -> str:
    preset = PRESET_OF_ID.get(wrong.removeprefix("fdsc_gym:"))
    return f"It is an environment's id, whose preset is {preset!r}." if preset else suggest(wrong, PRESETS)


def _values(model: BaseModel) -> dict[str, Any]:
    values = {key: getattr(model, key) for key in type(model).model_fields}
    tables = [key for key, value in values.items() if isinstance(value, BaseModel) and key != "map"]
    return values | {key: _values(values[key]) for key in tables}  # A map stays whole, with its gains.


def _laid_over(values: Mapping[str, Any], changes: Mapping[str, Any], name: str) -> dict[str, Any]:
    merged, for_all_inps = dict(values), {}
    for key, value in changes.items():
        if key in ("mobility", "channel") and (callable(value) or isinstance(value, str)):
            value = {"model": value}
        if key in Inp.model_fields:
            for_all_inps[key] = value
        elif key not in Scenario.model_fields:
            raise InputError(_unknown(key, name))
        elif key == "traffic":
            merged[key] = _traffic_over(merged.get(key, ()), value)
        elif isinstance(value, Mapping):
            merged[key] = _table_over(merged.get(key), value)
        else:
            merged[key] = value

    old_inps = [dict(inp) for inp in values["inps"]]
    merged["inps"] = []
    for index, own in enumerate(map(dict, _inp_entries(changes.get("inps", len(old_inps)), name))):
        # Format 1 knows no sectors, so a macro that it places is one cell over any preset.
        is_lone = changes.get("format") == FORMAT and (for_all_inps | own).get("macro_m") is not None
        under = _nth(old_inps, index) | (_ONE_MACRO if is_lone else {})
        inp = _inp_under(under, for_all_inps, own)
        if "donor" not in for_all_inps | own and _outdates_donors(under, inp, for_all_inps | own):
            inp["donor"] = None
        merged["inps"].append(inp)
    return merged


def _table_over(table: Any, changes: Any) -> Any:
    """A key leaves its neighbours as they were, in a table within a table too. A radio map stays whole."""
    if not isinstance(table, Mapping) or not isinstance(changes, Mapping):
        return changes
    return {**table} | {
        key: value if key == "map" else _table_over(table.get(key), value) for key, value in changes.items()
    }


def _traffic_over(tables: Any, changes: Any) -> Any:
    """A list replaces the tables. One table, or a model alone, changes all of them."""
    if callable(changes) or isinstance(changes, str):
        changes = {"model": changes}
    if isinstance(changes, Mapping | TrafficSettings) and isinstance(tables, list | tuple):
        return [dict(table) | dict(changes) for table in tables or [{}]]
    return () if changes is None else changes


def _unknown(key: str, name: str) -> str:
    return f"{name}: unknown key {key!r}. {suggest(key, [*_KEYS, 'control', 'observation'])}"


def _inp_entries(inps: Any, name: str) -> list[Any]:
    if isinstance(inps, int) and inps is not True and 1 <= inps <= MAX_CELLS:
        return [{}] * inps
    entries = list(inps) if isinstance(inps, list | tuple) else []
    if 1 <= len(entries) <= MAX_CELLS and all(isinstance(inp, Mapping | Inp) for inp in entries):
        return entries
    raise InputError(f"{name}: inps must be a count from 1 to {MAX_CELLS}, or a list with a table per InP.")


def _nth(inps: list[dict[str, Any]], index: int) -> dict[str, Any]:
    """An added InP takes an earlier one's terms, but not its sites."""
    return inps[index % len(inps)] | ({} if index < len(inps) else _UNPLACED | _UNTRACED | _UNNAMED)


def _inp_under(inp: dict[str, Any], for_all: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Unless `macros` is given, it follows from the sites and their sectors."""
    changed, stated = _inp_over(_inp_over(inp, for_all), own), for_all | own
    counts = inp.get("macros", 1), inp.get("sectors", 1), changed.get("sectors", 1)
    if "macros" in stated or not all(isinstance(count, int | float) and count >= 1 for count in counts):
        return changed
    macros, old_sectors, sectors = counts
    if isinstance(stated.get("macro_sites_m"), list | tuple) and changed["macro_sites_m"]:
        return changed | {"macros": len(changed["macro_sites_m"]) * sectors}
    if stated.get("macro_m") is not None:
        return changed | {"macros": sectors}
    return changed if sectors == old_sectors else changed | {"macros": macros // old_sectors * sectors}


def _outdates_donors(old: dict[str, Any], new: dict[str, Any], stated: dict[str, Any]) -> bool:
    """Whether a layer asks for the donors to be chosen, or changes the small cells that a list numbers."""
    macros, donors = old.get("macros", 1), old.get("donor")
    if not isinstance(donors, list | tuple) or not all(isinstance(own, int) for own in (macros, *donors)):
        return False  # There is no list, or a faulty one that the check will name.
    names_small_cells = any(donor >= macros for donor in donors)
    is_renumbered = names_small_cells and new.get("macros", 1) != macros
    return "most_hops" in stated or new.get("small_cells") != old.get("small_cells") or is_renumbered


def _inp_over(inp: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    places = changes.get("small_cells_m")
    implied: dict[str, Any] = {"small_cells": len(places)} if isinstance(places, list | tuple) else {}
    if changes.get("macro_m") is not None or changes.get("macro_sites_m") is not None:
        implied |= {"macro_m": None, "macro_sites_m": None}
    return inp | implied | changes
