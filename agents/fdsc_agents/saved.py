"""A saved agent: a folder with `agent.json` and the safetensors file that it names. Neither holds code."""

import hashlib
import json
import os
from pathlib import Path
from typing import Annotated, Any, Literal

import safetensors.torch
import torch
from pydantic import Field
from safetensors import SafetensorError

from fdsc_agents.agent import Agent, BiasNetwork, Network, agent_of
from fdsc_agents.export import check_unwrapped, network_of
from fdsc_agents.foresight.network import ForesightNetwork
from fdsc_agents.network import LinkNetwork
from fdsc_baselines.registry import scenario_of
from fdsc_gym import __version__
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import PathLike, read_bytes, read_json, replacing, write_text
from fdsc_gym.common.models import Frozen, check_format
from fdsc_gym.network import Scenario
from fdsc_gym.network.description import described
from fdsc_gym.network.scenario_file import PRESETS

FORMAT = 2
DESCRIPTION = "agent.json"
SHIPPED = Path(__file__).parent / "weights" / "agent"
_KINDS: dict[str, type[Network]] = {"foresight": ForesightNetwork, "links": LinkNetwork, "bias": BiasNetwork}

Size = Annotated[int, Field(ge=1, le=100_000)]


class _ForesightShape(Frozen):
    kind: Literal["foresight"]
    width: Size


class _LinkShape(Frozen):
    kind: Literal["links"]
    width: Size
    rounds: int = Field(ge=0, le=100)


class _BiasShape(Frozen):
    kind: Literal["bias"]
    sizes: list[Size] = Field(min_length=2, max_length=100)
    activation: Literal["relu", "tanh"]
    squashed: bool


class Validation(Frozen):
    """A point of the learning curve."""

    steps: int
    seconds: float
    stage: str
    regret: float


class Training(Frozen):
    """How `fdsc train` made an agent. The weights are those at the lowest point of `curve`."""

    command: str
    env: str
    preset: str
    settings: dict[str, Any]
    seed: int
    total_steps: int
    training_seeds: tuple[int, int]  # first and last of each range
    validation_seeds: tuple[int, int]
    admm_regret: float  # on the validation seeds
    steps: int
    seconds: float
    curve: list[Validation]

    @property
    def is_sampled(self) -> bool:
        """Whether each episode had a scenario from the sampler."""
        return bool(self.settings.get("sampled"))


class Description(Frozen):
    """The content of `agent.json`."""

    format: Literal[1, 2]
    version: str
    network: _ForesightShape | _LinkShape | _BiasShape = Field(discriminator="kind")
    weights: str = Field(pattern=r"^weights-[0-9a-f]{12}\.safetensors$")
    scenario: dict[str, Any]
    training: Training | None


def save_agent(model: Any, folder: PathLike, scenario: Any) -> None:
    """Save a Stable-Baselines3 model so that `load_agent` and `fdsc compare` take the folder.

    Args:
        scenario: the environment or scenario that it was trained on.
    """
    network, place, scenario = network_of(model), _checked_folder(folder), scenario_of(scenario)
    check_unwrapped(model, scenario)
    write_agent(network, place, scenario, None)


def load_agent(scenario: Any, folder: PathLike | None = None) -> Agent:
    """The agent saved in `folder`, or else the shipped one.

    Args:
        scenario: the environment or scenario to play in.
    """
    if isinstance(scenario, str | os.PathLike) and scenario not in PRESETS and _names_an_agent(scenario):
        raise InputError(f"{scenario} is an agent. The scenario comes first: load_agent(scenario, folder).")
    scenario = scenario_of(scenario)
    return agent_of(read_network(SHIPPED if folder is None else _checked_folder(folder)), scenario)


def _names_an_agent(path: PathLike) -> bool:
    return Path(path).name == DESCRIPTION or Path(path, DESCRIPTION).is_file()


def _checked_folder(folder: Any) -> Path:
    if not isinstance(folder, str | os.PathLike):
        raise InputError(
            f"folder is a {type(folder).__name__}. Give a path there, and the scenario as scenario."
        )
    return Path(folder)


def write_agent(network: Network, folder: Path, scenario: Scenario, training: Training | None) -> None:
    """The description is replaced last, and names its weights, so the folder is whole at every moment."""
    agent_of(network, scenario)  # This refuses a network that does not fit the scenario.
    content = safetensors.torch.save(network.state_dict())
    name, kind = _name_of(content), next(kind for kind, own in _KINDS.items() if isinstance(network, own))
    with replacing(folder / name) as scratch:
        scratch.write_bytes(content)
    description = {
        "format": FORMAT if kind == "foresight" else 1,
        "version": __version__,
        "network": {"kind": kind, **network.shape},
        "weights": name,
        "scenario": described(scenario),
        "training": training and training.model_dump(),
    }
    write_text(folder / DESCRIPTION, json.dumps(description, indent=1) + "\n")
    for old in set(folder.glob("weights-????????????.safetensors")) - {folder / name}:
        old.unlink()


def read_description(folder: Path) -> Description:
    """The checked `agent.json` of a folder."""
    path = folder / DESCRIPTION
    if not path.is_file():
        raise InputError(f"{folder} holds no {DESCRIPTION}. Give a folder from fdsc train or save_agent.")
    data = read_json(path)
    check_format(data, FORMAT, str(path))
    return Description.checked(data, str(path))


def read_network(folder: Path) -> Network:
    """The network in a folder, which may also be named by its `agent.json`."""
    folder = folder.parent if folder.name == DESCRIPTION else folder
    description = read_description(folder)
    path = folder / description.weights
    content = read_bytes(path)
    if _name_of(content) != path.name:
        raise InputError(f"{path} is damaged: it does not match the checksum in its name. Copy it again.")
    kind = _KINDS[description.network.kind]
    # No memory is taken, and no random number drawn, before the sizes are checked.
    with torch.device("meta"):
        network = kind(**description.network.model_dump(exclude={"kind"}))
    try:
        weights = {key: values.float() for key, values in safetensors.torch.load(content).items()}
        network.load_state_dict(weights, assign=True)
    except (SafetensorError, RuntimeError):
        raise InputError(f"{path} does not fit the network in {DESCRIPTION}. Save the agent again.") from None
    return network.requires_grad_(False)


def _name_of(weights: bytes) -> str:
    return f"weights-{hashlib.sha256(weights).hexdigest()[:12]}.safetensors"
