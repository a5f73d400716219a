"""A saved agent: a folder with `agent.json` and the safetensors file that it names. Neither holds code."""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import safetensors.numpy
from pydantic import Field
from safetensors import SafetensorError

from fdsc_agents import bias_agent
from fdsc_agents.bias_agent import BiasAgent
from fdsc_agents.foresight import network as foresight
from fdsc_agents.foresight.agent import ForesightAgent
from fdsc_agents.layers import LayerSizes, Weights
from fdsc_agents.link import network as link
from fdsc_agents.link.agent import LinkAgent
from fdsc_agents.live import network as live
from fdsc_agents.live.agent import LiveAgent, has_live_choices
from fdsc_baselines.registry import scenario_of
from fdsc_gym import __version__
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import PathLike, read_bytes, read_json, replacing, write_text
from fdsc_gym.common.models import Frozen, check_format
from fdsc_gym.network import Scenario
from fdsc_gym.network.description import described
from fdsc_gym.network.scenario_file import PRESETS

FORMAT = 3
DESCRIPTION = "agent.json"
SHIPPED = Path(__file__).parent / "weights" / "agent"

Agent = ForesightAgent | LiveAgent | LinkAgent | BiasAgent
_FORMAT_OF_KIND = {"links": 1, "bias": 1, "foresight": 2, "live": 3}

Size = Annotated[int, Field(ge=1, le=100_000)]


class _ForesightShape(Frozen):
    kind: Literal["foresight"]
    width: Size

    def layer_sizes(self) -> LayerSizes:
        return foresight.layer_sizes(self.width)


class _LiveShape(Frozen):
    """A `foresight` network, and more layers for live networks."""

    kind: Literal["live"]
    width: Size

    def layer_sizes(self) -> LayerSizes:
        return foresight.layer_sizes(self.width) | live.layer_sizes()


class _LinkShape(Frozen):
    kind: Literal["links"]
    width: Size
    rounds: int = Field(ge=0, le=100)

    def layer_sizes(self) -> LayerSizes:
        return link.layer_sizes(self.width, self.rounds)


class _BiasShape(Frozen):
    kind: Literal["bias"]
    sizes: list[Size] = Field(min_length=2, max_length=100)
    activation: Literal["relu", "tanh"]
    squashed: bool

    def layer_sizes(self) -> LayerSizes:
        return bias_agent.layer_sizes(self.sizes)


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

    def figure(self, is_live: bool) -> str:
        """What the curve holds, "loss" or "regret", given whether the run's scenario is live."""
        return "loss" if is_live or self.preset == "live" else "regret"


class Description(Frozen):
    """The content of `agent.json`."""

    format: Literal[1, 2, 3]
    version: str
    network: _ForesightShape | _LiveShape | _LinkShape | _BiasShape = Field(discriminator="kind")
    weights: str = Field(pattern=r"^weights-[0-9a-f]{12}\.safetensors$")
    scenario: dict[str, Any]
    training: Training | None


def load_agent(scenario: Any, folder: PathLike | None = None) -> Agent:
    """Load the pretrained agent, or one that you saved. No code or pickle is read.

    Args:
        scenario: the network to play in: an environment, a `Scenario`, a preset's name or a TOML file.
        folder: a folder that `train` or `save_agent` wrote. By default the pretrained agent is loaded.

    Returns:
        An agent with the `predict` and `env_options` of a `Policy`.

    Raises:
        InputError: if the folder holds no whole agent, or the agent does not fit the scenario.

    Examples:
        >>> import gymnasium as gym
        >>> from fdsc_agents import load_agent
        >>> agent = load_agent("dynamic")
        >>> env = gym.make("fdsc_gym:FDSC-Dynamic-v0", **agent.env_options)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, *_ = env.step(agent.predict(observation)[0])
    """
    if isinstance(scenario, str | os.PathLike) and scenario not in PRESETS and _names_an_agent(scenario):
        raise InputError(f"{scenario} is an agent. The scenario comes first: load_agent(scenario, folder).")
    scenario = scenario_of(scenario)
    return agent_of(read_weights(SHIPPED if folder is None else checked_folder(folder)), scenario)


def agent_of(weights: Weights, scenario: Scenario) -> Agent:
    """The policy that plays a network in a scenario."""
    if (kind := weights.shape["kind"]) == "live" and has_live_choices(scenario):
        return LiveAgent(scenario, weights.layers())
    if kind in ("foresight", "live"):
        return ForesightAgent(scenario, weights)
    return LinkAgent(scenario, weights) if kind == "links" else BiasAgent(scenario, weights)


def with_live_layers(weights: Weights, layers: Mapping[str, Any]) -> Weights:
    """A `foresight` or `live` network, with these weights and biases as its live layers."""
    tensors = {
        f"{name}.{part}": np.ascontiguousarray(values, np.float32)
        for name in live.layer_sizes()
        for part, values in zip(("weight", "bias"), layers[name], strict=True)
    }
    return Weights(weights.shape | {"kind": "live"}, weights.tensors | tensors)


def _names_an_agent(path: PathLike) -> bool:
    return Path(path).name == DESCRIPTION or Path(path, DESCRIPTION).is_file()


def checked_folder(folder: Any) -> Path:
    """The argument `folder` as a path."""
    if not isinstance(folder, str | os.PathLike):
        raise InputError(
            f"folder is a {type(folder).__name__}. Give a path there, and the scenario as scenario."
        )
    return Path(folder)


def write_agent(weights: Weights, folder: Path, scenario: Scenario, training: Training | None) -> None:
    """The description is replaced last, and names its weights, so the folder is whole at every moment."""
    agent_of(weights, scenario)  # This refuses a network that does not fit the scenario.
    content = safetensors.numpy.save(weights.tensors)
    name = _name_of(content)
    with replacing(folder / name) as scratch:
        scratch.write_bytes(content)
    description = {
        "format": _FORMAT_OF_KIND[weights.shape["kind"]],
        "version": __version__,
        "network": weights.shape,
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


def read_weights(folder: Path) -> Weights:
    """The network in a folder, which may also be named by its `agent.json`."""
    folder = folder.parent if folder.name == DESCRIPTION else folder
    description = read_description(folder)
    path = folder / description.weights
    content = read_bytes(path)
    if _name_of(content) != path.name:
        raise InputError(f"{path} is damaged: it does not match the checksum in its name. Copy it again.")
    shapes: dict[str, tuple[int, ...]] = {}
    for name, (inputs, outputs) in description.network.layer_sizes().items():
        shapes |= {f"{name}.weight": (outputs, inputs), f"{name}.bias": (outputs,)}
    try:
        tensors = {key: values.astype(np.float32) for key, values in safetensors.numpy.load(content).items()}
    except (SafetensorError, KeyError):  # The second is for a type of number that NumPy lacks.
        tensors = {}
    if {key: values.shape for key, values in tensors.items()} != shapes:
        raise InputError(f"{path} does not fit the network in {DESCRIPTION}. Save the agent again.")
    return Weights(description.network.model_dump(), tensors)


def _name_of(weights: bytes) -> str:
    return f"weights-{hashlib.sha256(weights).hexdigest()[:12]}.safetensors"
