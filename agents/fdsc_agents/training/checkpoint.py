"""A run's state as one safetensors file, which is replaced whole or not at all."""

import json
from pathlib import Path
from typing import Any, Literal, NamedTuple

import safetensors.torch
from safetensors import SafetensorError, safe_open
from torch import Tensor

from fdsc_agents.saved import Training
from fdsc_agents.training.learner import Learner
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import replacing
from fdsc_gym.common.ids import preset_of
from fdsc_gym.common.models import Frozen, check_format
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.network.scenario_file import load_scenario, with_map_from

FORMAT = 1
CHECKPOINT = "checkpoint.safetensors"


class _Header(Frozen):
    format: Literal[1]
    scenario: dict[str, Any]
    training: Training


class Checkpoint(NamedTuple):
    """A run's settings and progress, and its learner's tensors."""

    scenario: dict[str, Any]
    training: Training
    tensors: dict[str, Tensor]

    def stored_scenario(self, folder: Path) -> Scenario:
        """The run's scenario, with the copy of its radio map that the run's `folder` holds."""
        keys = with_map_from(folder, self.scenario, str(folder / CHECKPOINT))
        return load_scenario(keys, base=preset_of(self.training.env))

    def restore(self, learner: Learner) -> None:
        """Give a new learner all that the saved one had learned."""
        for key, values in learner.tensors.items():
            values.copy_(self.tensors[f"weights/{key}"])
        for index, optimizer in enumerate(learner.optimizers):
            state: dict[int, dict[str, Tensor]] = {}
            for key, values in self.tensors.items():
                if key.startswith(f"optimizer/{index}/"):
                    _, _, parameter, name = key.split("/")
                    state.setdefault(int(parameter), {})[name] = values
            optimizer.load_state_dict(optimizer.state_dict() | {"state": state})


def write_checkpoint(folder: Path, scenario: dict[str, Any], training: Training, learner: Learner) -> None:
    """Save a run as it stands."""
    tensors = {f"weights/{key}": values.clone() for key, values in learner.tensors.items()}
    for index, optimizer in enumerate(learner.optimizers):
        for parameter, state in optimizer.state_dict()["state"].items():
            tensors |= {f"optimizer/{index}/{parameter}/{name}": values for name, values in state.items()}
    header = {"format": FORMAT, "scenario": scenario, "training": training.model_dump()}
    with replacing(folder / CHECKPOINT) as scratch:
        scratch.write_bytes(safetensors.torch.save(tensors, {"fdsc": json.dumps(header)}))


def read_checkpoint(folder: Path) -> Checkpoint:
    """The last checkpoint in a run's folder."""
    path = folder / CHECKPOINT
    if not path.is_file():
        raise InputError(f"{folder} holds no {CHECKPOINT} to go on from. Start the run without --resume.")
    try:
        with safe_open(path, "pt") as file:
            data = json.loads(file.metadata()["fdsc"])
        tensors = safetensors.torch.load(path.read_bytes())
    except (SafetensorError, OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or is no checkpoint. Start again with another --out.") from None
    check_format(data, FORMAT, str(path))
    header = _Header.checked(data, str(path))
    return Checkpoint(header.scenario, header.training, tensors)
