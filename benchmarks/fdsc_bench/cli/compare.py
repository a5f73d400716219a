"""`fdsc compare`."""

import contextlib
import sys

from fdsc_bench import run_comparison
from fdsc_bench.cli import options
from fdsc_bench.comparing.table import notes_of
from fdsc_gym import seeds


def compare(
    env: options.Env = "FDSC-Paper-v0",
    scenario: options.ScenarioFile = None,
    policies: options.Policies = None,
    pool: options.Pools = None,
    episodes: options.Episodes = 10,
    seed: options.FirstSeed = seeds.TEST.start,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    out: options.ReportFolder = None,
    trace: options.Trace = None,
    time_limit: options.TimeLimit = None,
    hindsight: options.Hindsight = False,
    objective: options.Objective = None,
    tune_episodes: options.TuneEpisodes = None,
    as_json: options.AsJson = False,
) -> None:
    """Play policies on the same episodes, and rank them by regret or loss. Exits with 1 if one failed."""
    names = None if policies is None else options.comma_separated(policies)
    with contextlib.redirect_stdout(sys.stderr):  # A user's policy may print.
        comparison = run_comparison.compare(
            names,
            env,
            scenario,
            episodes=episodes,
            seed=seed,
            jobs=jobs,
            cluster=cluster,
            out=out,
            trace=trace,
            time_limit_s=time_limit,
            hindsight=hindsight,
            pools=options.pools_from(pool),
            objective=objective,
            tune_episodes=tune_episodes,
        )
    options.print_results(comparison, notes_of, as_json, out)
