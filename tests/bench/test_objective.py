"""A user's own objective in `compare`, `sweep` and `tune`, and the keys that a wrapper adds for metrics."""

import json
import warnings

import gymnasium as gym
import numpy as np
import pytest

from fdsc_baselines import make_policy
from fdsc_baselines.tuning.tuned import Tuned
from fdsc_bench import Comparison, Wrapped, compare, sweep, tune
from fdsc_gym import InputError
from fdsc_gym.envs import OwnReward

ENV, SHORT = "FDSC-Dynamic-v0", {"episode_slots": 4, "users": 10}
MACROS = [0, 5]


def on_small_cells(info):
    return float(np.mean(~np.isin(info["cell"][info["present"]], MACROS)))


def on_macros(info):
    return 1 - on_small_cells(info)


def run(policies=("admm", "range-expansion", "max-rsrp"), env=ENV, **options):
    return compare(policies, env, SHORT, **{"episodes": 2, "progress": False, "tune_episodes": 0} | options)


@pytest.mark.parametrize("env", [ENV, "FDSC-Traffic-v0"])
def test_it_is_the_mean_of_own_reward_and_ranks_the_highest_first(env):
    results = run(env=env, objective=on_macros)
    summary, policy = (
        results.summary(),
        make_policy("max-rsrp", gym.make(env, scenario=SHORT).unwrapped.scenario),
    )
    wrapped = OwnReward(gym.make(env, scenario=SHORT, **policy.env_options), on_macros)
    observation, rewards = wrapped.reset(seed=results.seeds[0])[0], []
    for _ in range(4):
        observation, reward, *_ = wrapped.step(policy.predict(observation)[0])
        rewards.append(reward)
    assert results.played_by("max-rsrp")[0].objective == pytest.approx(np.mean(rewards))

    policies, means = summary["policies"], [own["objective"] for own in summary["policies"].values()]
    assert means == sorted(means, reverse=True) and summary["strongest_rival"] == next(iter(policies))
    own, gain = policies["max-rsrp"], policies["max-rsrp"]["objective"] - policies["admm"]["objective"]
    assert own["objective_minus_admm"] == pytest.approx(gain) and gain > 0
    assert own["episodes_won_from_admm"] == 2 and own["chance_to_beat_admm"] > 0.5
    score = summary["objective"]["in_place_of"]
    assert own[score] == run(["max-rsrp"], env).summary()["policies"]["max-rsrp"][score]
    assert summary["ranked_by"] == "objective" and "higher is better" in " ".join(str(results).split())


@pytest.mark.slow
def test_the_baselines_are_tuned_for_it_on_training_seeds():
    found = {
        objective: run(["range-expansion", "max-rsrp"], objective=objective, tune_episodes=None)
        for objective in (on_small_cells, on_macros)
    }
    towards, away = (results.tuned["range-expansion"]["offset_db"] for results in found.values())
    alone = tune("range-expansion", SHORT, 4, False, env=ENV, objective=on_macros)
    assert away == alone.settings["offset_db"] < alone.default_settings["offset_db"] <= towards
    assert alone.objective_mean > alone.default_objective_mean and alone.seeds == [0, 1, 2, 3]
    untuned = run(["range-expansion"], objective=on_macros).summary()["policies"]["range-expansion"]
    assert found[on_macros].summary()["policies"]["range-expansion"]["objective"] > untuned["objective"]
    assert list(found[on_macros].tuned) == ["range-expansion"] and "were tuned" in str(found[on_macros])


@pytest.mark.slow
def test_a_tuned_file_records_its_objective_and_another_is_warned_of(tmp_path):
    def weighted(weight):
        return lambda info: weight * on_macros(info)

    path = tmp_path / "tuned.json"
    tune("range-expansion", SHORT, 1, False, env=ENV, objective=weighted(1e-9)).save(str(path))
    assert (stored := Tuned.load(path)).settings != stored.default_settings  # The unit does not matter.
    with warnings.catch_warnings(action="error"):
        run([path], objective=weighted(1e-9), episodes=1)
    for other in None, weighted(2e-9):
        with pytest.warns(UserWarning, match="tuned for .*lambda"):
            run([path], objective=other, episodes=1)


@pytest.mark.slow
def test_it_may_read_any_extra_info():
    def objective(info):
        return -info["regret"] + 0 * info["position_m"].sum() + 0 * info["settlement"].fairness

    own = run(["a3"], objective=objective, episodes=1).summary()["policies"]["a3"]
    assert own["objective"] == pytest.approx(-own["regret"])
    plain, mine = (tune("range-expansion", SHORT, 1, False, objective=one) for one in (None, objective))
    assert mine.default_objective_mean == pytest.approx(-plain.default_regret)


@pytest.mark.parametrize(
    "objective, message",
    [
        (3, "Give a function"),
        ("mine", "file.py:name"),
        ("missing.py:mine", "no file missing.py"),
        (lambda info: info["rates"], "KeyError: 'rates'. Its info has .*rate_bps"),
        (lambda info: info["rate_bps"], "finite number"),
        (lambda info: None, "finite number"),
    ],
)
def test_a_bad_objective_is_refused_before_anything_is_written(objective, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(objective=objective, out=tmp_path)
    assert not (tmp_path / "episodes").exists()


class ServesNobody:
    control = "full"

    def __init__(self, scenario):
        self.action = gym.make(ENV, scenario=scenario, control="full").action_space.sample()
        self.action["share"][:] = 0

    def predict(self, observation):
        return self.action, None


def test_a_value_that_is_not_finite_fails_only_that_episode():
    def objective(info):
        return np.log(rate) if (rate := info["rate_bps"].sum()) else -np.inf

    results = run({"nobody": ServesNobody, "a3": "a3"}, objective=objective, episodes=1)
    assert list(results.summary()["policies"]) == ["a3"] and "-inf" in results.failures[0].error


@pytest.mark.slow
@pytest.mark.long
def test_a_named_objective_resumes_and_no_other_does(fdsc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "goal.py").write_text(
        "import weights\ndef calm(info):\n    return -weights.W * info['cost']\n"
    )
    (tmp_path / "weights.py").write_text("W = 2\n")
    (tmp_path / "s.toml").write_text("episode_slots = 2\nusers = 6\nrequired_rate_bps = 1e8\n")
    command = "compare", "--scenario=s.toml", "--policies=range-expansion", "--out=out", "--json"
    named = "--objective", "goal.py:calm", "--tune-episodes", "1"
    code, printed, _ = fdsc(*command, *named)
    summary, results = json.loads(printed), Comparison.load("out/results.json")
    assert code == 0 and summary["objective"]["name"] == "goal.py:calm" and results.summary() == summary
    assert -2 < summary["policies"]["range-expansion"]["objective"] < -1
    assert " ".join(named) in (tmp_path / "out/report.html").read_text(encoding="utf-8")

    monkeypatch.setattr("fdsc_bench.comparing.agenda.play_episode", None)
    monkeypatch.setattr("fdsc_bench.tuning.search", None)
    assert fdsc(*command, *named)[:2] == (0, printed)
    (tmp_path / "weights.py").write_text("W = 3\n")
    for code, _, told in fdsc(*command, *named), fdsc(*command):
        assert code == 2 and "objective" in told


def test_a_sweep_ranks_by_it_and_pairs_its_points():
    options = {"episodes": 2, "progress": False, "objective": lambda info: info["present"].sum()}
    results = sweep(["max-rsrp"], scenario={"episode_slots": 2}, vary={"users": [4, 7]}, **options)
    first, second = results.summary()["points"]
    assert first["ranked_by"] == "objective" and second["minus_first"]["max-rsrp"]["objective"] == 3
    assert "higher is better" in " ".join(str(results).split()) and "throughput" in str(results)


class Counting(gym.Wrapper):
    """It adds a key that it goes on changing, and tries to improve one of the environment's."""

    def reset(self, **options):
        self.seen = []
        return self.env.reset(**options)

    def step(self, action):
        *rest, info = self.env.step(action)
        self.seen.append(1)
        return *rest, info | {"seen": self.seen, "cost": -1.0, "itself": (step for step in ())}


@pytest.mark.parametrize("limit_s", [None, pytest.param(60, marks=pytest.mark.long)])
def test_metrics_see_the_keys_that_a_wrapper_adds(limit_s):
    metrics = {"steps": lambda info: len(info["seen"]), "cost": lambda info: info["cost"]}
    policies = {"mine": Wrapped("a3", Counting), "a3": "a3"}
    own = run(policies, metrics=metrics, episodes=1, time_limit_s=limit_s).summary()["policies"]
    assert (
        own["mine"]["steps"] == 2.5 and "steps" not in own["a3"] and own["mine"]["cost"] == own["a3"]["cost"]
    )


def test_a_key_that_no_wrapper_adds_is_warned_of():
    with pytest.warns(UserWarning, match="KeyError: 'sen'. Its info has seen"):
        run({"mine": Wrapped("a3", Counting)}, metrics={"steps": lambda info: info["sen"]}, episodes=1)
