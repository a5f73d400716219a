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
    """Play several policies on the same episodes, and rank them. This is `fdsc compare`.

    They are ranked by regret, which is how far a policy falls short of each slot's upper bound. With finite
    traffic, interference that follows the load, sleep, power control or a price on energy, they are ranked by
    loss, which is the mean reward with its sign turned. docs/benchmark.md is the guide.

    Args:
        policies: a list of names as `fdsc compare --policies` takes them. It may also be a dict from names of
            your own to such names, policy classes, policy objects or Stable-Baselines3 models, each of which
            may be `Wrapped`. The default is the quick built-in policies.
        env: the id whose preset is used.
        scenario: a preset's name, a TOML file, a dict or a `Scenario`, which is laid over that preset.
        episodes: how many episodes each policy plays.
        seed: the first episode's seed. The others follow it one by one.
        jobs: play on a local Dask cluster of this many processes.
        cluster: play on the Dask scheduler at this address.
        out: a folder for the report. Finished episodes are kept there, and a second run goes on from them.
        trace: a folder in which to write a line of JSON for each step and policy.
        progress: show a progress bar.
        time_limit_s: an episode fails if one of its decisions takes more than this many seconds.
        hindsight: also compute the least possible regret of each episode as a whole. See docs/hindsight.md.
        metrics: further columns, as a dict from each name to a function that turns a step's `info` into a
            number.
        pools: a dict from a method's name to its training runs, each given as a policy. They make one row.
        objective: rank by the mean of this function of a step's `info` instead, the highest first. It is a
            function as `OwnReward` takes it, or its name as `file.py:name`.
        tune_episodes: first tune the built-in baselines for the figure that ranks, on this many training
            episodes. The default is 4 with an objective, and otherwise 0, which keeps their settings.

    Returns:
        The `Comparison`. An error of a policy during an episode is not raised, but listed in its `failures`.

    Raises:
        InputError: if an argument is faulty, a policy cannot be loaded or does not fit the network, or `out`
            holds another comparison or is in use.

    Examples:
        >>> from fdsc_bench import compare
        >>> results = compare(["random", "admm"], scenario={"episode_slots": 2}, episodes=2, progress=False)
        >>> list(results.summary()["policies"])  # The best comes first.
        ['admm', 'random']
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
