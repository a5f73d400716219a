"""The file that `fdsc tune` writes: a built-in policy's name and settings, and where they were tuned."""

import contextlib
import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import SerializerFunctionWrapHandler, model_serializer

from fdsc_baselines.policy import Policy
from fdsc_baselines.registry import TUNABLE, make_policy
from fdsc_gym.common.errors import InputError, suggest
from fdsc_gym.common.files import PathLike, read_json, write_text
from fdsc_gym.common.models import Frozen, check_format
from fdsc_gym.network import Scenario, load_scenario
from fdsc_gym.network.description import described

FORMAT = 3
_KEYS_ASIDE = ("name", "episode_slots", "format")


class ObjectiveRecord(Frozen):
    """Which objective of the user's a result is for: its name, and a digest of its code and constants."""

    name: str
    digest: str
    is_named: bool  # whether it was given by this name, and not as a Python function


class Tuned(Frozen):
    """The result of a search. Its figures are over the episodes with these `seeds`.

    It has the regrets, or in a live network the losses and late shares, or else the means of the user's
    `objective`. All but the regrets need format 3.
    """

    format: Literal[1, 2, 3] = 2
    policy: str
    settings: dict[str, Any]  # Each knob checks its own.
    objective: ObjectiveRecord | None = None
    objective_mean: float | None = None
    regret: float | None = None
    loss: float | None = None
    late_share: float | None = None
    default_settings: dict[str, float]
    default_objective_mean: float | None = None
    default_regret: float | None = None
    default_loss: float | None = None
    default_late_share: float | None = None
    seeds: list[int]
    version: str  # of fdsc-gym
    scenario: dict[str, Any]

    @model_serializer(mode="wrap")
    def _without_absent_figures(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if value is not None}

    @classmethod
    def load(cls, path: Path) -> Self:
        content = read_json(path)
        if not isinstance(content, Mapping) or "policy" not in content:
            raise InputError(f"{path} names no policy. Give a file that fdsc tune wrote.")
        check_format(content, FORMAT, str(path))
        return cls.checked({"format": 1, **content}, str(path))

    def save(self, path: PathLike) -> None:
        write_text(Path(path), json.dumps(self.model_dump(), indent=1) + "\n")


def has_tuned_name(path: Path) -> bool:
    """Whether the name is a JSON file's, but not that of a saved agent's description."""
    return path.suffix.lower() == ".json" and not path.name.endswith("agent.json")


def is_tuned_file(path: Path) -> bool:
    """Whether `load_tuned` is the reader for this path. A damaged file counts, so that it can say why."""
    try:
        return has_tuned_name(path) and path.is_file()
    except OSError:  # such as a name that is too long
        return False


def load_tuned(path: Path, scenario: Scenario) -> Policy:
    """The policy with the file's settings. It warns if they were tuned for another scenario."""
    tuned = Tuned.load(path)
    if tuned.policy not in TUNABLE:
        raise InputError(f"{path}: {tuned.policy!r} is no tunable policy. {suggest(tuned.policy, TUNABLE)}")
    knobs = TUNABLE[tuned.policy].knobs
    if unknown := sorted(tuned.settings.keys() - knobs):
        raise InputError(
            f"{path}: {tuned.policy} has no setting {unknown[0]!r}. {suggest(unknown[0], knobs)}"
        )
    settings = {key: knobs[key].checked(f"{path}: {key}", value) for key, value in tuned.settings.items()}
    if tuned.format == 1 and "use_rates" in knobs:  # Its settings are for the filter on the reports alone.
        settings = {"use_rates": False} | settings
    if keys := _differing_keys(tuned.scenario, described(scenario)):
        warnings.warn(
            f"{path} was tuned for another scenario, which differs in {', '.join(keys)}. Give the --env and "
            f"--scenario that it was tuned for, or tune it for this one: fdsc tune {tuned.policy}",
            stacklevel=2,
        )
    return make_policy(tuned.policy, scenario, **settings)


def _differing_keys(stored: dict[str, Any], present: dict[str, Any]) -> list[str]:
    with contextlib.suppress(InputError):  # A plugged-in model is stored only by name, and cannot be loaded.
        stored = described(load_scenario(stored))  # This fills in the keys that later releases add.
    return [key for key, value in present.items() if key not in _KEYS_ASIDE and stored.get(key) != value]
