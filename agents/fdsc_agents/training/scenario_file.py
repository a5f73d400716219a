"""A run's scenario as a file, for testing the agent where it was trained."""

import contextlib
import shlex
from pathlib import Path

from fdsc_agents.training.checkpoint import read_checkpoint
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.ids import preset_of
from fdsc_gym.network import load_scenario, save_scenario
from fdsc_gym.network.description import described

_COPY = "trained-on.toml"


def scenario_file_of(folder: Path) -> str | None:
    """What `--scenario` must be for the run in `folder`, or None if its environment's preset will do.

    That is the file that the run began with. If it has moved or changed, a copy is written into `folder`.
    """
    checkpoint = read_checkpoint(folder)
    base, words = preset_of(checkpoint.training.env), shlex.split(checkpoint.training.command)
    first = words[words.index("--scenario") + 1] if "--scenario" in words else None
    with contextlib.suppress(InputError):
        if described(load_scenario(first, base=base)) == checkpoint.scenario:
            return first
    save_scenario(checkpoint.stored_scenario(folder), folder / _COPY)
    return str(folder / _COPY)
