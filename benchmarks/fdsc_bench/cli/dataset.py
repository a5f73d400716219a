"""`fdsc dataset`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from fdsc_bench.cli.options import Env, ScenarioFile
from fdsc_bench.datasets.record import record_dataset
from fdsc_gym import seeds


def dataset(
    policy: Annotated[
        str, Option(metavar="NAME", help="One policy, named as for fdsc compare.")
    ] = "lookahead",
    env: Env = "FDSC-Paper-v0",
    scenario: ScenarioFile = None,
    dataset_id: Annotated[
        str | None,
        Option(
            "--id", metavar="NAME-vN", help="The dataset's id. [default: as in fdsc/dynamic/lookahead-v0]"
        ),
    ] = None,
    episodes: Annotated[int, Option(metavar="N", help="How many episodes to record.")] = 10,
    seed: Annotated[
        int, Option(metavar="S", help="The first episode's seed. The default is the first training seed.")
    ] = seeds.TRAINING.start,
    observation: Annotated[
        str | None,
        Option(metavar="NAME", help="What to record: cells, links or users. [default: the policy's own]"),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder of all datasets. [default: Minari's own]")
    ] = None,
) -> None:
    """Record a policy's episodes as a Minari dataset on this machine. Nothing is uploaded."""
    with contextlib.redirect_stdout(sys.stderr):  # A user's policy may print.
        made = record_dataset(
            policy,
            env,
            scenario,
            dataset_id=dataset_id,
            episodes=episodes,
            seed=seed,
            observation=observation,
            out=out,
        )
    print(f"Saved {made.total_steps:,} steps in {Path(made.storage.data_path).parent}")
    where = f"With MINARI_DATASETS_PATH={out.absolute()}, open" if out else "Open"
    print(f"{where} them by minari.load_dataset({made.id!r}).")
