"""The policies that put cells to sleep."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

from fdsc_baselines import make_policy
from fdsc_baselines.sleep.forecast import Expected, Forecast, peak_load
from fdsc_baselines.sleep.greedy import Switching
from fdsc_baselines.sleep.policy import ways_of
from fdsc_gym import seeds
from fdsc_gym.envs import FdscEnv, reported_slot
from fdsc_gym.network import load_scenario
from support import same

NAMES = ["threshold-sleep", "greedy-sleep"]
EIGHT_CELLS = {"macros": 3, "small_cells": 1, "users": 30, "area_m": [600, 400]}


def played(policy, slots, seed=0):
    env = FdscEnv(policy.scenario, **policy.env_options)
    observation, _ = env.reset(seed=seed)
    for _ in range(slots):
        action = policy.predict(observation)[0]
        assert action in env.action_space
        observation, reward, _, _, info = env.step(action)
        yield info | {"reward": reward}


def greedy_gaps(episodes):
    """By how much of the least forecast loss of all 256 sets the greedy search misses it."""
    scenario = load_scenario("energy", **EIGHT_CELLS)
    env = FdscEnv(scenario, control="full")
    for seed in range(episodes):
        observation, _ = env.reset(seed=seed)
        forecast, start = Forecast(scenario, observation, 10, 1.2), np.ones(8, bool)
        on_way = ways_of(reported_slot(scenario, observation).market.cells)
        found = Switching(forecast, on_way, start, observation["activity"]).best(np.zeros(8))
        activity = forecast.expected(start, observation["activity"]).activity
        every_set = map(np.array, itertools.product([False, True], repeat=8))
        least = min(forecast.expected(awake, activity).loss for awake in every_set)
        yield forecast.expected(found, activity).loss / least - 1


def test_the_greedy_search_comes_close_to_enumeration():
    assert list(greedy_gaps(3)) == pytest.approx([0, 0, 0], abs=0.01)


@pytest.mark.long
def test_the_greedy_search_against_enumeration_in_many_slots():
    gaps = np.array(list(greedy_gaps(100)))
    print(f"optimal in {(gaps < 1e-9).sum()}, mean gap {gaps.mean():.2%}, largest {gaps.max():.2%}")
    assert gaps.mean() < 0.02 and (gaps < 1e-9).mean() > 0.85


def test_the_forecast_is_the_loss_of_a_steady_stream():
    """With one InP and one macro there is no cell to choose, so the forecast should be exact."""
    options = {"inps": 1, "small_cells": 0, "users": 4, "mobility": {"speed_kmh": 0}, "payment": 1e10}
    energy, traffic = {"sleep": True, "price": 1e7}, {"model": "stream", "rate_bps": 1e5, "deadline_s": 0.2}
    env = gym.make("FDSC-Paper-v0", control="full", schedule=True, energy=energy, traffic=traffic, **options)
    forecast = Forecast(env.scenario, env.reset(seed=0)[0], 0, 1.0)
    for awake in True, False:
        reward = env.step({"cell": [0] * 4, "alpha": [1.0], "awake": [awake]})[1]
        assert forecast.expected(np.array([awake]), np.ones(1)).loss == pytest.approx(-reward, rel=1e-9)


def test_the_forecast_looks_ahead_to_the_highest_load():
    scenario = load_scenario("energy", day={"load": [0.2, 1.0, 0.2, 0.2], "length_s": 24})
    loads = [
        peak_load(scenario, {"hour": [hour]}, slots) for hour, slots in [(0, 0), (0, 3), (3, 15), (9, 6)]
    ]
    assert loads == pytest.approx([0.2, 0.6, 1.0, 0.6])


@pytest.mark.parametrize("name", NAMES)
def test_without_sleep_it_is_lookahead(name):
    scenario = load_scenario("dynamic", users=8)
    assert same(*(list(played(make_policy(own, scenario), 4)) for own in (name, "lookahead")))


@pytest.mark.parametrize("name", NAMES)
def test_cells_sleep_at_night_and_wake_for_the_day(name):
    day = {"load": [0.05] * 4 + [2.5] * 4, "length_s": 120, "start_hour": 0}
    scenario = load_scenario("energy", **EIGHT_CELLS, day=day, energy={"wake_s": 3})
    infos = list(played(make_policy(name, scenario), 105))
    night, noon = (np.mean([info["awake"].sum() for info in infos[start : start + 15]]) for start in (30, 90))
    assert night + 1 <= noon and not any(info["repaired"] for info in infos)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "options",
    [
        {"virtualized": False},
        {"traffic": "full", "day": None, "interference": "full"},
        {"energy": {"wake_s": 0, "power_control": True}, "interference": "full"},
        {"energy": {"price": 0}, "small_cells": 0},
        {"users": 1, "arrivals": {"mean_stay_s": 2}},
        {"day": {"load": [0]}},
    ],
)
def test_it_plays_other_networks_and_leaves_no_user_without_a_cell(name, options):
    scenario = load_scenario("energy", **EIGHT_CELLS | {"users": 8} | options)
    for info in played(make_policy(name, scenario), 12):
        assert np.isfinite(info["reward"]) and not info["repaired"]
        assert (info["cell"][info["backlog_bits"] > 0] >= 0).all() or scenario.users == 1


@pytest.mark.parametrize("name", ["admm", "lookahead", "a3", "random"])
def test_other_policies_leave_all_cells_awake(name):
    scenario = load_scenario("energy", **EIGHT_CELLS, energy={"power_control": True})
    assert all(info["awake"].all() for info in played(make_policy(name, scenario), 2))


@pytest.mark.long
def test_sleep_saves_a_quarter_of_the_energy_with_few_late_bits():
    scenario = load_scenario("energy")
    awake, greedy = (
        [info for seed in seeds.TEST[:2] for info in played(make_policy(name, scenario), 480, seed)]
        for name in ("lookahead", "greedy-sleep")
    )

    def total(infos, key):
        return sum(info[key].sum() for info in infos)

    assert 0.3 < np.mean([info["activity"] for info in awake if info["day_load"] > 0.95]) < 0.5
    assert total(greedy, "power_w") < 0.75 * total(awake, "power_w")
    assert total(greedy, "late_bits") < 0.01 * total(greedy, "arrived_bits")


def test_the_forecast_is_the_loss_of_a_steady_stream_behind_relays():
    """Every hop on a user's way carries its bits, and draws power for them."""
    hotspots = {"at_small_cells": False, "share": 0.0}
    energy, traffic = {"sleep": True, "price": 1e12}, {"model": "stream", "rate_bps": 1e6, "deadline_s": 0.2}
    scenario = load_scenario("street", users=3, hotspots=hotspots, energy=energy, traffic=traffic)
    env = FdscEnv(scenario, control="full", schedule=True)
    observation, awake = env.reset(seed=0)[0], np.ones(5, bool)
    problem = reported_slot(scenario, observation).problem
    cell = np.minimum(problem.rate_bps, np.minimum.accumulate([np.inf, *problem.backhaul_bps[1:]])).argmax(
        axis=1
    )
    assert cell.max() > 1
    reward = env.step({"cell": cell, "alpha": [0.5]})[1]
    assert Forecast(scenario, observation, 0, 1.0).expected(awake, np.ones(5)).loss == pytest.approx(
        -reward, rel=1e-6
    )


class _Table:
    """A forecast by a table, with a key such as "011" for each set of awake cells."""

    def __init__(self, losses):
        self._losses = losses

    def expected(self, awake, activity):
        return Expected(self._losses.get("".join(str(int(own)) for own in awake), 9.0), activity)


def test_a_cell_stays_awake_until_the_one_that_takes_over_has_woken():
    losses, start = {"101": 5.0, "100": 4.0, "010": 1.0}, np.array([True, False, True])
    search = Switching(_Table(losses), np.eye(3, dtype=bool), start, np.ones(3))
    assert search.gains().tolist() == [4.0, -4.0, -1.0]
    assert (best := search.best(np.zeros(3))).tolist() == [False, True, False]
    assert search.bridged(best, start).tolist() == [True, True, False]
