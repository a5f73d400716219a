"""`fdsc tune`."""

import contextlib
import sys
import tempfile
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fdsc_baselines.registry import TUNABLE
from fdsc_baselines.tuning.tuned import Tuned, has_tuned_name
from fdsc_bench import tuning
from fdsc_bench.cli.options import AsJson, Env, Objective, ScenarioFile, comma_separated, print_json
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.ids import preset_of
from fdsc_gym.common.text import command_line
from fdsc_gym.network import load_scenario

_NAMES = ", ".join(TUNABLE)


def tune(
    policy: Annotated[
        str | None, Argument(metavar="POLICY", help=f"The baseline to tune: one of {_NAMES}.")
    ] = None,
    named: Annotated[
        str | None, Option("--policy", "--policies", metavar="POLICY", help="The same, as an option.")
    ] = None,
    env: Env = "FDSC-Paper-v0",
    scenario: ScenarioFile = None,
    episodes: Annotated[
        int, Option(metavar="N", help="How many training episodes each candidate plays.")
    ] = tuning.EPISODES,
    out: Annotated[
        Path | None, Option(metavar="FILE.json", help="Write the settings here. [default: POLICY-tuned.json]")
    ] = None,
    objective: Objective = None,
    as_json: AsJson = False,
) -> None:
    """Tune a built-in policy for a scenario, on training seeds. fdsc compare takes the file."""
    names = {*comma_separated(policy or ""), *comma_separated(named or "")}
    if len(names) != 1:
        raise InputError(f"Name one policy to tune: {_NAMES}.")
    name, network = names.pop(), load_scenario(scenario, base=preset_of(env))
    out = out or Path(f"{name}-tuned.json")
    tuning.check_request(name, episodes)
    _check_out(out)
    with contextlib.redirect_stdout(sys.stderr):  # A user's objective may print.
        tuned = tuning.tune(name, network, episodes, objective=objective)
    try:
        tuned.save(out)
    except InputError:
        print(tuning.in_words(tuned), file=sys.stderr)  # The search may have taken long.
        raise
    place = ["--scenario", scenario] if scenario else []
    place += ["--objective", objective] if objective else []
    command = command_line("fdsc", "compare", "--env", env, *place, "--policies", f"{out},admm")
    if as_json:
        print_json(tuned.model_dump())
    else:
        print(tuning.in_words(tuned))
    print(f"Saved in {out}. To test it: {command}", file=sys.stderr if as_json else sys.stdout)


def _check_out(out: Path) -> None:
    """A path that cannot be used should stop the search before it starts."""
    if not has_tuned_name(out) or "," in str(out):
        raise InputError(
            f"fdsc compare could not take {out} for tuned settings. "
            "Give --out a name like tuned.json, without a comma, that does not end in agent.json."
        )
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out.parent).close()
        is_taken = out.is_dir() or (out.is_file() and out.stat().st_size > 0)
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}. Choose another path.") from None
    if is_taken:
        try:
            Tuned.load(out)
        except InputError:
            raise InputError(f"{out} holds something other than tuned settings. Choose another.") from None
