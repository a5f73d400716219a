"""Pools: several training runs of one method, which make one row of a table."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fdsc_bench.comparing.entrants.naming import name_of
from fdsc_bench.comparing.play import Played
from fdsc_gym.common.errors import InputError


def add_pools(pools: Any, players: dict[str, Any], rows: Collection[str]) -> dict[str, list[str]]:
    """Add the pools' runs to `players`, and return their names for each pool. `rows` are the names in use."""
    if not isinstance(pools := pools or {}, Mapping):
        raise InputError('pools must name each method and list its runs, as in {"ours": ["run-1", "run-2"]}.')
    added: dict[str, list[str]] = {}
    for name, runs in pools.items():
        if str(name) in (*rows, *added):
            raise InputError(f"{name!r} names both a pool and another row. Rename the pool.")
        added[str(name)] = _add_runs(str(name), runs, players)
    return added


def pooled_episode(pool: str, runs: Sequence[Played]) -> Played:
    """One episode of a pool: each figure's mean over the runs that played it."""
    figures: dict[str, Any] = {"policy": pool, "seed": runs[0].seed}
    for key in Played.model_fields.keys() - figures.keys():
        given = [value for run in runs if (value := getattr(run, key)) is not None]
        if key == "solver_warnings":
            figures[key] = sum(given)
        elif "_percentiles" in key and given:  # those of all runs' users together
            figures[key] = np.median(np.sort(given, axis=None).reshape(-1, len(given)), axis=1).tolist()
        else:
            figures[key] = mean_of(given)
    return runs[0].model_copy(update=figures)


def mean_of(values: Sequence[Any]) -> Any:
    """The mean of the values that are not None, or None. Lists and dicts are averaged entry by entry."""
    if not (given := [value for value in values if value is not None]):
        return None
    if isinstance(given[0], dict):
        keys = dict.fromkeys(key for value in given for key in value)
        return {key: mean_of([value.get(key) for value in given]) for key in keys}
    if any(isinstance(value, list) and None in value for value in given):
        return [mean_of(own) for own in zip(*given, strict=True)]
    return np.mean(given, axis=0).tolist()


def _add_runs(pool: str, runs: Any, players: dict[str, Any]) -> list[str]:
    """A run that is given by a name keeps it, so that it is played once however many rows it is in."""
    runs = list(runs) if isinstance(runs, Iterable) and not isinstance(runs, str) else [runs]
    names = [name_of(run) if _is_name(run) else f"{pool} #{number}" for number, run in enumerate(runs, 1)]
    distinct = {
        os.path.normpath(name) if _is_name(run) else id(run) for name, run in zip(names, runs, strict=True)
    }
    if len(runs) < 2 or len(distinct) < len(runs):
        raise InputError(f"The pool {pool!r} has the runs {names}. Give two or more, each only once.")
    for name, run in zip(names, runs, strict=True):
        if name in players and not _is_name(run):
            raise InputError(f"{name!r} names both a policy and a run of the pool. Rename the policy.")
        players.setdefault(name, name if _is_name(run) else run)
    return names


def _is_name(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)
