"""The power model, sleep, power control and the day's load."""

import copy
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdsc_gym import InputError
from fdsc_gym.envs import reported_slot
from fdsc_gym.envs.interface import row_of
from fdsc_gym.envs.multi_agent import parallel_env
from fdsc_gym.network import load_scenario, save_scenario
from fdsc_gym.slot import evaluate, load_slot
from support import played_slot, same

PAPER, DYNAMIC, ENERGY = "FDSC-Paper-v0", "FDSC-Dynamic-v0", "FDSC-Energy-v0"
ALL = {"price": 2e4, "sleep": True, "wake_s": 0.5, "power_control": True}
STREAM = {"model": "stream", "rate_bps": 1e6}
CONTROLS = [
    {"control": "bias"},
    {"control": "association"},
    {"control": "full"},
    {"control": "full", "schedule": True},
    {"control": "slices"},
    {"control": "sleep"},
]


def started(env_id=PAPER, **options):
    env = gym.make(env_id, **options)
    env.reset(seed=0)
    env.action_space.seed(0)
    return env


def two_cells(**energy):
    """A macro of 10 W, which feeds a small cell of 1 W. Every link carries 2 Mbit/s on the whole band."""
    return started(
        control="full",
        users=2,
        inps=[{"small_cells_m": [[520, 500]], "macro_power_dbm": 40, "small_power_dbm": 30}],
        bandwidth_hz=1e6,
        max_bits_per_hz=2,
        mobility={"start_m": [[480, 500], [530, 500]], "speed_kmh": 0},
        energy=energy,
    )


SERVE_BOTH = {"cell": [0, 1], "share": [0.5, 0.25], "alpha": [0.4]}


def test_watts_by_hand():
    env = two_cells(price=3.0)
    _, reward, _, _, info = env.step(SERVE_BOTH)
    assert info["rate_bps"] == pytest.approx([4e5, 3e5])
    # The macro sends on 0.4 · 0.5 of the band, and feeds the small cell on 0.6 · 0.25.
    assert info["power_w"] == pytest.approx([260 + 4.7 * 10 * (0.2 + 0.15), 13.6 + 4 * 1 * 0.15], rel=1e-12)
    assert info["energy_cost"] == pytest.approx(3 * 290.65, rel=1e-12)
    assert reward == pytest.approx((info["utility"] - 3 * 290.65) / 2e6, rel=1e-12)


def test_watts_by_hand_at_lower_powers_and_with_an_own_model():
    env = two_cells(power_control=True, small={"idle_w": 6.0})
    info = env.step(SERVE_BOTH | {"power": [0.5, 0.1]})[4]
    assert info["power_w"] == pytest.approx([260 + 4.7 * 5 * 0.35, 6 + 4 * 0.1 * 0.15], rel=1e-12)
    assert env.step(SERVE_BOTH)[4]["power_w"] == pytest.approx([276.45, 6.6])  # The factor lasts one slot.
    assert env.step(SERVE_BOTH | {"power": [7, 7]})[4]["power_w"] == pytest.approx([276.45, 6.6])


def test_a_sleeping_donor_takes_its_wireless_cell_down():
    env = two_cells(sleep=True, price=1.0)
    observation, reward, _, _, info = env.step(SERVE_BOTH | {"awake": [0, 1]})
    assert info["cell"].tolist() == [-1, -1] and info["repaired"] and not info["activity"].any()
    assert info["power_w"].tolist() == [47, 13.6] and info["awake"].tolist() == [False, True]
    assert reward == -60.6 / 2e6 and not reported_slot(env.scenario, observation).problem.rate_bps.any()


def test_a_wired_cell_outlives_its_macro():
    env = started(control="sleep", wired_price=0.0, energy={"sleep": True})
    info = env.step([0, 1, 1, 1, 1] * 2)[4]
    assert (info["cell"] >= 0).all() and not np.isin(info["cell"], [0, 5]).any()


@pytest.mark.parametrize(("wake_s", "slots"), [(0, 0), (0.2, 1), (0.5, 3), (0.6, 3), (0.61, 4)])
def test_a_cell_is_awake_a_waking_time_after_it_is_told_to(wake_s, slots):
    env = two_cells(sleep=True, wake_s=wake_s)
    assert env.step(SERVE_BOTH | {"awake": [1, 0]})[4]["power_w"][1] == 2.5
    for waited in range(slots + 2):
        observation, *_, info = env.step(SERVE_BOTH)
        is_awake = waited >= slots
        assert (info["awake"][1], info["waking"][1]) == (is_awake, not is_awake)
        assert info["cell"][1] == (1 if is_awake else -1) and info["activity"][1] == is_awake
        assert info["power_w"][1] == pytest.approx(13.6 + 0.6 * is_awake)
        # The observation, the masks and the true slot all show the coming slot.
        will_be_awake = waited + 1 >= slots
        assert observation["awake"][1] == will_be_awake == env.action_masks()[1]
        assert observation["slots_until_awake"][1] == max(slots - waited - 1, 0)
        assert load_slot(env.slot_data()).market.cells["is_up"][1] == will_be_awake


def test_telling_a_waking_cell_to_sleep_starts_its_waking_time_again():
    env = two_cells(sleep=True, wake_s=0.4)
    told = [0, 1, 1, 0, 1, 1, 1, 1]
    awake = [env.step(SERVE_BOTH | {"awake": [1, own]})[4]["awake"][1] for own in told]
    assert awake == [False] * 6 + [True] * 2
    env.step(SERVE_BOTH | {"awake": [0, 0]})
    assert env.reset(seed=0)[0]["awake"].all() and env.step(SERVE_BOTH)[4]["awake"].all()


@pytest.mark.parametrize("observation", ["cells", "links", "users"])
@pytest.mark.parametrize("interference", ["full", "load"])
def test_with_everything_asleep_all_stays_finite(observation, interference):
    options = {"observation": observation, "interference": interference, "reward_reference": True}
    env = started(ENERGY, control="sleep", users=8, extra_info=["bound", "settlement"], **options)
    for _ in range(6):
        seen, reward, _, _, info = env.step(np.zeros(30))
        assert math.isfinite(reward) and seen in env.observation_space
        assert info["power_w"].sum() == 18 * 47 + 12 * 2.5 and (info["cell"] == -1).all()
    assert info["late_bits"].any() and env.action_masks().reshape(-1, 30).sum(axis=1).tolist() == [1] * 10


@settings(max_examples=40)
@given(
    st.sampled_from(CONTROLS),
    st.sampled_from(["full", "load"]),
    st.sampled_from(["full", STREAM]),
    st.integers(0, 1000),
)
def test_a_step_scores_the_slot_with_its_sleep_and_powers(control, interference, traffic, seed):
    """The slot file, with the powers changed in dBm, is the independent statement of that slot."""
    options = {"interference": interference, "traffic": traffic, "macros": 2, "backhaul_leak_db": -20}
    env = started(DYNAMIC, energy=ALL, users=8, **control, **options)
    env.action_space.seed(seed)
    for _ in range(5):
        data, action = env.slot_data(), env.action_space.sample()
        observation, reward, _, _, info = env.step(action)
        factor = np.ones(12)
        if control["control"] == "full":
            factor = action["power"]
        elif control["control"] == "bias":
            factor = np.minimum(1, 100 ** action[-12:].astype(float))
        for inp, own_db in zip(data["inps"], 10 * np.log10(factor).reshape(2, 6), strict=True):
            inp["macro_power_dbm"], inp["small_power_dbm"] = list(46 + own_db[:2]), list(20 + own_db[2:])
        problem = played_slot(data, info).problem
        cell, share, lost = (info[key][info["present"]] for key in ("cell", "share", "lost"))
        slowed = problem._replace(rate_bps=problem.rate_bps * (1 - lost[:, None]))
        outcome = evaluate(slowed, cell, share, info["alpha"])
        assert not outcome.repaired and outcome.utility == pytest.approx(info["utility"], rel=1e-9)

        cells, alpha = problem.cells, info["alpha"][problem.cells["inp"]]
        band = np.where(cells["is_macro"], alpha, 1 - alpha) * np.bincount(cell + 1, share, 13)[1:]
        band += (1 - alpha) * np.bincount(cells["donor"], outcome.backhaul_share, 12)
        on_w = np.where(
            cells["is_macro"], 260 + 4.7 * cells["power_w"] * band, 13.6 + 4 * cells["power_w"] * band
        )
        watts = np.where(info["awake"] | info["waking"], on_w, np.where(cells["is_macro"], 47, 2.5))
        assert info["power_w"] == pytest.approx(watts, rel=1e-9)
        earned = info["utility"] - info["demand_income"] - info["late_cost"] - 2e4 * watts.sum()
        assert reward * env.scenario.utility_per_reward == pytest.approx(earned, rel=1e-9)
        assert observation in env.observation_space


@pytest.mark.parametrize("control", CONTROLS)
def test_the_batch_a_copy_and_a_simulation_agree_with_the_step(control):
    options = {"energy": ALL, "traffic": STREAM, "day": {"length_s": 2}, "episode_slots": 4, **control}
    env, envs = started(users=8, **options), gym.make_vec(PAPER, 2, users=8, **options)
    envs.reset(seed=[5, 0])
    envs.action_space.seed(0)
    for _ in range(4):
        actions, twin = envs.action_space.sample(), pickle.loads(pickle.dumps(env))
        action = row_of(actions, 1)
        env.simulate(env.action_space.sample())
        expected, step = env.simulate(action), env.step(action)
        assert same(step, twin.step(action)) and same(expected, (step[1], step[4]))
        observations, rewards, *_, infos = envs.step(actions)
        assert same(row_of(observations, 1), step[0]) and rewards[1] == step[1]
        assert all(same(infos[key][1], value) for key, value in step[4].items())


@pytest.mark.parametrize("control", ["bias", "sleep"])
def test_the_networks_own_choice_avoids_a_cell_that_goes_to_sleep(control):
    env, awake = started(control=control, energy={"sleep": True}), np.array([1, 0, 1, 0, 1, 0, 1, 1, 1, 1])
    info = env.step(awake if control == "sleep" else np.r_[np.zeros(13), awake - 1.0])[4]
    assert set(info["cell"]) <= {0, 2, 4} and not info["repaired"]


@pytest.mark.parametrize("control", CONTROLS[:-1])
@pytest.mark.parametrize("energy", [{}, {"price": 5.0}, {"sleep": True}, {"power_control": True}])
def test_each_key_works_alone_and_changes_nothing_while_unused(control, energy):
    plain, env = (started(DYNAMIC, users=6, **control, **own) for own in ({}, {"energy": energy}))
    for _ in range(3):
        action = whole = plain.action_space.sample()
        if control["control"] == "bias":
            whole = np.pad(action, (0, env.action_space.shape[0] - len(action)))
        expected, info = plain.step(action)[4], env.step(whole)[4]
        assert all(info[key] == pytest.approx(value, rel=1e-12) for key, value in expected.items())
        assert info["awake"].all() and info["energy_cost"] == pytest.approx(
            energy.get("price", 0) * info["power_w"].sum()
        )
    assert env.scenario.is_live == bool(energy)


def test_association_has_two_choices_for_each_cell_after_the_seats():
    env = started(control="association", users=3, energy={"sleep": True})
    assert env.action_space.nvec.tolist() == [10] * 3 + [2] * 10
    info = env.step([0, 1, 5, 1, 0, *[1] * 8])[4]
    assert info["cell"].tolist() == [0, -1, 5]
    assert env.action_masks().tolist() == [True, False, *[True] * 8] * 3 + [True] * 20


def test_no_action_moves_the_reference():
    envs = [started(energy=ALL, reward_reference=True, control=own) for own in ("bias", "slices")]
    for _ in range(3):
        assert len({env.step(env.action_space.sample())[4]["reference_utility"] for env in envs}) == 1


def test_an_inps_agent_switches_and_pays_for_its_own_cells():
    options = {"inps": [{"small_cells": 1}, {"small_cells": 2}], "reward": "own", "reward_unit": 1}
    envs = [parallel_env(PAPER, energy=ALL | {"price": price}, **options) for price in (0, 10)]
    actions = {"inp_0": [0, 0, 0, 1, -1, 0, 0], "inp_1": [0, 0, 0, 0, 1, 1, -1, -1, 0, 0]}
    (_, free, *_), (_, paid, _, _, infos) = ((env.reset(seed=0), env.step(actions))[1] for env in envs)
    assert [info["awake"].tolist() for info in infos.values()] == [[True, False], [True, True, False]]
    assert infos["inp_1"]["power_w"][0] <= 260 + 4.7 * 0.4  # at a hundredth of its 40 W
    for agent, info in infos.items():
        assert free[agent] - paid[agent] == pytest.approx(10 * info["power_w"].sum())


class Steady:
    def __init__(self, scenario, rng):
        pass

    def arrive(self, fresh):
        return np.full(fresh.shape, 2e5)


@pytest.mark.parametrize("model", ["stream", Steady])
def test_the_day_scales_the_traffic_along_straight_lines(model):
    day = {"load": [1.0, 0.5, 0.0], "length_s": 1.2, "start_hour": 4}
    env = started(control="slices", observation="links", traffic=STREAM | {"model": model}, day=day)
    for hour, load in zip([4, 8, 12, 16, 20, 0, 4], [0.75, 0.5, 0.25, 0, 0.5, 1, 0.75], strict=True):
        observation, *_, info = env.step([0, 0])
        assert math.cos((info["hour"] - hour) * math.tau / 24) == pytest.approx(1)
        assert info["day_load"] == pytest.approx(load, abs=1e-9)
        assert info["arrived_bits"] == pytest.approx(2e5 * load, abs=1e-3)
    assert observation["hour"] == pytest.approx([8]) and observation["day_load"] == pytest.approx([0.5])


def test_the_day_changes_how_often_files_come_and_not_their_size():
    env = started(control="slices", users=400, traffic="files", day={"load": [0.25]})
    bits = np.array([env.step([0, 0])[4]["arrived_bits"] for _ in range(50)])
    assert not (bits % 4e6).any() and bits.mean() == pytest.approx(0.25 * 4e6 * 0.2, rel=0.1)


def test_each_episode_draws_its_hour_and_keeps_its_channels():
    plain, env = (gym.make(PAPER, control="full", traffic=STREAM, **own) for own in ({}, {"day": {}}))
    hours = [env.reset(seed=seed)[0]["hour"][0] for seed in (0, *range(40))]
    assert hours[0] == hours[1] and min(hours) < 4 and max(hours) > 20
    assert same(plain.reset(seed=3)[0]["gain_db"], env.reset(seed=3)[0]["gain_db"])


def test_the_cells_observation_ends_with_sleep_and_the_day():
    day = {"load": [0.5], "length_s": 1.6, "start_hour": 0}
    env = started(control="sleep", energy={"sleep": True, "wake_s": 0.8}, traffic=STREAM, day=day)
    env.step([0, 1, 0, *[1] * 7])
    observation = env.step([1, 1, 0, *[1] * 7])[0]
    assert observation[-33:-21].reshape(4, 3).tolist() == [[0, 0, 0.25], [1, 0, 0], [0, 0, 0], [1, 0, 0]]
    assert observation[-3:] == pytest.approx([1, 0, 0.5], abs=1e-6)


def test_a_frame_shows_sleeping_and_waking_cells():
    env = started(ENERGY, control="sleep", users=4, render_mode="rgb_array")
    env.step([0] * 9 + [1] * 21)
    twin = copy.deepcopy(env)
    env.step([0] * 9 + [1] * 21), twin.step([1] * 30)
    map_rows = slice(70, 500)  # below the watts
    assert (env.render()[map_rows] != twin.render()[map_rows]).any()
    assert (env.render()[map_rows] == (196, 200, 208)).all(axis=2).sum() > 500


def test_the_keys_are_stored_and_laid_over_one_by_one(tmp_path):
    scenario = load_scenario(
        load_scenario("energy", energy={"macro": {"slope": 2.6}}), energy={"macro": {"idle_w": 112}}
    )
    assert dict(scenario.energy.macro) == {"idle_w": 112, "slope": 2.6, "asleep_w": 47} and scenario.can_sleep
    for own in scenario, load_scenario("energy", energy=None, day=None), load_scenario(energy={}):
        save_scenario(own, tmp_path / "own.toml")
        assert load_scenario(tmp_path / "own.toml", base="energy") == own and own.format == 3


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"control": "sleep"}, "Pass energy={'sleep': True}"),
        ({"energy": {"slep": True}}, "Did you mean 'sleep'"),
        ({"energy": {"macro": {"idle": 3}}}, "Did you mean 'idle_w'"),
        ({"energy": {"price": -1}}, "energy.price is -1"),
        ({"energy": {"price": True}}, "energy.price is true or false"),
        ({"energy": True}, "should be a table"),
        ({"day": {"load": []}}, "day.load"),
        ({"day": {"load": [1, -1]}}, r"day.load\[1\] is -1"),
        ({"day": {"start_hour": 25}}, "day.start_hour is 25"),
    ],
)
def test_bad_keys_are_refused(options, told):
    with pytest.raises(InputError, match=told):
        gym.make(PAPER, **options)


@pytest.mark.parametrize(
    ("options", "told"), [({"day": {}}, "always has data"), ({"energy": {"wake_s": 1}}, "no cell sleeps")]
)
def test_a_key_without_effect_gives_a_warning(options, told):
    with pytest.warns(UserWarning, match=told):
        env = started(**options)
    assert math.isfinite(env.step(env.action_space.sample())[1])


@pytest.mark.parametrize(
    ("control", "action", "told"),
    [
        ("sleep", [0.5] * 10, "holds 0.5 for a cell"),
        ("sleep", [1] * 9, r"shape \(10,\)"),
        ("association", [0, 0, 2, *[1] * 9], "holds 2 for a cell"),
        ("association", [0, 10, *[1] * 10], "cell numbers from 0 to 9"),
        ("association", "asleep", "must be numbers"),
        (
            "full",
            {"cell": [0, 0], "share": [0, 0], "alpha": [0, 0], "power": [1] * 10},
            "energy.power_control",
        ),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(control, action, told):
    env = started(control=control, users=2, energy={"sleep": True})
    before = env.slot_data()
    with pytest.raises(InputError, match=told):
        env.step(action)
    assert env.slot_data() == before
