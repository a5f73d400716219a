"""Other people's libraries. `test_docs.py` also runs the manual's page on them."""

import shutil

import gymnasium as gym
import numpy as np
import pytest

from fdsc_bench import record_dataset
from fdsc_gym import ENV_IDS, InputError
from support import ROOT
from traced import TOWN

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


@pytest.mark.parametrize("control", ["bias", "association"])
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_torchrl_makes_and_checks_it(env_id, control):
    envs = pytest.importorskip("torchrl.envs")
    env = envs.GymEnv(env_id, control=control, users=12, categorical_action_encoding=True)
    envs.check_env_specs(env)
    assert env.rollout(3)["next", "reward"].isfinite().all()


@EACH_ID_AND_CONTROL
@pytest.mark.filterwarnings("ignore:.*is set to None")
def test_minari_records_every_info(minari, env_id, control):
    options = {"extra_info": ["bound", "settlement", "positions"], "arrivals": {"mean_stay_s": 0.8}, **SHORT}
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


def test_the_tutorial_runs_without_a_warning_and_shows_a_table_and_a_plot(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(ROOT / "examples" / "tutorial.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [one.text for one in outputs if one.get("name") == "stderr" and "compiling" not in one.text]
    shown = [one.data for one in outputs if "data" in one]
    assert any("image/png" in data for data in shown)
    assert any('<progress value="20" max="20">' in data.get("text/html", "") for data in shown)
    table = next(data for data in shown if "<table>" in data.get("text/html", ""))
    assert "busiest" in table["text/html"] and len(table["text/plain"]) < 200
