"""Minari datasets: by `fdsc dataset`, and by Minari's own collector."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from fdsc_bench import record_dataset
from fdsc_gym import ENV_IDS, InputError
from traced import TOWN

pytestmark = pytest.mark.slow

EACH_ID_AND_CONTROL = pytest.mark.parametrize(
    "env_id, control",
    [(env_id, control) for env_id in ENV_IDS for control in ("bias", "association", "full")],
)
SHORT = {"episode_slots": 4, "users": 6}


@pytest.fixture
def minari(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))
    return pytest.importorskip("minari")


def replays(dataset):
    env = dataset.recover_environment()
    for episode, metadata in zip(
        dataset, dataset.storage.get_episode_metadata(range(len(dataset))), strict=True
    ):
        env.reset(seed=metadata["seed"])
        actions = episode.actions
        for step, reward in enumerate(episode.rewards):
            action = (
                {key: own[step] for key, own in actions.items()}
                if isinstance(actions, dict)
                else actions[step]
            )
            assert env.step(action)[1] == reward
    return len(dataset)


@EACH_ID_AND_CONTROL
@pytest.mark.filterwarnings("ignore:.*is set to None")
def test_minari_records_every_info(minari, env_id, control):
    arrivals = {"enabled": True, "mean_stay_s": 4 * gym.make(env_id).scenario.slot_s}
    options = {"extra_info": ["bound", "settlement", "positions"], "arrivals": arrivals, **SHORT}
    env = minari.DataCollector(gym.make(env_id, control=control, **options), record_infos=True)
    env.reset(seed=0)
    infos = [env.step(env.action_space.sample())[-1] for _ in range(4)]
    dataset = env.create_dataset("mine-v0")
    stored = dataset[0].infos
    np.testing.assert_array_equal(stored["regret"][1:], [info["regret"] for info in infos])
    np.testing.assert_array_equal(
        stored["settlement"]["bill"][1:], [info["settlement"].bill for info in infos]
    )
    assert replays(dataset) == 1


class Wild:
    control = "bias"

    def predict(self, observation):
        return 2 * np.sin(np.arange(13) + observation.sum(dtype=float)), None


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("policy, observation", [("lookahead", "users"), ("a3", None), (Wild, None)])
def test_a_recorded_policy_replays_the_same_rewards(minari, policy, observation):
    made = record_dataset(policy, ENV_IDS[1], SHORT, episodes=2, observation=observation, progress=False)
    assert list(minari.list_local_datasets()) == [made.id]
    assert replays(minari.load_dataset(made.id)) == 2


def test_a_dataset_outlives_its_radio_maps_folder(minari, tmp_path):
    town = shutil.copytree(TOWN.parent, tmp_path / "town") / TOWN.name
    made = record_dataset("a3", ENV_IDS[1], town, episodes=1, progress=False)
    (tmp_path / "town").rename(tmp_path / "moved")
    assert replays(made) == 1


def test_the_command_refuses_a_used_id_and_a_failure_leaves_nothing(minari, fdsc, tmp_path):
    command = "dataset", "--policy", "max-rsrp", "--episodes", 1, "--out", tmp_path / "own"
    code, output, _ = fdsc(*command)
    assert code == 0 and "100 steps" in output and "'fdsc/paper/max-rsrp-v0'" in output
    assert "exists" in fdsc(*command)[2] and "id is" in fdsc(*command, "--id", "../up-v0")[2]
    with pytest.raises(InputError, match="failed with seed 0"):
        record_dataset(Wild, ENV_IDS[2], SHORT, out=tmp_path / "none")
    assert not list((tmp_path / "none").iterdir())


def test_a_dataset_equals_what_minaris_own_collector_records(minari, recwarn):
    ours = record_dataset("lookahead", ENV_IDS[1], SHORT, episodes=1, seed=2**63, progress=False)
    env = minari.DataCollector(ours.recover_environment(), record_infos=True)
    env.reset(seed=2**63)
    for step in range(4):
        env.step({key: own[step] for key, own in ours[0].actions.items()})
    theirs = env.create_dataset("theirs-v0", algorithm_name="a", description="b")
    np.testing.assert_equal(vars(ours[0]), vars(theirs[0]))
    assert [*ours.storage.get_episode_metadata([0])] == [*theirs.storage.get_episode_metadata([0])]
    assert ours.storage.metadata.keys() - {"fdsc"} == theirs.storage.metadata.keys()
    assert minari.namespace.list_local_namespaces() == ["fdsc", "fdsc/dynamic"]


STOPPED = """
import os, pathlib, signal
import numpy as np

class Stopped:
    control, observation = "association", "cells"

    def __init__(self, scenario):
        self.action = np.full(scenario.seats, int(pathlib.Path("cell.txt").read_text()))

    def predict(self, observation):
        with open("steps.txt", "a") as file:
            file.write(".")
        if os.path.getsize("steps.txt") == 10:
            {}
        return self.action, None
"""
STOPS = {
    "SIGINT": "raise KeyboardInterrupt",
    "SIGKILL": "os.kill(os.getppid(), signal.SIGKILL), signal.pause()",
}
RECORD = [
    "dataset",
    "--policy",
    "own.py:Stopped",
    "--scenario",
    "short.toml",
    "--episodes",
    "3",
    "--id",
    "own-v0",
]


@pytest.fixture
def own_folder(minari, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("short.toml").write_text("episode_slots = 4\nusers = 6")
    Path("cell.txt").write_text("0")


@pytest.mark.parametrize("name, cell, steps", [("SIGINT", 0, 4), ("SIGINT", 5, 12), ("SIGKILL", 0, 4)])
def test_a_rerun_keeps_the_episodes_that_the_same_policy_finished(
    minari, own_folder, fdsc, name, cell, steps
):
    Path("own.py").write_text(STOPPED.format(STOPS[name]))
    if name == "SIGINT":
        code, _, errors = fdsc(*RECORD)
        assert code == 130 and "To go on: fdsc dataset --policy" in errors
    else:
        assert subprocess.run([sys.executable, "-m", "fdsc_bench", *RECORD]).returncode == -9
    assert not minari.list_local_datasets()
    Path("cell.txt").write_text(str(cell))
    assert fdsc(*RECORD)[0] == 0
    assert len(Path("steps.txt").read_text()) == 10 + steps
    dataset = minari.load_dataset("own-v0")
    assert replays(dataset) == 3 and all((episode.actions == cell).all() for episode in dataset)
    assert [path.name for path in Path("datasets").iterdir()] == ["own-v0"]


def test_a_second_writer_of_one_id_is_refused_before_it_records(minari):
    command = [sys.executable, "-m", "fdsc_bench", "dataset", "--id", "one-v0", "--seed", "100"]
    others = []

    def with_another_run(scenario):
        if any(Path(os.environ["MINARI_DATASETS_PATH"]).glob("*")):
            others.append(subprocess.run(command, capture_output=True, text=True))
        return Wild()

    made = record_dataset(with_another_run, scenario=SHORT, dataset_id="one-v0", episodes=1, progress=False)
    assert others[0].returncode == 2 and others[0].stderr.startswith("Error: Another run is recording")
    assert replays(made) == 1


@pytest.mark.parametrize("most_bytes", [100, 5_000, 100_000, 700_000])
def test_a_full_disk_gives_one_message_and_leaves_nothing(own_folder, most_bytes):
    resource = pytest.importorskip("resource")
    arguments = {"scenario": SHORT, "episodes": 5, "progress": False}
    record_dataset("max-rsrp", out="roomy", **arguments)  # This loads the compiled code.
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, usual[1]))
    try:
        with pytest.raises(InputError, match=r"Cannot write.*too large"):
            record_dataset("max-rsrp", **arguments)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert not list(Path("datasets").iterdir())


def test_an_episode_that_memory_cannot_hold_is_refused(minari):
    with pytest.raises(InputError, match="Lower episode_slots"):
        record_dataset("a3", scenario={"episode_slots": 10**8})
