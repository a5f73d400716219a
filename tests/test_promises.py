"""What docs/interface.md promises: the names, and the episodes behind each id."""

import importlib
import json
import re

import gymnasium as gym
import numpy as np
import pytest

from fdsc_gym import ENV_IDS
from support import DATA, ROOT

TABLE = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
PROMISED = dict(re.findall(r"^\| `(fdsc_[\w.]+)` \| (`.*`) \|$", TABLE, re.M))


@pytest.mark.parametrize("module", PROMISED)
def test_a_module_exports_what_is_promised(module):
    imported = importlib.import_module(module)
    assert sorted(imported.__all__) == sorted(re.findall(r"`(\w+)`", PROMISED[module]))
    assert all(hasattr(imported, name) for name in imported.__all__)


def play(env_id):
    """A few numbers that any change to the network, the control, the observation or the reward would move."""
    env = gym.make(env_id)
    env.reset(seed=0)
    rewards, phases = [], np.arange(env.action_space.shape[0])
    for step in range(env.unwrapped.scenario.episode_slots):
        observation, reward, *_ = env.step(0.5 * np.sin(step + phases))
        rewards.append(reward)
    return {"rewards": rewards[::20], "return": sum(rewards), "last_observation": observation[-16:].tolist()}


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_an_id_keeps_its_episodes(env_id):
    """If this fails on purpose, the changed dynamics need a new id."""
    recorded, played = json.loads((DATA / "episodes.json").read_text())[env_id], play(env_id)
    for key, values in recorded.items():
        assert played[key] == pytest.approx(values, rel=1e-8, abs=1e-6), key


RELEASED_GAIN_SUMS_DB = {
    "FDSC-Paper-v0": [-55361.169214, -806.439045, -10987.391454],
    "FDSC-Dynamic-v0": [-92522.566978, -806.439045, -10987.391454],
    "FDSC-City-v0": [-2846977.526127, -4080.442516, -186114.761888],
}


@pytest.mark.parametrize("env_id", RELEASED_GAIN_SUMS_DB)
def test_an_id_keeps_even_the_gains_that_count_for_nothing(env_id):
    """A network that was trained on `links` reads them all."""
    observation, _ = gym.make(env_id, observation="links").reset(seed=0)
    sums_db = [observation[key].sum() for key in ("gain_db", "backhaul_gain_db", "cross_gain_db")]
    assert sums_db == pytest.approx(RELEASED_GAIN_SUMS_DB[env_id], abs=1e-4)
