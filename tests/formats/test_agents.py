"""Agents and checkpoints of each format. Never change these samples: every release must open them."""

import json
import pickle
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from fdsc_agents import LinkPolicy, load_agent, train
from fdsc_gym.network import load_scenario

HERE = Path(__file__).parent
SCENARIO = {"users": 6, "small_cells": 2, "episode_slots": 5}


def actions_of(folder):
    env = gym.make("fdsc_gym:FDSC-Dynamic-v0", **SCENARIO)
    agent = load_agent(env, folder)
    env = gym.make("fdsc_gym:FDSC-Dynamic-v0", **SCENARIO, **agent.env_options)
    observation, actions = env.reset(seed=0)[0], []
    for _ in range(5):
        actions.append(agent.predict(observation)[0].tolist())
        observation = env.step(actions[-1])[0]
    return actions


@pytest.mark.parametrize("name", ["link-agent-1", "bias-agent-1", "foresight-agent-2"])
def test_a_stored_agent_acts_as_when_it_was_saved(name):
    recorded = json.loads((HERE / name / "actions.json").read_text())
    np.testing.assert_allclose(actions_of(HERE / name), recorded, atol=1e-5)


def test_the_policy_class_that_a_stored_zip_names_is_found():
    assert pickle.loads(b"cfdsc_agents.link_policy\nLinkPolicy\n.") is LinkPolicy


def test_a_stored_run_goes_on(tmp_path):
    training = train(shutil.copytree(HERE / "link-agent-1", tmp_path / "run"), resume=True, progress=False)
    stored = json.loads((HERE / "link-agent-1" / "agent.json").read_text())["training"]
    assert stored["steps"] < training.total_steps <= training.steps
    assert training.curve[-1].regret < 0.5 * stored["curve"][0]["regret"]


def test_a_stored_run_on_the_sampler_goes_on(tmp_path):
    folder = shutil.copytree(HERE / "foresight-agent-2", tmp_path / "run")
    stored = json.loads((folder / "agent.json").read_text())["training"]
    training = train(folder, resume=True, progress=False)
    assert training.is_sampled and stored["steps"] < training.total_steps <= training.steps


def live_actions_of(folder):
    town = {"macros": 3, "small_cells": 1, "users": 12, "area_m": [600, 400]}
    agent = load_agent(load_scenario("energy", **town), folder)
    env = gym.make("fdsc_gym:FDSC-Energy-v0", **town, **agent.env_options)
    observation, actions = env.reset(seed=0)[0], []
    for _ in range(12):
        action = agent.predict(observation)[0]
        actions.append(np.concatenate([action[key] for key in sorted(action)]).round(6).tolist())
        observation = env.step(action)[0]
    return actions


def test_a_stored_live_agent_acts_as_when_it_was_saved():
    recorded = json.loads((HERE / "live-agent-3" / "actions.json").read_text())
    np.testing.assert_allclose(live_actions_of(HERE / "live-agent-3"), recorded, rtol=1e-4, atol=1e-4)


def test_a_stored_live_run_goes_on(tmp_path):
    folder = shutil.copytree(HERE / "live-agent-3", tmp_path / "run")
    stored = json.loads((folder / "agent.json").read_text())["training"]
    training = train(folder, resume=True, progress=False)
    assert stored["steps"] < training.total_steps <= training.steps and training.preset == "live"
