"""`fdsc render`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from fdsc_bench.cli.options import Env, ScenarioFile, comma_separated
from fdsc_bench.comparing.provenance import scenario_for
from fdsc_gym import seeds

_POLICIES_HELP = "One policy, or two to show side by side, named as for fdsc compare."
_SLOTS_HELP = "How many slots to show. [default: the episode, up to 200]"


def render(
    env: Env = "FDSC-Paper-v0",
    scenario: ScenarioFile = None,
    policies: Annotated[str, Option("--policies", "--policy", metavar="A[,B]", help=_POLICIES_HELP)] = "admm",
    seed: Annotated[int, Option(metavar="S", help="The episode's seed.")] = seeds.TEST.start,
    slots: Annotated[int | None, Option(metavar="N", help=_SLOTS_HELP)] = None,
    fps: Annotated[float, Option(metavar="N", help="Slots shown per second.")] = 5.0,
    out: Annotated[Path, Option(metavar="FILE.gif", help="The animation to write.")] = Path("episode.gif"),
) -> None:
    """Write a GIF of a policy's episode, or of two policies in the same episode."""
    from fdsc_bench.animation import animate

    network = scenario_for(env, scenario)
    with contextlib.redirect_stdout(sys.stderr):  # A user's policy may print.
        frames = animate(comma_separated(policies), network, seed, slots, fps, out)
    print(f"Wrote {out}: {frames} frames, {out.stat().st_size / 1000:,.0f} kB.")
