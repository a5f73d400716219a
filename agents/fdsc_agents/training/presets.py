"""The tuned settings behind `fdsc train --preset`."""

from dataclasses import asdict
from typing import Any, NamedTuple

from fdsc_agents.training.foresight import ForesightSettings
from fdsc_agents.training.live import LiveSettings
from fdsc_agents.training.recipe import RecipeSettings
from fdsc_gym.common.errors import InputError, suggest


class Preset(NamedTuple):
    """`settings` are our own algorithm's, or the number of `envs` and a stock algorithm's arguments."""

    steps: int
    settings: dict[str, Any]


# A choice matters for a few slots, and α for ten, so the discounts are low.
TRAINING_PRESETS = {
    "foresight": Preset(260_000, asdict(ForesightSettings())),
    "live": Preset(300_000, asdict(LiveSettings())),
    "recipe": Preset(120_000, asdict(RecipeSettings())),
    "recipe-paper": Preset(60_000, asdict(RecipeSettings(width=16, rounds=1, episode_slots=20))),
    "ppo": Preset(
        600_000,
        {
            "envs": 64,
            "n_steps": 40,
            "batch_size": 256,
            "n_epochs": 5,
            "learning_rate": 1e-3,
            "gamma": 0.8,
            "gae_lambda": 0.8,
            "policy_kwargs": {"log_std_init": -1.0},
        },
    ),
    "sac": Preset(
        100_000,
        {
            "envs": 32,
            "gradient_steps": 2,
            "learning_starts": 4_000,
            "buffer_size": 100_000,
            "learning_rate": 1e-3,
            "gamma": 0.8,
            "tau": 0.02,
            "ent_coef": "auto_0.01",
            "policy_kwargs": {"net_arch": [128, 128]},
        },
    ),
    "maskable-ppo": Preset(
        60_000,
        {
            "envs": 64,
            "n_steps": 20,
            "batch_size": 128,
            "n_epochs": 2,
            "learning_rate": 2e-3,
            "gamma": 0.5,
            "gae_lambda": 0.8,
            "clip_range": 0.4,
            "policy_kwargs": {"width": 24, "rounds": 1},
        },
    ),
}


def preset_named(name: str) -> Preset:
    """The preset of this name."""
    if name not in TRAINING_PRESETS:
        raise InputError(f"{name!r} is no preset. {suggest(name, TRAINING_PRESETS)}")
    return TRAINING_PRESETS[name]
