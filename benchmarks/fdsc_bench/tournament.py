"""Comparing policies on the same episodes."""

import contextlib
import hashlib
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fdsc_bench.comparison import Comparison, Settings
from fdsc_bench.entrants import default_policies, env_for, fingerprint, make_entrant
from fdsc_bench.episodes import Failed, Played, play_episode
from fdsc_bench.ledger import Ledger, safe_name
from fdsc_bench.workers import Workers
from fdsc_gym import __version__, seeds
from fdsc_gym._errors import InputError
from fdsc_gym._files import PathLike, replacing, write_text
from fdsc_gym._ids import preset_of
from fdsc_gym._progress import progress_bar
from fdsc_gym.network import Scenario, load_scenario
from fdsc_gym.network.scenario_file import Source


def compare(
    policies: Sequence[str] | Mapping[str, Any] | None = None,
    env: str = "FDSC-Paper-v0",
    scenario: Source | None = None,
    *,
    episodes: int = 10,
    seed: int = seeds.TEST.start,
    jobs: int | None = None,
    cluster: str | None = None,
    out: PathLike | None = None,
    trace: PathLike | None = None,
    progress: bool = True,
) -> Comparison:
    """Play each policy on the episodes with the seeds `seed`, `seed` + 1, and so on.

    Args:
        policies: names as `fdsc compare --policies` takes them, or a dict from your own names to such
            names, policy classes, policies or Stable-Baselines3 models.
        scenario: laid over the preset of `env`.
        jobs, cluster: run on this many local Dask workers, or on the scheduler at this address.
        out: a folder for the report. Finished episodes are kept there, and a rerun goes on from them.
        trace: a folder for a JSON line per step and policy.
    """
    if episodes < 1 or seed < 0:
        raise InputError(f"episodes is {episodes} and seed is {seed}. Give at least 1 and at least 0.")
    workers, network = Workers(jobs, cluster), load_scenario(scenario, base=preset_of(env))
    specs = _named(default_policies(network) if policies is None else policies)
    for spec in specs.values():  # A misspelt name should stop the run now, not after the first policy.
        env_for(make_entrant(spec, network), network)
    settings = Settings(version=__version__, env=env.removeprefix("fdsc_gym:"), scenario=_described(network))
    episode_seeds = list(range(seed, seed + episodes))

    with contextlib.ExitStack() as stack:
        folder = Path(out) / "episodes" if out else Path(stack.enter_context(tempfile.TemporaryDirectory()))
        ledger = Ledger(folder, settings.model_dump() | {"seed": seed})
        results = _play_all(network, specs, episode_seeds, ledger, workers, trace is not None, progress)
        comparison = Comparison(
            settings=settings,
            entrants={
                name: spec if isinstance(spec, str) else _type_name(spec) for name, spec in specs.items()
            },
            seeds=episode_seeds,
            episodes=[result for result in results if isinstance(result, Played)],
            failures=[result for result in results if isinstance(result, Failed)],
        )
        if trace is not None:
            _join_traces(comparison, ledger, Path(trace))
    return comparison


def _named(policies: Sequence[str] | Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(policies, Mapping):
        names = [policies] if isinstance(policies, str) else policies
        if not all(isinstance(name, str | Path) for name in names):
            raise InputError('A policy that is an object needs a name. Pass a dict: {"mine": policy}.')
        policies = {str(name): str(name) for name in names}
    if not policies:
        raise InputError("There is no policy to compare. Name at least one.")
    return dict(policies)


def _type_name(spec: Any) -> str:
    named = spec if hasattr(spec, "__qualname__") else type(spec)
    return f"{named.__module__}:{named.__qualname__}"


def _described(scenario: Scenario) -> dict[str, Any]:
    """A scenario as JSON values, with the name of a plugged-in model in its place."""
    values = scenario.model_dump()
    for part in values["mobility"], values["channel"]:
        part["model"] = _type_name(part["model"]) if callable(part["model"]) else part["model"]
    return values


def _key(policy: str, seed: int) -> str:
    return f"{policy}-{hashlib.sha256(policy.encode()).hexdigest()[:6]}-{seed}"


def _play_all(
    scenario: Scenario,
    specs: dict[str, Any],
    episode_seeds: list[int],
    ledger: Ledger,
    workers: Workers,
    traced: bool,
    progress: bool,
) -> list[Played | Failed]:
    fingerprints = {name: fingerprint(spec) for name, spec in specs.items()}
    results: dict[tuple[str, int], Played | Failed] = {}
    tasks = {}
    for index, seed in enumerate(episode_seeds):
        for name, spec in specs.items():
            saved = ledger.load(_key(name, seed)) if fingerprints[name] else None
            if saved and saved["fingerprint"] != fingerprints[name]:
                raise InputError(
                    f"{ledger.folder} holds results from another version of {name!r}. "
                    f"Choose another --out, or delete {ledger.path(_key(name, seed)).name} and its like."
                )
            if saved and (not traced or ledger.path(_key(name, seed), ".jsonl").exists()):
                results[name, seed] = Played.checked(saved["episode"], str(ledger.path(_key(name, seed))))
            else:
                tasks[name, seed] = scenario, name, spec, seed, index if traced else None

    with progress_bar(
        f"episodes ({len(results)} kept)" if results else "episodes", len(tasks), progress
    ) as count:
        for (name, seed), (result, lines) in workers.run(play_episode, tasks):
            results[name, seed] = result
            if isinstance(result, Played):
                if traced:
                    write_text(ledger.path(_key(name, seed), ".jsonl"), lines)
                ledger.save(
                    _key(name, seed), {"fingerprint": fingerprints[name], "episode": result.model_dump()}
                )
            count()
    return [results[name, seed] for name in specs for seed in episode_seeds]


def _join_traces(comparison: Comparison, ledger: Ledger, folder: Path) -> None:
    for name in comparison.entrants:
        with replacing(folder / f"{safe_name(name)}.jsonl") as scratch, scratch.open("wb") as whole:
            for episode in comparison.played_by(name):
                with ledger.path(_key(name, episode.seed), ".jsonl").open("rb") as part:
                    shutil.copyfileobj(part, whole)
