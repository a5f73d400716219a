"""`fdsc suite`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from fdsc_bench.cli.options import AsJson, Cluster, Jobs, comma_separated, print_json
from fdsc_bench.suite.lineup import BASELINES
from fdsc_bench.suite.run import run_suite
from fdsc_bench.suite.tables import notes_of
from fdsc_bench.suite.tasks import TASKS
from fdsc_gym import seeds
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.text import printable


def suite(
    policies: Annotated[
        str | None, Option(metavar="A,B,...", help="As for fdsc compare. By default, the built-in ones.")
    ] = None,
    pool: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=A,B,...", help="One row for several training runs of a method. May be repeated."
        ),
    ] = None,
    baselines: Annotated[
        str, Option(metavar="A,B,...", help="These play in any case, tuned for each scenario.")
    ] = ",".join(BASELINES),
    scenarios: Annotated[
        str | None, Option(metavar="A,B,...", help=f"Only some of {', '.join(TASKS)}.")
    ] = None,
    episodes: Annotated[
        int | None, Option(metavar="N", help="In place of each scenario's own number.")
    ] = None,
    seed: Annotated[
        int, Option(help="The first episode's seed. Choose among your agents from 1000000.")
    ] = seeds.TEST.start,
    jobs: Jobs = None,
    cluster: Cluster = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write a report here. A rerun resumes.")] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Fail an episode if one decision takes longer.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Score policies over the suite's scenarios, against tuned baselines. Exits with 1 if a policy failed."""
    with contextlib.redirect_stdout(sys.stderr):  # A user's policy may print.
        results = run_suite(
            None if policies is None else comma_separated(policies),
            pools=_pools(pool or []),
            baselines=comma_separated(baselines),
            scenarios=None if scenarios is None else comma_separated(scenarios),
            episodes=episodes,
            seed=seed,
            jobs=jobs,
            cluster=cluster,
            out=out,
            time_limit_s=time_limit,
        )
    if as_json:
        print_json(summary := results.summary())
        for note in notes_of(summary):
            print(printable(note), file=sys.stderr)
    else:
        print(results)
    if out:
        print(f"The report is {out / 'report.html'}", file=sys.stderr)
    if results.failures:
        raise Exit(1)


def _pools(given: list[str]) -> dict[str, list[str]]:
    pools: dict[str, list[str]] = {}
    for text in given:
        name, equals, runs = (part.strip() for part in text.partition("="))
        if not (name and equals) or name in pools:
            raise InputError(f"--pool is {text!r}. Give a name of its own and the runs: ours=run-1,run-2.")
        pools[name] = comma_separated(runs)
    return pools
