"""What Gymnasium's wrappers and configuration libraries expect of an environment."""

from collections import UserList
from types import MappingProxyType

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import TimeAwareObservation, TimeLimit

from fdsc_gym import ENV_IDS, InputError
from fdsc_gym.common.plain import plain, whole_number
from fdsc_gym.envs.multi_agent import parallel_env
from fdsc_gym.network import load_scenario, save_scenario
from fdsc_gym.slot import load_slot
from fdsc_gym.slot.file import slot_data
from support import same

ID = "FDSC-Dynamic-v0"
KEYS = {
    "users": 6,
    "virtualized": False,
    "area_m": [800, 600],
    "payment": [1e6, 3e6],
    "payment_shares": [1, 2],
    "inps": [{"price": 4}, {"price": 8.5}],
    "small_cells_m": [[100, 100], [700, 500]],
    "mobility": {"speed_kmh": [3, 30], "speed_shares": [0.75, 0.25]},
    "reports": {"error_db": 1},
}


def foreign(value):
    """The same content, with no dict, list or number of Python's own."""
    if isinstance(value, dict):
        return MappingProxyType({key: foreign(item) for key, item in value.items()})
    if isinstance(value, list):
        return UserList(map(foreign, value))
    return value if value is None else np.array(value)[()]


def steps_to_the_end(env):
    env.reset(seed=0)
    rewards, over = [], False
    while not np.all(over):
        _, reward, _, over, _ = env.step(np.zeros(env.action_space.shape))
        rewards.append(np.ravel(reward)[0])
    return rewards


def test_plain_values_are_pythons_own():
    assert repr(plain(foreign(KEYS))) == repr(KEYS)
    assert repr(plain((np.eye(1), np.array(2), range(1), np.array([{"a": np.int8(1)}])))) == repr(
        [[[1.0]], 2, [0], [{"a": 1}]]
    )
    assert type(whole_number(np.uint8(3), "count", 3)) is int
    for wrong in True, np.True_, 2.0, "2", 0, [2]:
        with pytest.raises(InputError, match="count must be a whole number of at least 1"):
            whole_number(wrong, "count", 1)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, parallel_env])
@pytest.mark.parametrize("keys", [KEYS, {"scenario": KEYS}])
def test_any_mapping_sequence_and_number_serves_as_an_argument(make, keys):
    arguments = keys | {"extra_info": ["positions"], "reward_reference": True}
    if make is gym.make_vec:
        arguments |= {"num_envs": 2, "threads": 2, "max_episode_steps": 5}
    seed = [3, 9] if make is gym.make_vec else 3
    ours, theirs = make(ID, **arguments), make(ID, **foreign(arguments))
    assert theirs.unwrapped.scenario == ours.unwrapped.scenario == load_scenario(foreign(KEYS), "dynamic")
    assert same(theirs.reset(seed=foreign(seed), options=foreign({})), ours.reset(seed=seed))


def test_any_mapping_serves_as_a_slot_and_as_an_action():
    env = gym.make(ID, **foreign(KEYS))
    assert gym.make(type(env.spec).from_json(env.spec.to_json())).unwrapped.scenario == env.scenario
    env.reset(seed=0)
    data = env.slot_data()
    env.reset(options=foreign({"slot": data}))
    assert env.slot_data() == slot_data(load_slot(foreign(data))) == data
    envs = gym.make_vec("FDSC-Paper-v0", 2, control="full", schedule=np.True_, users=2)
    envs.reset()
    assert envs.step(foreign([{"cell": [0, 1], "alpha": [0.5, 0.5]}] * 2))[4]["cell"].tolist() == [[0, 1]] * 2


@pytest.mark.parametrize(
    ("call", "fix"),
    [
        (lambda: load_scenario("dynamic", {"users": 5}), "goes first"),
        (lambda: load_scenario("dynamic", "mine.toml"), "goes first"),
        (lambda: load_scenario(load_scenario(), {"users": 5}), "goes first"),
        (lambda: load_scenario({"base": "city"}, load_scenario()), "goes first"),
        (lambda: load_scenario(base={"users": 5}), "goes first"),
        (lambda: load_scenario(base="dynamc"), "Did you mean 'dynamic'"),
        (lambda: load_scenario(scenario="city"), "Pass it first"),
        (lambda: load_scenario(ID), "whose preset is 'dynamic'"),
        (lambda: load_scenario("city", base=f"fdsc_gym:{ID}"), "whose preset is 'dynamic'"),
        (lambda: save_scenario("mine.toml", load_scenario()), "Scenario first"),
        (lambda: gym.make(ID, scenario="city", base={"users": 5}), "scenario=changes"),
        (lambda: gym.make_vec(ID, {"users": 5}), "num_envs"),
        (lambda: parallel_env("dynamic"), ID),
        (lambda: parallel_env(load_scenario()), "scenario="),
        (lambda: parallel_env(base="city"), "Leave out base"),
    ],
)
def test_a_scenario_in_the_wrong_argument_is_refused(call, fix):
    with pytest.raises(InputError, match=fix):
        call()


def test_a_scenario_among_the_agents_reset_options_is_warned_of():
    with pytest.warns(UserWarning, match="Pass users to parallel_env"):
        parallel_env().reset(options={"users": 5})


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.make(ID, max_episode_steps=9, episode_slots=4),
        lambda: TimeAwareObservation(TimeLimit(gym.make(ID, episode_slots=4), 9)),
        lambda: gym.make_vec(ID, 2, max_episode_steps=9, episode_slots=4),
        lambda: gym.make_vec(ID, 2, "sync", max_episode_steps=9, episode_slots=4),
    ],
)
def test_a_time_limit_beyond_the_episode_is_warned_of(make):
    with pytest.warns(UserWarning, match="pass episode_slots=9"):
        assert len(steps_to_the_end(make())) == 4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("limit", "steps"), [(3, 3), (6, 6), (-1, 6)])
def test_a_time_limit_within_the_episode_cuts_it_short(limit, steps):
    whole = steps_to_the_end(gym.make(ID, episode_slots=6))
    for make in gym.make, gym.make_vec:
        assert steps_to_the_end(make(ID, max_episode_steps=limit, episode_slots=6)) == whole[:steps]


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("observation", ["cells", "links"])
def test_time_aware_observation_knows_the_episodes_length(env_id, observation):
    env = gym.make(env_id, observation=observation, episode_slots=2)
    env = TimeAwareObservation(env, flatten=False, normalize_time=True)
    env.reset(seed=0)
    seen = [env.step(env.action_space.sample())[0] for _ in range(2)]
    assert [one["time"].item() for one in seen] == [0.5, 1] and seen[1] in env.observation_space


def test_call_and_get_attr_equal_those_of_gymnasiums_own_batch():
    native, looped = (gym.make_vec(ID, 2, mode, users=4, render_mode="rgb_array") for mode in (None, "sync"))
    native.reset(seed=5), looped.reset(seed=5)
    for name in "action_space", "observation_space", "scenario", "render_mode", "np_random_seed", "slot_data":
        assert native.get_attr(name) == looped.get_attr(name)
    for name in "action_masks", "render":
        assert same(native.call(name), looped.call(name))
    with pytest.raises(AttributeError):
        native.get_attr("nothing")
    with pytest.raises(InputError, match="whole batch"):
        native.call("reset")
    with pytest.raises(InputError, match="cannot be set"):
        native.set_attr("scenario", None)


def test_a_generator_decides_a_batchs_episodes():
    def start(env, rng):
        env.reset()
        env.np_random = rng
        return env.reset()[0]

    rng = np.random.default_rng
    first, again, other = (start(gym.make_vec(ID, 3), rng(seed)) for seed in (1, 1, 2))
    assert same(first, again) and len(np.unique([*first, *other], axis=0)) == 6
    singles = [start(gym.make(ID), rng(seed)) for seed in (1, 2)]
    assert same(first[0], singles[0]) and same(list(start(gym.make_vec(ID, 2), [rng(1), rng(2)])), singles)
    for wrong in 1, [rng(1)], [rng(1)] * 2:
        with pytest.raises(InputError, match="np_random"):
            gym.make_vec(ID, 2).np_random = wrong


def test_positions_are_those_of_the_slot_that_was_played():
    class ByDistance:
        def __init__(self, scenario, site_m, rng):
            self.site_m = site_m
            self.backhaul_gain_db, self.cross_gain_db = np.full(10, -90.0), np.full((10, 10), -120.0)

        def user_gain_db(self, position_m, fresh):
            return -np.linalg.norm(position_m[..., None, :] - self.site_m, axis=-1) / 10

    env = gym.make(ID, channel=ByDistance, extra_info=["positions"])
    env.reset(seed=0)
    for _ in range(110):  # past the first block of slots
        gain_db = load_slot(env.slot_data()).user_gain_db
        info = env.step(np.zeros(13))[4]
        distance_m = np.linalg.norm(info["position_m"][info["present"], None] - info["site_m"], axis=-1)
        assert np.allclose(distance_m, -10 * gain_db) and info["position_m"].shape == (48, 2)
    env.reset(options={"slot": env.slot_data()})
    assert env.step(np.zeros(13))[4]["position_m"].shape == (env.scenario.seats, 2)
