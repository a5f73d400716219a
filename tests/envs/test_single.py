import copy
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_sb3_env

from fdsc_gym import ENV_IDS, InputError
from fdsc_gym.envs import reported_slot
from fdsc_gym.slot import bound, evaluate, load_slot, schedule
from fdsc_gym.slot.file import slot_data
from support import CASES, EXPECTED, case_data, played_slot, same

PAPER, DYNAMIC = "FDSC-Paper-v0", "FDSC-Dynamic-v0"
CONTROLS = ["bias", "association", "full"]


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("control", [*CONTROLS, "slices"])
@pytest.mark.parametrize("observation", ["cells", "links"])
def test_the_checkers_pass_with_no_warning(env_id, control, observation):
    env = gym.make(env_id, control=control, observation=observation)
    check_env(env)
    if control != "full":
        check_sb3_env(env)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_the_network_depends_on_the_seed_alone(env_id):
    def slots(control, seed):
        env, seen = gym.make(env_id, control=control, episode_slots=6), []
        for episode_seed in seed, None:
            env.reset(seed=episode_seed)
            for _ in range(6):
                env.step(env.action_space.sample())
                seen.append(data := env.slot_data())
                for part in data, *data["inps"]:  # These are what decisions cause.
                    part.pop("demand_bps", None), part.pop("activity", None), part.pop("awake", None)
        return seen

    assert slots("bias", 1) == slots("association", 1) == slots("full", 1) != slots("bias", 2)


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("control", CONTROLS)
def test_the_reward_is_the_referees_score_of_the_true_slot(env_id, control):
    env = gym.make(env_id, control=control, extra_info=["bound", "settlement"])
    env.action_space.seed(0)
    env.reset(seed=0)
    for _ in range(6):
        data = env.slot_data()
        _, reward, _, _, info = env.step(env.action_space.sample())
        problem = played_slot(data, info).problem
        cell, share, lost = (info[key][info["present"]] for key in ("cell", "share", "lost"))
        slowed = problem._replace(rate_bps=problem.rate_bps * (1 - lost[:, None]))
        outcome = evaluate(slowed, cell, share, info["alpha"])
        assert not outcome.repaired
        for key in "utility", "income", "access_cost", "backhaul_cost":
            assert info[key] == pytest.approx(getattr(outcome, key), rel=1e-12)
        earned = info["utility"] - info.get("demand_income", 0) - info.get("late_cost", 0)
        assert reward == (earned - info.get("energy_cost", 0)) / (
            env.scenario.users * env.scenario.mean_payment
        )
        assert info["bound"] == pytest.approx(bound(problem).value, rel=1e-6)
        assert info["regret"] == problem.nats_per_user(info["bound"] - info["utility"]) > 0
        assert info["settlement"].mvno_utility.sum() == pytest.approx(info["utility"], rel=1e-9)


@pytest.mark.parametrize("name", CASES)
def test_a_replayed_slot_scores_as_in_the_reference(name):
    env = gym.make(PAPER, control="full", reward_unit=1)
    observation, _ = env.reset(options={"slot": case_data(name)})
    assert observation in env.observation_space
    for _ in range(2):
        assert env.slot_data() == case_data(name)
        reward = env.step(EXPECTED[name]["decision"])[1]
        assert reward == pytest.approx(EXPECTED[name]["decision_scores"]["utility"], rel=1e-9)
    assert env.reset()[0] in env.observation_space == gym.make(PAPER, control="full").observation_space


def test_links_rebuild_the_slot():
    env = gym.make(PAPER, control="association")
    env.reset(seed=0)
    observation, *_, info = env.step(env.action_space.sample())
    assert slot_data(reported_slot(env.scenario, observation)) == env.slot_data()
    assert same(
        [observation[key] for key in ("last_cell", "last_rate_bps")], [info["cell"], info["rate_bps"]]
    )


def test_bias_follows_the_nominal_prices():
    env = gym.make(PAPER)
    env.reset(seed=3)
    last_cell, rng = np.full(40, -1), np.random.default_rng(0)
    for _ in range(3):
        problem, action = load_slot(env.slot_data()).problem, rng.uniform(-1, 1, 13)
        even, small, power_w = 40e6 / 10, np.arange(10) % 5 > 0, 10**1.6
        per_bit = np.sqrt(2 * even * power_w / np.where(small, problem.backhaul_bps, np.inf))
        price = 5e7 * np.where(small, 1e-4, power_w) + even + problem.rate_bps * per_bit
        score = (
            np.log(problem.rate_bps / price)
            + np.log(2) * action[:10]
            + 0.25 * action[10] * (last_cell[:, None] == np.arange(10))
        )
        info = env.step(action)[-1]
        last_cell = score.argmax(axis=1)
        assert (info["cell"] == last_cell).all()
        assert info["utility"] == pytest.approx(
            schedule(problem, last_cell, info["alpha"]).utility, rel=1e-12
        )


def test_alpha_changes_every_tenth_slot_and_the_episode_is_truncated():
    env = gym.make(PAPER)
    env.reset(seed=0)
    steps = [env.step(np.full(13, step / 100)) for step in range(100)]
    expected = 1 / (1 + 99.0 ** -((np.arange(100) // 10) / 10))
    assert [step[4]["alpha"][0] for step in steps] == pytest.approx(expected)
    assert [step[2:4] for step in steps] == [(False, False)] * 99 + [(False, True)]
    with pytest.raises(ResetNeeded, match="over"):
        env.step(np.zeros(13))


def test_masks_allow_just_the_mvnos_own_inp():
    env = gym.make(PAPER, control="association", virtualized=False, users=2)
    env.reset()
    assert env.action_masks().tolist() == [True] * 5 + [False] * 10 + [True] * 5


def test_a_handover_costs_its_time_and_the_first_attachment_is_free():
    env = gym.make(DYNAMIC, control="association", users=1, arrivals={"enabled": False})
    env.reset(seed=0)
    assert [env.step([cell])[-1]["lost"][0] for cell in (0, 0, 1, 5, -1, 5, 0)] == [
        0,
        0,
        0.25,
        0.5,
        0,
        0,
        0.5,
    ]


@pytest.mark.parametrize(
    ("control", "action", "told"),
    [
        ("bias", [np.nan] * 13, "NaN"),
        ("bias", np.zeros((1, 13)), r"shape \(13,\)"),
        ("bias", None, "must be numbers"),
        ("association", [10] * 40, "from 0 to 9"),
        ("full", np.zeros(13), "must be a dict"),
        ("full", {"cell": [0] * 40, "alpha": [0.5] * 2}, "schedule=True"),
        (
            "full",
            {"cell": [0] * 40, "share": [0] * 40, "alpha": [np.inf] * 2},
            "'alpha' holds NaN or infinity",
        ),
    ],
)
def test_bad_input_leaves_the_environment_as_it_was(control, action, told):
    env = gym.make(DYNAMIC if control == "bias" else PAPER, control=control)
    with pytest.raises(ResetNeeded, match=r"env.reset\(\)"):
        env.step(env.action_space.sample())
    env.reset(seed=0)
    env.step(good := env.action_space.sample())
    twin = copy.deepcopy(env)
    with pytest.raises(InputError, match=told):
        env.step(action)
    for options in {"slot": {"format": 1}}, {"slots": 1}, ["slot"]:
        with pytest.raises(InputError):
            env.reset(seed=1, options=options)
    assert same(env.step(good), twin.step(good))
    assert same(env.reset(), twin.reset())


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"control": "biased"}, "'bias'"),
        ({"observation": "link"}, "'links'"),
        ({"extra_info": ["bounds"]}, "'bound'"),
    ],
)
def test_a_misspelt_argument_gets_a_suggestion(options, told):
    with pytest.raises(InputError, match=f"Did you mean {told}"):
        gym.make(PAPER, **options)


@pytest.mark.slow
def test_making_and_stepping_loads_nothing_heavy():
    program = """
import sys, gymnasium as gym
env = gym.make("fdsc_gym:FDSC-Paper-v0"); env.reset(); env.step(env.action_space.sample())
print({"torch", "cvxpy", "matplotlib", "pygame", "dask"} & set(sys.modules))"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"
