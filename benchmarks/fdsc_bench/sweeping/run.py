"""Playing a sweep: one comparison for each point, all checked before the first is played."""

import contextlib
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from fdsc_bench.cluster.workers import Workers
from fdsc_bench.comparing.entrants import default_policies
from fdsc_bench.comparing.entrants.process_state import callers_path, process_to_ourselves
from fdsc_bench.comparing.objective import Objective
from fdsc_bench.prepared_comparison import PreparedComparison
from fdsc_bench.run_comparison import compare
from fdsc_bench.sweeping.grid import GridPoint, at_point, folder_of_point, grid_of, name_of_point
from fdsc_bench.sweeping.results import Point, Sweep
from fdsc_gym.common.errors import UnknownKeywordError, suggest
from fdsc_gym.common.files import PathLike
from fdsc_gym.common.locks import sole_writer
from fdsc_gym.common.text import printable
from fdsc_gym.network.scenario_file import Source

_FOLDER_OPTIONS = "out", "trace"  # Each point gets a folder inside these.


def sweep(
    policies: Sequence[str] | Mapping[str, Any] | None = None,
    env: str = "FDSC-Paper-v0",
    scenario: Source | None = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    variants: Sequence[PathLike] | Mapping[str, Source] | None = None,
    **options: Any,
) -> Sweep:
    """Compare the same policies, on the same seeds, at each point of a grid of scenarios.

    This is `fdsc sweep`. docs/sweeps.md is the guide.

    Args:
        policies: as for `compare`.
        env: the id whose preset is used.
        scenario: what all points share, laid over that preset.
        vary: a dict from keys of the scenario, such as `users` or `inps[1].price`, to their values. Every
            combination is a point.
        variants: whole networks, as files, presets or ids. A dict names them, and also takes dicts of keys
            and `Scenario` objects. Each is combined with all the values of `vary`.
        **options: any other argument of `compare`, such as `episodes`, `pools`, `objective`, `jobs` or `out`.

    Returns:
        The `Sweep`.

    Raises:
        InputError: if a key is unknown, or `compare` would refuse some point. All points are checked before
            the first is played.

    Examples:
        >>> from fdsc_bench import sweep
        >>> short = {"scenario": {"episode_slots": 2}, "episodes": 2, "progress": False}
        >>> results = sweep(["max-rsrp"], vary={"users": [5, 10]}, **short)
        >>> results.curve("max-rsrp", "regret").keys
        {'users': [5, 10]}
    """
    defaults = compare.__kwdefaults__ or {}
    for key in options.keys() - defaults.keys():
        raise UnknownKeywordError.about(key, suggest(key, ["vary", "variants", *defaults]))
    options = {key: _reusable(value) for key, value in (defaults | options).items()}
    workers = Workers(options.pop("jobs"), options.pop("cluster"))
    with contextlib.ExitStack() as stack:
        for written in filter(None, map(options.get, _FOLDER_OPTIONS)):
            stack.enter_context(sole_writer(callers_path(written)))
        stack.enter_context(process_to_ourselves())
        grid = grid_of(env, scenario, vary, variants)
        if options["objective"] is not None:  # Its file is read once, so that all points have one version.
            options["objective"] = Objective.of(options["objective"])
        if policies is None:  # Each point gets them all, so that no curve has a gap.
            policies = list(
                {name: None for point in grid for name in default_policies(point.network.scenario)}
            )
        prepared = _prepared(stack, _reusable(policies), grid, workers, options)
        workers, points = stack.enter_context(workers.kept_running()), []
        for number, (keys, _) in enumerate(grid, 1):
            if options["progress"]:
                print(f"{printable(name_of_point(keys))}: point {number} of {len(grid)}", file=sys.stderr)
            with at_point(keys):
                points.append(Point(keys=keys, comparison=prepared[number - 1].play(workers)))
        results = Sweep(points=points)
        if options["out"]:
            from fdsc_bench.sweeping.report import write_report

            write_report(results, Path(options["out"]))
    return results


def _prepared(
    stack: contextlib.ExitStack,
    policies: Any,
    grid: list[GridPoint],
    workers: Workers,
    options: dict[str, Any],
) -> list[PreparedComparison]:
    prepared: list[PreparedComparison] = []
    for keys, network in grid:
        folders: dict[str, Any] = {
            key: Path(options[key], folder_of_point(keys)) for key in _FOLDER_OPTIONS if options[key]
        }
        with at_point(keys):
            earlier = prepared[-1] if prepared else None
            own = PreparedComparison(stack, policies, *network, workers, earlier, **options | folders)
            own.check_resumable()
        prepared.append(own)
    return prepared


def _reusable(given: Any) -> Any:
    """An iterator, such as a pool's runs from `Path.glob`, would be used up by the first point."""
    if isinstance(given, Mapping):
        return {key: _reusable(value) for key, value in given.items()}
    return list(given) if isinstance(given, Iterator) else given
