"""The points of a sweep: each variant with each combination of the varied keys' values."""

import contextlib
import itertools
import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from fdsc_bench.comparing.provenance import scenario_and_base, stated_base
from fdsc_bench.ledger import safe_name
from fdsc_bench.sweeping.keys import check_keys, with_keys
from fdsc_bench.sweeping.values import as_text
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.ids import PRESET_OF_ID, preset_of
from fdsc_gym.common.models import Frozen, check_format
from fdsc_gym.common.plain import plain
from fdsc_gym.network import Scenario, load_scenario
from fdsc_gym.network.description import code_name
from fdsc_gym.network.maps.map_file import folder_of
from fdsc_gym.network.scenario_file import NEWEST_FORMAT, PRESETS, Source, with_map_from
from fdsc_gym.network.toml_text import read_toml

VARIANT = "variant"  # the key under which a point has its variant's name
_MOST_POINTS = 1000
_ID_OF_PRESET = {preset: env for env, preset in PRESET_OF_ID.items()}


class Network(NamedTuple):
    """What a point is played in."""

    env: str
    scenario: Scenario
    base: str | None  # the preset whose constants the scenario has, if not that of `env`


class GridPoint(NamedTuple):
    keys: dict[str, Any]  # as JSON values
    network: Network


def name_of_point(keys: Mapping[str, Any]) -> str:
    """Such as `users=20, price=5`. A variant goes by its name alone."""
    return ", ".join(value if key == VARIANT else f"{key}={as_text(value)}" for key, value in keys.items())


def folder_of_point(keys: Mapping[str, Any]) -> str:
    """It follows from the values alone, so a rerun with more or other values still finds its episodes."""
    return f"points/{safe_name(name_of_point(keys).replace(', ', '+'))}"


@contextlib.contextmanager
def at_point(keys: Mapping[str, Any]) -> Iterator[None]:
    """Name the point in any error that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(f"At the point {name_of_point(keys)}: {error}") from error.__cause__


def grid_of(env: str, scenario: Source | None, vary: Any, variants: Any) -> list[GridPoint]:
    """Every point, checked. The last key changes fastest, and the variant slowest."""
    varied, named = _varied(vary), _named(variants)
    if not varied and not named:
        raise InputError("Nothing varies. Give --vary KEY=A,B,C or --variants a.toml,b.toml.")
    if (count := max(len(named), 1) * math.prod(map(len, varied.values()))) > _MOST_POINTS:
        raise InputError(f"The grid has {count:,} points. Give fewer values, for at most {_MOST_POINTS:,}.")
    starts = [] if named else [GridPoint({}, Network(env, *scenario_and_base(env, scenario)))]
    for name, variant in named.items():
        with at_point({VARIANT: name}):
            starts.append(GridPoint({VARIANT: name}, _network_of(variant, env, scenario)))
    points = []
    for (first, network), *values in itertools.product(starts, *varied.values()):
        changes = dict(zip(varied, values, strict=True))
        with at_point(keys := first | _as_json(changes)):
            points.append(GridPoint(keys, network._replace(scenario=with_keys(network.scenario, changes))))
    return points


def _varied(vary: Any) -> dict[str, list[Any]]:
    if not isinstance(vary := {} if vary is None else vary, Mapping):
        raise InputError('vary must give each key its values, as in {"users": [20, 40]}.')
    check_keys(list(vary))
    varied = {key: plain(_listed(values)) for key, values in vary.items()}
    for key, values in varied.items():
        texts = [as_text(value) for value in _as_json(values)]
        if not texts or len(set(texts)) < len(texts):
            raise InputError(f"{key} has the values [{', '.join(texts)}]. Give one or more, each only once.")
    return varied


def _named(variants: Any) -> dict[str, Any]:
    if isinstance(variants, Mapping):
        names, given = list(map(str, variants)), list(variants.values())
    else:
        given = [] if variants is None else _listed(variants)
        if not all(isinstance(variant, str | os.PathLike) for variant in given):
            raise InputError('A variant that is a dict or a Scenario needs a name: {"mine": scenario}.')
        names = list(map(os.fspath, given))
    if len(set(names)) < len(names) or not all(name.strip() for name in names):
        raise InputError(f"The variants are {names}. Give each only once, under a name of its own.")
    return dict(zip(names, given, strict=True))


def _listed(values: Any) -> list[Any]:
    is_several = isinstance(values, Iterable) and not isinstance(values, str | Mapping | Frozen)
    return list(values) if is_several else [values]


def _as_json(values: Any) -> Any:
    def described(value: Any) -> Any:
        return value.model_dump() if isinstance(value, Frozen) else code_name(value)

    return json.loads(json.dumps(values, default=described))


def _network_of(variant: Any, env: str, shared: Source | None) -> Network:
    """The variant's own keys, over the scenario that all variants share, over the variant's preset."""
    if isinstance(variant, str) and re.fullmatch(r"(fdsc_gym:)?FDSC-[\w-]+", variant):
        variant = preset_of(variant)
    if isinstance(variant, str) and variant in _ID_OF_PRESET:
        env = _ID_OF_PRESET[variant]
    if shared is None:
        return Network(env, *scenario_and_base(env, variant))
    keys = _keys_of(variant)
    base = keys.pop("base", None)
    is_shared_whole = isinstance(shared, Scenario) or stated_base(shared) not in (None, base)
    if isinstance(variant, Scenario) or (base and is_shared_whole):
        raise InputError(
            "The variant has all its values already, so the scenario cannot lie under it. Leave out the "
            "scenario, or give it only the keys that all variants share, with no base."
        )
    if base:
        under = Network(env, load_scenario(shared, base=base), None if base == preset_of(env) else base)
    else:
        under = Network(env, *scenario_and_base(env, shared))
    return under._replace(scenario=load_scenario(under.scenario, **keys))


def _keys_of(variant: Any) -> dict[str, Any]:
    """What a variant states, as in a scenario file."""
    if isinstance(variant, Mapping):
        return {str(key): value for key, value in variant.items()}
    if isinstance(variant, str) and variant in PRESETS:
        return {"base": variant}
    if isinstance(variant, str | os.PathLike) and os.path.exists(variant):  # noqa: PTH110
        check_format(keys := read_toml(variant), NEWEST_FORMAT, str(variant))
        return with_map_from(folder_of(variant), keys, str(variant))
    load_scenario(variant)  # This says what is wrong with anything but a `Scenario` or None.
    return {}
