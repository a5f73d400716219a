"""Environments on backhaul trees, checked by hand on a line of two hops."""

import copy
import math

import gymnasium as gym
import numpy as np
import pytest

from fdsc_gym import InputError
from fdsc_gym.envs import reported_slot
from fdsc_gym.envs.multi_agent import parallel_env
from fdsc_gym.envs.rendering.style import ASLEEP, INK
from fdsc_gym.network.scenario_file import generated_scenario
from fdsc_gym.slot import load_slot

R = 2e7  # of a link with an SNR of 3, on 10 MHz
NOISE_DB = -100.0  # in dBW
LINK_DB = NOISE_DB + 10 * math.log10(3)
WIRED = {"wired": [True, False], "wired_price": 0}
TOWN = {"small_cells": 5, "most_hops": 3, "macro_power_dbm": 15, "users": 8, "episode_slots": 4}
TOWN |= {"inps": [{}, {"wired": [False, True, False, False, False], "wired_price": 1, "duplex": "half"}]}
LIVE = {"traffic": "files", "interference": "load", "energy": {"sleep": True, "power_control": True}}


class Line:
    """The macro feeds cell 1, which feeds cell 2. User 0 hears only cell 1, and user 1 only cell 2."""

    def __init__(self, scenario, site_m, rng):
        self.backhaul_gain_db = np.array([0, LINK_DB, -np.inf])
        self.cross_gain_db, self.relay_gain_db = np.full((2, 3, 3), -np.inf)
        self.relay_gain_db[2, 1] = LINK_DB

    def user_gain_db(self, position_m, fresh):
        return np.tile([[-np.inf, LINK_DB, -np.inf], [-np.inf, -np.inf, LINK_DB]], (len(fresh), 1, 1))


def line(observation="links", schedule=True, **keys):
    radio = {"noise_dbm_per_hz": -140, "user_noise_figure_db": 0, "small_noise_figure_db": 0}
    radio |= {"macro_power_dbm": 30, "small_power_dbm": 30, "self_interference_db": -400, "channel": Line}
    network = {"inps": 1, "small_cells": 2, "most_hops": 2, "users": 2, "payment": 1e15, "price": 0}
    scenario = generated_scenario("paper", **radio | network | keys)
    env = gym.make(
        "FDSC-Paper-v0", scenario=scenario, control="full", schedule=schedule, observation=observation
    )
    return env, env.reset(seed=0)[0]


def step(env, cell=(-1, 2), alpha=0.0, **more):
    observation, *_, info = env.step({"cell": cell, "alpha": [alpha], **more})
    return observation, info


@pytest.mark.parametrize(
    ("keys", "cell", "expected"),
    [
        ({}, (-1, 2), [0, R]),
        ({"duplex": "half"}, (-1, 2), [0, R / 2]),
        ({}, (1, 2), [R / 2, R / 2]),
        ({"duplex": "half"}, (1, 2), [R / 4, R / 4]),
        ({"duplex": "half", **WIRED}, (1, 2), [R / 2, R / 2]),
    ],
)
def test_the_rates_on_a_line(keys, cell, expected):
    assert step(line(**keys)[0], cell)[1]["rate_bps"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("shares", [{}, {"share": [0.1, 0.3]}])
def test_a_relays_activity_includes_the_time_in_which_it_feeds(shares):
    streams = [{"model": "stream", "rate_bps": part * R} for part in (0.1, 0.3)]
    env, _ = line(interference="load", traffic=streams, schedule=not shares)
    observation, info = step(env, (1, 2), **shares)
    assert info["activity"] == pytest.approx([0, 0.4, 0.3], abs=1e-3)  # The macro feeds on the other band.
    assert observation["activity"].tolist() == info["activity"].tolist()


def test_a_relay_hears_itself_for_as_long_as_it_feeds():
    env, _ = line(interference="load", self_interference_db=NOISE_DB + 10, schedule=False)
    # Cell 2 sends for a tenth of the time, so its SINR is 3 / (1 + 10 · 0.1). Feeding it takes z = C / b.
    backhaul_bps = 1e7 * math.log2(1 + 3 / (1 + 10 * 0.1))
    info = step(env, share=[0, 0.1])[1]
    assert info["activity"][1:] == pytest.approx([0.1 * R / backhaul_bps, 0.1], abs=2e-3)
    first_hop_bps = 1e7 * math.log2(1 + 3 / (1 + 10 * info["activity"][1]))
    assert info["backhaul_cost"] == pytest.approx((0.1 * R) ** 2 * (1 / backhaul_bps + 1 / first_hop_bps))


@pytest.mark.parametrize(
    ("keys", "awake", "up"),
    [
        ({}, [1, 0, 1], [1, 0, 0]),
        ({}, [0, 1, 1], [0, 0, 0]),
        ({}, [1, 1, 0], [1, 1, 0]),
        (WIRED, [0, 1, 1], [0, 1, 1]),
        (WIRED, [1, 0, 1], [1, 0, 0]),
    ],
)
def test_a_cell_is_up_while_its_whole_way_is_awake(keys, awake, up):
    env, _ = line(energy={"sleep": True}, **keys)
    observation, info = step(env, (1, 2), awake=awake)
    assert (info["rate_bps"] > 0).tolist() == up[1:]
    assert reported_slot(env.unwrapped.scenario, observation).market.cells["is_up"].tolist() == up


@pytest.mark.parametrize(("keys", "macro_part"), [({}, 0.3), (WIRED, 0)])
def test_the_watts_count_the_relayed_time(keys, macro_part):
    tier = {"idle_w": 10, "slope": 2, "asleep_w": 1}
    env, _ = line(energy={"macro": tier, "small": tier}, schedule=False, **keys)
    info = step(env, (1, 2), alpha=0.25, share=[0.1, 0.3])[1]
    assert info["power_w"] == pytest.approx(10 + 2 * np.array([macro_part, 0.75 * 0.4, 0.75 * 0.3]))


def test_power_control_scales_a_relays_link():
    env, _ = line(energy={"power_control": True})
    info = step(env, power=[1, 1 / 3, 1])[1]  # The second hop's SNR falls from 3 to 1.
    assert info["rate_bps"][1] == pytest.approx(R / 2, rel=1e-5)
    assert info["backhaul_cost"] == pytest.approx((R / 2) ** 2 * (1 / R + (1 / 3) / (R / 2)), rel=1e-4)
    assert step(env, power=[1, 1, 1])[1]["rate_bps"][1] == pytest.approx(R, rel=1e-5)


def test_links_tells_the_tree():
    env, observation = line(**WIRED)
    assert (observation["donor"].tolist(), observation["wired"].tolist()) == ([0, 0, 1], [0, 1, 0])
    assert observation["backhaul_gain_db"][2] == LINK_DB
    del observation["donor"]
    with pytest.raises(InputError, match="no 'donor'"):
        reported_slot(env.unwrapped.scenario, observation)


@pytest.mark.parametrize(
    ("keys", "ways", "times"), [({}, [0, 2, 1], [0, 0.4, 0.3]), (WIRED, [0, 0, 2], [0, 0.4, 0.3])]
)
def test_cells_shows_each_whole_way(keys, ways, times):
    env, _ = line("cells", schedule=False, **keys)
    per_cell = 4 * step(env, (1, 2), share=[0.1, 0.3])[0][:24].reshape(3, 8)
    assert 10 * per_cell[:, 4] == pytest.approx(ways) and per_cell[:, 6] == pytest.approx(times)


def test_users_values_a_link_less_behind_a_relay():
    class Between(Line):
        def user_gain_db(self, position_m, fresh):
            return np.tile([-np.inf, LINK_DB, LINK_DB], (*fresh.shape, 1))

    # At the nominal band price n, a bit costs n / r on the user's link, and n / R more on the relay's.
    rate_bps = 1e7 * math.log2(1 + 3 / 4)
    worth = line("users", channel=Between)[1][0, 3:6]
    assert worth[1:] == pytest.approx([1, 1 / (1 + rate_bps / R)], rel=1e-3)


@pytest.mark.parametrize(
    ("control", "observation", "keys"),
    [
        ("bias", "cells", {}),
        ("association", "users", {}),
        ("full", "links", {}),
        ("slices", "cells", LIVE),
        ("sleep", "links", LIVE),
        ("bias", "users", LIVE),
        ("association", "cells", LIVE),
        ("full", "links", LIVE),
    ],
)
def test_a_batch_plays_trees_as_single_environments_do(control, observation, keys):
    options = {"control": control, "observation": observation, "reward_reference": True} | TOWN | keys
    batch, single = gym.make_vec("FDSC-Dynamic-v0", 2, **options), gym.make("FDSC-Dynamic-v0", **options)
    batch.reset(seed=0), single.reset(seed=1), single.action_space.seed(0)
    assert batch.unwrapped.slot_data(1) == single.unwrapped.slot_data()
    assert "relay_gain_db" in single.unwrapped.slot_data()["inps"][0]
    for _ in range(4):
        action = single.action_space.sample()
        both = {key: [own] * 2 for key, own in action.items()} if control == "full" else [action] * 2
        seen, reward, *_ = single.step(action)
        assert batch.step(both)[1][1] == reward and math.isfinite(reward) and seen in single.observation_space


@pytest.mark.parametrize("agents", ["inps", "users"])
def test_agents_play_trees(agents):
    env = parallel_env("FDSC-Paper-v0", agents=agents, reward="own", **TOWN)
    env.reset(seed=0)
    while env.agents:
        seen, rewards, *_ = env.step(
            {agent: 0 * env.action_space(agent).sample() + 1 for agent in env.agents}
        )
        assert all(own in env.observation_space(agent) for agent, own in seen.items())
        assert np.isfinite(list(rewards.values())).all()


@pytest.mark.parametrize("keys", [{}, {"macros": 2, "backhaul_leak_db": -20}, LIVE])
def test_a_tree_slot_is_reported_and_replayed_whole(keys):
    env = gym.make("FDSC-Paper-v0", observation="links", **TOWN | keys)
    observation, _ = env.reset(seed=3)
    data = env.unwrapped.slot_data()
    problem, reported = load_slot(data).problem, reported_slot(env.unwrapped.scenario, observation).problem
    assert problem.cells["relays"].any() and problem.cells.tolist() == reported.cells.tolist()
    assert problem.backhaul_bps == pytest.approx(reported.backhaul_bps, rel=1e-12)
    replay = gym.make("FDSC-Paper-v0", observation="links")
    seen, _ = replay.reset(options={"slot": data})
    assert replay.unwrapped.slot_data() == data and copy.deepcopy(replay).unwrapped.slot_data() == data
    assert all(np.array_equal(seen[key], observation[key]) for key in ("donor", "wired"))


def test_a_replayed_tree_gives_each_cell_a_place_of_its_own():
    env = gym.make("FDSC-Paper-v0", extra_info=["positions"], **TOWN)
    env.reset(seed=3)
    site_m = env.reset(options={"slot": env.unwrapped.slot_data()})[1]["site_m"]
    assert len(np.unique(site_m.round(3), axis=0)) == len(site_m)


def test_a_frame_draws_each_hop_and_wire():
    def street(awake=(1,) * 5, **keys):
        """The strip of the map along the street, [row, column, RGB], with all users far from it."""
        users = {"users": 1, "hotspots": {"at_small_cells": False}, "mobility": {"start_m": [(0, 0)]}}
        options = {"control": "full", "energy": {"sleep": True}, "render_mode": "rgb_array"} | users | keys
        env = gym.make("FDSC-Paper-v0", scenario="street", **options)
        env.reset(seed=0)
        env.step({"cell": [-1], "share": [0], "alpha": [0], "awake": awake})
        return env.render()[262:302]

    def marked(strip, colour, x_m):
        column = round(28 + x_m * 456 / 850)
        return bool((strip[:, column - 12 : column + 12] == colour).all(axis=2).any())

    blue, hops_m, cells_m = (0, 114, 178), (100, 300, 500, 700), (200, 400, 600, 800)
    assert all(marked(street(), blue, x_m) for x_m in hops_m[::3])
    mixed = street(awake=[1, 0, 1, 1, 1], wired=[False, False, True, False], wired_price=0)
    assert [marked(mixed, INK, x_m) for x_m in cells_m] == [False, False, True, False]
    assert [marked(mixed, ASLEEP, x_m) for x_m in hops_m] == [True, True, False, False]
    assert [marked(mixed, blue, x_m) for x_m in hops_m] == [False, False, False, True]
