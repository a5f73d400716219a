"""The arguments that every environment takes, checked."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fdsc_gym.common.errors import InputError, suggest
from fdsc_gym.common.plain import plain
from fdsc_gym.envs.controls import CONTROLS
from fdsc_gym.envs.extra_info import EXTRA_INFO
from fdsc_gym.envs.observations import OBSERVERS

_WRAPPERS_OPTIONS = ("minari_autoseed",)  # Minari's collector reads it, and passes it on.


@dataclass(frozen=True)
class Interface:
    """How a policy meets the network. `FdscEnv` describes these arguments."""

    control: str = "bias"
    observation: str | None = None
    schedule: bool = False
    extra_info: Sequence[str] = ()
    reward_reference: bool = False
    rendered: bool = False

    def __post_init__(self) -> None:
        vars(self).update(plain(vars(self)))
        for name in "schedule", "reward_reference":
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} is {getattr(self, name)!r}. Give True or False.")
        if self.observation is None:
            object.__setattr__(
                self, "observation", "cells" if self.control in ("bias", "slices", "sleep") else "links"
            )
        for name, known in ("control", list(CONTROLS)), ("observation", list(OBSERVERS)):
            if (given := getattr(self, name)) not in known:
                raise InputError(f"{name} is {given!r}. {suggest(given, known)}")
        several = isinstance(self.extra_info, Iterable) and not isinstance(self.extra_info, str)
        keys = self.extra_info if several else [self.extra_info] if self.extra_info else []
        object.__setattr__(self, "extra_info", tuple(keys))
        for key in self.extra_info:
            if key not in EXTRA_INFO:
                raise InputError(f"extra_info has {key!r}. {suggest(key, EXTRA_INFO)}")

    @property
    def arguments(self) -> dict[str, Any]:
        """The same, as the keywords of an environment."""
        return {key: value for key, value in vars(self).items() if key != "rendered"}


def warn_if_longer(limit: int, episode_slots: int) -> None:
    """Gymnasium's `max_episode_steps` can end an episode early, but cannot lengthen it."""
    if limit > episode_slots:
        warnings.warn(
            f"max_episode_steps is {limit}, but an episode ends after episode_slots = {episode_slots} steps. "
            f"For longer episodes, pass episode_slots={limit}.",
            stacklevel=3,
        )


def checked_seed(seed: Any) -> int | None:
    """A seed as the plain integer that Gymnasium wants. NumPy's integers are welcome."""
    seed = plain(seed)
    if seed is not None and (not isinstance(seed, int) or seed < 0):
        raise InputError(f"seed is {seed!r}. Give a whole number of at least 0, or None.")
    return None if seed is None else int(seed)


def checked_options(options: Any) -> Mapping[str, Any]:
    """The `options` of a reset, which may be None, without those that are meant for a wrapper."""
    if options is not None and not isinstance(options, Mapping):
        raise InputError(f"options is a {type(options).__name__}. Give a dict, or None.")
    return {key: value for key, value in (options or {}).items() if key not in _WRAPPERS_OPTIONS}


def row_of(batch: Any, row: int) -> Any:
    """One env's part of a batch of observations."""
    return {key: values[row] for key, values in batch.items()} if isinstance(batch, Mapping) else batch[row]
