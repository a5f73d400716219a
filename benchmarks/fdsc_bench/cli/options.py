"""Options that several commands share, and the output of those that write a report."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from fdsc_baselines import POLICY_NAMES
from fdsc_gym import ENV_IDS
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.text import printable

_POLICIES_HELP = (
    f"The policies to play. Each is one of agent, {', '.join(POLICY_NAMES)}; your own module:Class; "
    "a folder from fdsc train; a file from fdsc tune; or a Stable-Baselines3 .zip. "
    "Wrappers follow a +, the innermost first: model.zip+wrappers.py:wrap+vecnormalize.pkl. "
    "A .zip or .pkl runs code: load only one that you trust. [default: the quick built-in ones]"
)

Env = Annotated[
    str, Option(metavar="ID", help=f"The environment: {', '.join(ENV_IDS[:-1])} or {ENV_IDS[-1]}.")
]
ScenarioFile = Annotated[
    str | None,
    Option(metavar="FILE", help="A TOML file or a preset's name, laid over the environment's preset."),
]
Policies = Annotated[str | None, Option(metavar="A,B,...", help=_POLICIES_HELP)]
Pools = Annotated[
    list[str] | None,
    Option(metavar="NAME=A,B,...", help="Report several training runs of a method as one row. Repeatable."),
]
Episodes = Annotated[int, Option(metavar="N", help="How many episodes each policy plays.")]
FirstSeed = Annotated[
    int, Option(metavar="S", help="The first episode's seed. The default is the first test seed.")
]
Trace = Annotated[Path | None, Option(metavar="DIR", help="Write a line of JSON per step and policy here.")]
Hindsight = Annotated[
    bool, Option("--hindsight", help="Also compute the least possible regret of each whole episode.")
]
Objective = Annotated[
    str | None,
    Option(metavar="FILE.py:NAME", help="Your own objective: a function of a step's info. Higher is better."),
]
TuneEpisodes = Annotated[
    int | None,
    Option(
        metavar="N",
        help="First tune the baselines on N training episodes. [default: 4 with --objective, else 0]",
    ),
]
Jobs = Annotated[int | None, Option(metavar="N", help="Start a local Dask cluster of N processes.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Use your own Dask scheduler.")]
ReportFolder = Annotated[
    Path | None, Option(metavar="DIR", help="Write a report here. Running the command again resumes.")
]
TimeLimit = Annotated[
    float | None, Option(metavar="SECONDS", help="Fail an episode if one decision takes longer.")
]
AsJson = Annotated[bool, Option("--json", help="Print JSON alone on standard output.")]


def comma_separated(text: str) -> list[str]:
    """The items of `a,b,c`."""
    return [item.strip() for item in text.split(",") if item.strip()]


def pools_from(given: list[str] | None) -> dict[str, list[str]]:
    """Each pool's runs, from the values of `--pool`."""
    pools: dict[str, list[str]] = {}
    for text in given or ():
        name, equals, runs = (part.strip() for part in text.partition("="))
        if not (name and equals) or name in pools:
            raise InputError(f"--pool is {text!r}. Give a name of its own and the runs: ours=run-1,run-2.")
        pools[name] = comma_separated(runs)
    return pools


def print_json(content: Any) -> None:
    print(json.dumps(content, allow_nan=False))


def print_results(
    results: Any, notes_of: Callable[[Any], list[str]], as_json: bool, out: Path | None
) -> None:
    """Print the results of a comparison, a sweep or the suite, and exit with 1 if a policy failed."""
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
