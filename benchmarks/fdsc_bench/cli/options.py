"""Options that several commands share."""

import json
from typing import Annotated, Any

from typer import Option

from fdsc_gym import ENV_IDS

Env = Annotated[str, Option(metavar="ID", help=f"{', '.join(ENV_IDS[:-1])} or {ENV_IDS[-1]}.")]
ScenarioFile = Annotated[
    str | None, Option(metavar="FILE", help="A TOML file, laid over the environment's preset.")
]
Jobs = Annotated[int | None, Option(metavar="N", help="Start a local Dask cluster of N processes.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Use your own Dask scheduler.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON alone on standard output.")]


def comma_separated(text: str) -> list[str]:
    """The items of `a,b,c`."""
    return [item.strip() for item in text.split(",") if item.strip()]


def print_json(content: Any) -> None:
    print(json.dumps(content, allow_nan=False))
