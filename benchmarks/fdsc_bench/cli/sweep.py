"""`fdsc sweep`."""

import contextlib
import sys
from typing import Annotated

from typer import Option

from fdsc_bench.cli import options
from fdsc_bench.sweeping import run
from fdsc_bench.sweeping.tables import notes_of
from fdsc_bench.sweeping.values import varied_from
from fdsc_gym import seeds

_VARY_HELP = (
    "A key of the scenario and its values, such as users=20,40, handover.within_inp_s=0,0.05 or "
    "'inps[1].price=1,5'. Repeat it for a grid."
)


def sweep(
    vary: Annotated[list[str] | None, Option(metavar="KEY=A,B,...", help=_VARY_HELP)] = None,
    variants: Annotated[
        list[str] | None, Option(metavar="A,B,...", help="Whole networks: scenario files, presets or ids.")
    ] = None,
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
    """Compare policies at each value of a scenario's keys, on the same seeds. Exits with 1 if one failed."""
    with contextlib.redirect_stdout(sys.stderr):  # A user's policy may print.
        results = run.sweep(
            None if policies is None else options.comma_separated(policies),
            env,
            scenario,
            vary=varied_from(vary or []),
            variants=options.comma_separated(",".join(variants or [])),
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
    options.print_results(results, notes_of, as_json, out)
