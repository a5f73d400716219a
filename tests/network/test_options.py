"""Each dynamic option and a user's own models, through the single and the vector environment."""

import gymnasium as gym
import numpy as np
import pytest

from fdsc_gym import ENV_IDS, InputError
from fdsc_gym.network import load_scenario, save_scenario
from support import same


class Eastward:
    def __init__(self, scenario, rng):
        self.place_m = rng.uniform(0, 500, (scenario.seats, 2))

    def move(self, fresh):
        path_m = self.place_m + np.arange(1, len(fresh) + 1)[:, None, None] * [2.0, 0.0]
        self.place_m = path_m[-1]
        return path_m


class CellNumberLoss:
    def __init__(self, scenario, site_m, rng):
        self.cells = len(site_m)
        self.backhaul_gain_db = np.full(self.cells, -80)
        self.cross_gain_db = np.full((self.cells, self.cells), -np.inf)

    def user_gain_db(self, position_m, fresh):
        return np.broadcast_to(-100 - np.arange(self.cells), (*fresh.shape, self.cells))


OPTIONS = {
    "handover": {"handover": {"within_inp_s": 0.05, "between_inps_s": 0.1}},
    "late reports": {"reports": {"delay_slots": 2}},
    "noisy reports": {"reports": {"error_db": 3}},
    "arrivals": {"arrivals": {"enabled": True, "mean_stay_s": 2}},
    "speeds": {"mobility": {"speed_kmh": [3, 30], "speed_shares": [0.7, 0.3]}},
    "hotspots": {"hotspots": {"count": 2}},
    "payments": {"payment": [1e6, 3e6]},
    "tr38901": {"channel": "tr38901"},
    "tracks": {"mobility": {"tracks": [{"time_s": [0, 60], "x_m": [0, 900], "y_m": [0, 900]}]}},
    "own mobility": {"mobility": Eastward},
    "own channel": {"channel": CellNumberLoss},
}
# What each option changes of the paper's scenario. It must leave the rest as it was.
CHANGES = {
    "handover": {"lost"},
    "late reports": {"reported", "truth"},  # The users start one slot earlier.
    "noisy reports": {"reported"},
    "arrivals": {"present", "payment", "speed", "truth"},
    "speeds": {"speed", "truth"},
    "hotspots": {"speed", "truth"},
    "payments": {"payment"},
    "tr38901": {"truth"},
    "tracks": {"speed", "truth"},
    "own mobility": {"speed", "truth"},
    "own channel": {"truth"},
}


def true_gain_db(env):
    return np.hstack([inp["user_gain_db"] for inp in env.slot_data()["inps"]])


def signs(**options):
    """What can be seen of each process after a few steps."""
    env = gym.make("FDSC-Paper-v0", control="association", **options)
    env.reset(seed=3)
    for cell in range(4):
        observation, *_, info = env.step(np.full(env.scenario.seats, cell))
    present, gain_db = observation["present"] > 0, true_gain_db(env)
    return {
        "lost": info["lost"].any(),
        "reported": np.array_equal(observation["gain_db"].reshape(len(present), -1)[present], gain_db),
        "present": present,
        "payment": observation["payment"],
        "speed": observation["speed_mps"].round(6),
        "truth": gain_db,
    }


@pytest.fixture(scope="module")
def plain():
    return signs()


@pytest.mark.parametrize("name", OPTIONS)
def test_an_option_works_alone(plain, name):
    changed = signs(**OPTIONS[name])
    assert {key for key in plain if not same(plain[key], changed[key])} == CHANGES[name]


@pytest.mark.parametrize("observation", ["cells", "links"])
@pytest.mark.parametrize("name", OPTIONS)
def test_an_option_works_alike_in_the_vector_environment(name, observation):
    options = OPTIONS[name] | {"episode_slots": 4, "observation": observation}
    native, looped = (gym.make_vec("FDSC-Paper-v0", 2, mode, **options) for mode in (None, "sync"))
    assert same(native.reset(seed=5), looped.reset(seed=5))
    native.action_space.seed(0)
    for _ in range(8):
        action = native.action_space.sample()
        ours, theirs = native.step(action)[:4], looped.step(action)[:4]
        assert same(ours, theirs) and ours[0] in native.observation_space and np.isfinite(ours[1]).all()


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_own_models_set_the_speeds_and_gains(env_id):
    env = gym.make(env_id, observation="links", mobility=Eastward, channel=CellNumberLoss)
    observation, _ = env.reset(seed=0)
    for _ in range(10):
        gain_db, first_inp = true_gain_db(env), env.slot_data()["inps"][0]
        assert (gain_db == -100 - np.arange(gain_db.shape[1])).all()
        assert set(np.column_stack([first_inp["backhaul_gain_db"]])[:, 0]) == {-80}
        assert observation["speed_mps"] == pytest.approx(2 / env.scenario.slot_s * observation["present"])
        observation, *_, info = env.step(np.zeros(env.action_space.shape))
        assert info["utility"] > 0


@pytest.mark.parametrize(
    ("key", "method", "result", "told"),
    [
        ("mobility", "move", lambda fresh: np.zeros((len(fresh), 2)), "move gave shape"),
        ("mobility", "move", lambda fresh: np.full((*fresh.shape, 2), np.nan), "move gave NaN"),
        ("channel", "user_gain_db", lambda _, fresh: np.zeros(fresh.shape), "user_gain_db gave shape"),
        ("channel", "user_gain_db", lambda _, fresh: np.full((*fresh.shape, 10), np.nan), "gave NaN"),
    ],
)
def test_a_faulty_model_is_named(key, method, result, told):
    model = type(
        "Faulty", (Eastward if key == "mobility" else CellNumberLoss,), {method: staticmethod(result)}
    )
    with pytest.raises(InputError, match=told):
        gym.make("FDSC-Paper-v0", **{key: model}).reset(seed=0)


def test_a_model_is_not_saved_to_a_file(tmp_path):
    with pytest.raises(InputError, match="holds no code"):
        save_scenario(load_scenario(mobility=Eastward), tmp_path / "own.toml")
