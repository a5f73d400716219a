"""Comparing policies on the same episodes."""

import contextlib
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fdsc_bench.comparison import Comparison
from fdsc_bench.entrants import default_policies, env_for, make_entrant
from fdsc_bench.episodes import Failed, Played
from fdsc_bench.ledger import Ledger
from fdsc_bench.provenance import settings_of, software, source_of
from fdsc_bench.sweep import Sweep
from fdsc_bench.workers import Workers
from fdsc_gym import seeds
from fdsc_gym._errors import InputError
from fdsc_gym._files import PathLike
from fdsc_gym._ids import preset_of
from fdsc_gym.network import load_scenario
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
    settings, episode_seeds = settings_of(env, network), list(range(seed, seed + episodes))
    if trace is not None:
        _make_folder(Path(trace))

    with contextlib.ExitStack() as stack:
        folder = Path(out) / "episodes" if out else Path(stack.enter_context(tempfile.TemporaryDirectory()))
        ledger = Ledger(folder, settings.model_dump() | {"seed": seed})
        sweep = Sweep(network, specs, episode_seeds, ledger, traced=trace is not None)
        results = sweep.play(workers, progress)
        comparison = Comparison(
            settings=settings,
            entrants={name: source_of(spec) for name, spec in specs.items()},
            fingerprints=sweep.fingerprints,
            software=software(),
            seeds=episode_seeds,
            episodes=[result for result in results if isinstance(result, Played)],
            failures=[result for result in results if isinstance(result, Failed)],
        )
        if trace is not None:
            sweep.join_traces(comparison.episodes, Path(trace))
    if out:
        from fdsc_bench.report import write_report

        write_report(comparison, Path(out))
    return comparison


def _named(policies: Sequence[str] | Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(policies, Mapping):
        names = [policies] if isinstance(policies, str) else policies
        if not all(isinstance(name, str | Path) for name in names):
            raise InputError('A policy that is an object needs a name. Pass a dict: {"mine": policy}.')
        policies = {str(name): str(name) for name in names}
    if not policies:
        raise InputError("There is no policy to compare. Name at least one.")
    return {str(name): str(spec) if isinstance(spec, Path) else spec for name, spec in policies.items()}


def _make_folder(folder: Path) -> None:
    """A path that cannot be used should stop the run before it starts."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Choose another.") from None
