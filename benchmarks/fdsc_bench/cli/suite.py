"""`fdsc suite`."""

import contextlib
import sys
from typing import Annotated

from typer import Option

from fdsc_bench.cli import options
from fdsc_bench.suite.run import run_suite
from fdsc_bench.suite.tables import notes_of
from fdsc_bench.suite.tasks import SUITES
from fdsc_gym import seeds


def _by_version(key: str) -> str:
    return " ".join(f"Version {number} has {', '.join(getattr(one, key))}." for number, one in SUITES.items())


def suite(
    policies: Annotated[
        str | None, Option(metavar="A,B,...", help="As for fdsc compare. [default: the built-in ones]")
    ] = None,
    pool: options.Pools = None,
    baselines: Annotated[
        str | None,
        Option(
            metavar="A,B,...",
            help=f"The baselines that always play, tuned for each scenario. {_by_version('baselines')}",
        ),
    ] = None,
    scenarios: Annotated[
        str | None, Option(metavar="A,B,...", help=f"Play only some scenarios. {_by_version('tasks')}")
    ] = None,
    episodes: Annotated[
        int | None, Option(metavar="N", help="Episodes per scenario. [default: each one's own number]")
    ] = None,
    seed: Annotated[
        int, Option(metavar="S", help="The first episode's seed. To choose among your agents, give 1000000.")
    ] = seeds.TEST.start,
    version: Annotated[
        int,
        Option(
            metavar="N",
            help="The suite's version. 1 has full buffers, and scores the regret. "
            "2 has finite traffic and sleeping cells, and scores the loss.",
        ),
    ] = 1,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    out: options.ReportFolder = None,
    time_limit: options.TimeLimit = None,
    as_json: options.AsJson = False,
) -> None:
    """Score policies over the suite's scenarios, against tuned baselines. Exits with 1 if a policy failed."""
    with contextlib.redirect_stdout(sys.stderr):  # A user's policy may print.
        results = run_suite(
            None if policies is None else options.comma_separated(policies),
            pools=options.pools_from(pool),
            baselines=None if baselines is None else options.comma_separated(baselines),
            scenarios=None if scenarios is None else options.comma_separated(scenarios),
            episodes=episodes,
            seed=seed,
            jobs=jobs,
            cluster=cluster,
            out=out,
            time_limit_s=time_limit,
            version=version,
        )
    options.print_results(results, notes_of, as_json, out)
