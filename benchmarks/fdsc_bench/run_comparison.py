"""Comparing policies on the same episodes."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

from fdsc_bench.cluster.workers import Workers
from fdsc_bench.comparing.entrants.process_state import callers_path, process_to_ourselves
from fdsc_bench.comparing.metrics import Metrics
from fdsc_bench.comparing.provenance import scenario_and_base
from fdsc_bench.comparing.results import Comparison
from fdsc_bench.prepared_comparison import PreparedComparison
from fdsc_gym import seeds
from fdsc_gym.common.files import PathLike
from fdsc_gym.common.locks import sole_writer
from fdsc_gym.envs.wrappers.own_reward import Reward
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
    time_limit_s: float | None = None,
    hindsight: bool = False,
    metrics: Metrics | None = None,
    pools: Mapping[str, Sequence[Any]] | None = None,
    objective: Reward | str | None = None,
    tune_episodes: int | None = None,
) -> Comparison:
    """Play each policy on the episodes with the seeds `seed`, `seed` + 1, and so on.

    They are ranked by regret, or by loss if the scenario has buffers, energy or load-dependent interference.

    Args:
        policies: names as `fdsc compare --policies` takes them, or a dict from your own names to such
            names, policy classes, policies or Stable-Baselines3 models, each perhaps `Wrapped`.
        scenario: laid over the preset of `env`.
        jobs, cluster: run on this many local Dask workers, or on the scheduler at this address.
        out: a folder for the report. Finished episodes are kept there, and a rerun goes on from them.
        trace: a folder for a JSON line per step and policy.
        time_limit_s: an episode fails if one of its decisions takes longer.
        hindsight: also bound each episode as a whole, with its handovers and the hold on α.
        metrics: your own columns. Each name has a function from a step's `info` to a number.
        pools: for each method, its training runs. They make one row.
        objective: ranks the policies by its mean instead, the highest first. It is a function as `OwnReward`
            takes, or its name as `file.py:name`.
        tune_episodes: first tune the built-in baselines for the figure that ranks, on this many training
            episodes. By default that is 4 with an objective, and otherwise 0, which keeps their settings.
    """
    workers = Workers(jobs, cluster)
    with contextlib.ExitStack() as stack:
        for written in filter(None, (out, trace)):
            stack.enter_context(sole_writer(callers_path(written)))
        stack.enter_context(process_to_ourselves())
        prepared = PreparedComparison(
            stack,
            policies,
            env,
            *scenario_and_base(env, scenario),
            workers,
            episodes=episodes,
            seed=seed,
            out=out,
            trace=trace,
            progress=progress,
            time_limit_s=time_limit_s,
            hindsight=hindsight,
            metrics=metrics,
            pools=pools,
            objective=objective,
            tune_episodes=tune_episodes,
        )
        return prepared.play(workers)
