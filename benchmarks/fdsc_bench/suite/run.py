"""Playing policies through the suite: one comparison for each scenario."""

import contextlib
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fdsc_bench.cluster.workers import Workers
from fdsc_bench.comparing.entrants import Entrant
from fdsc_bench.comparing.entrants.process_state import callers_path, process_kept, process_to_ourselves
from fdsc_bench.comparing.provenance import software
from fdsc_bench.comparing.room import check_room
from fdsc_bench.run_comparison import compare
from fdsc_bench.suite.lineup import Lineup, lineup_of, tuned_file
from fdsc_bench.suite.results import ScenarioResult, SuiteResults
from fdsc_bench.suite.tasks import Suite, Task, chosen_tasks, suite_of
from fdsc_bench.suite.tuning import shipped_settings
from fdsc_gym import seeds
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import PathLike, read_json
from fdsc_gym.common.locks import sole_writer
from fdsc_gym.common.plain import whole_number


def run_suite(
    policies: Sequence[str] | Mapping[str, Any] | None = None,
    *,
    pools: Mapping[str, Sequence[Any]] | None = None,
    baselines: Sequence[str] | None = None,
    scenarios: Sequence[str] | None = None,
    episodes: int | None = None,
    seed: int = seeds.TEST.start,
    jobs: int | None = None,
    cluster: str | None = None,
    out: PathLike | None = None,
    progress: bool = True,
    time_limit_s: float | None = None,
    version: int = 1,
) -> SuiteResults:
    """Play policies in each scenario of a fixed suite, and score them against its best tuned baseline.

    This is `fdsc suite`. docs/suite.md describes the scenarios and the scores.

    Args:
        policies: as for `compare`. The default is the version's built-in ones. Those that have settings are
            tuned for each scenario.
        pools: as for `compare`.
        baselines: the built-in policies that play in any case. The default is the version's own.
        scenarios: the names of the scenarios to play. The default is all of them.
        episodes: how many episodes to play in each scenario, instead of its own number.
        seed: the first episode's seed.
        jobs: play on a local Dask cluster of this many processes.
        cluster: play on the Dask scheduler at this address.
        out: a folder for the report, with each scenario's comparison inside. A second run goes on from it.
            Each version needs a folder of its own.
        progress: show a progress bar.
        time_limit_s: an episode fails if one of its decisions takes more than this many seconds.
        version: the version of the suite. Version 1 has full buffers, scores the regret, and will stay the
            default. Version 2 has finite traffic and sleeping cells, and scores the loss.

    Returns:
        The `SuiteResults`.

    Raises:
        InputError: if a name or the version is unknown, a policy does not fit some scenario, or `out` holds
            the results of another version.
    """
    suite = suite_of(version)
    episodes = None if episodes is None else whole_number(episodes, "episodes", 1)
    seed, workers = whole_number(seed, "seed", 0), Workers(jobs, cluster)
    tasks, lineup = chosen_tasks(suite, scenarios), lineup_of(suite, policies, pools, baselines)
    by_scenario = {}

    with contextlib.ExitStack() as stack:
        if out:
            stack.enter_context(sole_writer(callers_path(out)))
            _check_folder(callers_path(out), suite)
        stack.enter_context(process_to_ourselves())
        entrants, latest = {}, dict[str, Entrant]()
        for task in tasks:
            check_room(episodes or task.episodes, len(lineup.players), task.scenario)
            entrants[task] = latest = lineup.entrants(shipped_settings(task), latest)
            for entrant in latest.values():
                if entrant.needs_child:
                    stack.callback(entrant.close)
                _check(entrant, task)
        if workers.uses_dask:  # Dask draws from the global generators.
            stack.enter_context(process_kept())
        cluster = stack.enter_context(workers.kept_running()).cluster
        for number, task in enumerate(tasks, 1):
            if progress:
                print(f"{task.name}, scenario {number} of {len(tasks)}", file=sys.stderr)
            comparison = compare(
                entrants.pop(task),
                task.env,
                task.scenario,
                episodes=episodes or task.episodes,
                seed=seed,
                cluster=cluster,
                out=Path(out, task.name) if out else None,
                progress=progress,
                time_limit_s=time_limit_s,
            )
            by_scenario[task.name] = ScenarioResult.of(task, comparison)
            del comparison  # Only one scenario's episodes are in memory at a time.
            for policy, tuned in shipped_settings(task).items():
                if out and not lineup.lacks(policy):
                    tuned.save(Path(out, task.name, tuned_file(policy)))
        results = SuiteResults(
            format=2 if suite.figure == "loss" else 1,
            suite=suite.version,
            departures=_departures(suite, tasks, lineup, episodes, seed),
            rows=lineup.rows,
            scenarios=by_scenario,
            software=software(latest.values()),
        )
        if out:
            from fdsc_bench.suite.report import write_report

            write_report(results, Path(out))
    return results


def _check_folder(folder: Path, suite: Suite) -> None:
    """The versions' reports have the same names, so one would replace the other."""
    stored = None
    with contextlib.suppress(InputError):  # A missing or damaged file holds nothing to keep.
        stored = read_json(folder / "suite.json")
    if isinstance(stored, dict) and (version := stored.get("suite", suite.version)) != suite.version:
        raise InputError(
            f"{folder} holds the results of version {version} of the suite, and this run is of version "
            f"{suite.version}. Choose another folder, or give that version."
        )


def _check(entrant: Entrant, task: Task) -> None:
    """A policy that does not fit the last scenario should stop the run before the first."""
    try:
        entrant.check(task.scenario)
    except InputError as error:
        raise InputError(f"In the scenario {task.name}: {error}") from error.__cause__


def _departures(
    suite: Suite, tasks: list[Task], lineup: Lineup, episodes: int | None, seed: int
) -> list[str]:
    missing = list(filter(lineup.lacks, suite.baselines))
    tuned_everywhere = set.intersection(*(set(shipped_settings(task)) for task in tasks))
    untuned = [name for name in suite.baselines if name not in missing and name not in tuned_everywhere]
    cases = {
        f"it has {len(tasks)} of the {len(suite.tasks)} scenarios": len(tasks) < len(suite.tasks),
        f"episodes is {episodes}": any(episodes not in (None, task.episodes) for task in tasks),
        f"the first seed is {seed}": seed != seeds.TEST.start,
        f"it lacks {', '.join(missing)}": bool(missing),
        f"some baselines are not tuned, and play their defaults ({', '.join(untuned)})": bool(untuned),
    }
    return [departure for departure, holds in cases.items() if holds]
