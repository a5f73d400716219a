import functools
import warnings
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsc_baselines import solve
from fdsc_gym import ENV_IDS
from fdsc_gym.envs.multi_agent import parallel_env
from fdsc_gym.network.channels.tr36814 import Tr36814
from fdsc_gym.slot import SolverWarning, load_slot
from support import assert_feasible, played_slot


class Pinned(Tr36814):
    """A share of all gains is `gain_db`."""

    def __init__(self, scenario, site_m, rng, gain_db, share):
        super().__init__(scenario, site_m, rng)
        self._pin = lambda usual: np.where(rng.random(usual.shape) < share, gain_db, usual)
        self.backhaul_gain_db, self.cross_gain_db = map(
            self._pin, (self.backhaul_gain_db, self.cross_gain_db)
        )

    def user_gain_db(self, position_m, fresh):
        return self._pin(super().user_gain_db(position_m, fresh))


SITE = 500.0, 500.0
EXTREMES = {
    "often nobody": {"users": 1, "arrivals": {"enabled": True, "mean_stay_s": 0.4, "seats_per_user": 3}},
    "one InP": {"inps": 1, "virtualized": True},
    "no small cells": {"small_cells_m": []},
    "all on one spot": {
        "macro_m": SITE,
        "small_cells_m": [SITE] * 2,
        "mobility": {"start_m": [SITE], "speed_kmh": 0},
    },
    "all links dead": {"channel": functools.partial(Pinned, gain_db=-300, share=1)},
    "some links dead": {"channel": functools.partial(Pinned, gain_db=-300, share=0.5)},
    "no signal at all": {"channel": functools.partial(Pinned, gain_db=-np.inf, share=0.5)},
    "no path loss": {"channel": functools.partial(Pinned, gain_db=0, share=0.5)},
    "not virtualized": {"virtualized": False, "mvnos": 1},
    "free": {"price": 0, "wired_price": 0},
    "wild reports": {"reports": {"error_db": 100}},
}
CONTROLS = [
    {"control": "bias"},
    {"control": "association"},
    {"control": "full"},
    {"control": "full", "schedule": True},
]


def extreme_action(space, rng):
    """Each part is random, or at a corner, or the same for all: everyone on one cell, α at 0 or 1."""
    if isinstance(space, gym.spaces.Dict):
        return {key: extreme_action(part, rng) for key, part in space.items()}
    action, style = space.sample(), rng.integers(3)
    if isinstance(space, gym.spaces.Box) and style:
        action = np.where(rng.random(action.shape) < 0.5, space.low, space.high)
    most = space.start + space.nvec - 1 if isinstance(space, gym.spaces.MultiDiscrete) else action[0]
    return np.minimum(np.full_like(action, action[0]), most) if style == 2 else action


def check_episode(env_id, seed, **options):
    """Play extreme actions and check each step. Returns how many users each slot had."""
    defaults = {"users": 5, "small_cells": 2, "episode_slots": 6, "alpha_period_slots": 2}
    defaults["slot_s"] = 0.2  # The extremes are meant for the usual slot.
    if "mvnos" in options:  # A preset may have a table of traffic for each of its own MVNOs.
        defaults["traffic"] = gym.make(env_id).scenario.traffic[:1]
    env = gym.make(env_id, extra_info=["bound", "settlement"], reward_reference=True, **defaults | options)
    rng, users = np.random.default_rng(seed), []
    env.action_space.seed(seed)
    assert env.reset(seed=seed)[0] in env.observation_space
    for _ in range(env.scenario.episode_slots):
        data = env.slot_data()
        with warnings.catch_warnings(action="error"):
            observation, reward, *_, info = env.step(extreme_action(env.action_space, rng))
        slot = played_slot(data, info)
        assert np.isfinite(reward) and observation in env.observation_space
        cell, share, lost = (info[key][info["present"]] for key in ("cell", "share", "lost"))
        slowed = slot.problem._replace(rate_bps=slot.problem.rate_bps * (1 - lost[:, None]))
        applied = SimpleNamespace(cell=cell, share=share, alpha=info["alpha"], utility=info["utility"])
        assert_feasible(SimpleNamespace(market=slot.market, mvno=slot.mvno, problem=slowed), applied)
        assert -1e-12 <= info["regret"] < np.inf
        assert all(np.isfinite(value).all() for value in vars(info["settlement"]).values())
        users.append(len(cell))
    if env.render_mode:
        assert env.render().std() > 0
    return users


def options_of(names):
    options = {key: value for name in names for key, value in EXTREMES[name].items()}
    return options | ({"small_cells": len(options["small_cells_m"])} if "small_cells_m" in options else {})


@pytest.mark.slow
@given(
    st.sampled_from(ENV_IDS),
    st.integers(0, 2**32),
    st.sampled_from(CONTROLS),
    st.sampled_from(["cells", "links"]),
    st.lists(st.sampled_from(list(EXTREMES)), max_size=4),
)
def test_any_mix_of_extremes_stays_finite_feasible_and_below_the_bound(
    env_id, seed, control, observation, names
):
    check_episode(env_id, seed, observation=observation, **control, **options_of(names))


@pytest.mark.parametrize("name", EXTREMES)
def test_each_extreme_under_each_control_and_drawn(name):
    users = []
    for seed, control in enumerate(CONTROLS):
        mode = None if seed else "rgb_array"
        users += check_episode(
            ENV_IDS[seed % len(ENV_IDS)], seed, render_mode=mode, **control, **options_of([name])
        )
    assert name != "often nobody" or 0 in users

    env = parallel_env("FDSC-Dynamic-v0", reward="own", episode_slots=6, **options_of([name]))
    env.reset(seed=0)
    while env.agents:
        observations, rewards, *_ = env.step(
            {agent: space.high for agent, space in env.action_spaces.items()}
        )
        assert all(observations[agent] in space for agent, space in env.observation_spaces.items())
        assert np.isfinite(list(rewards.values())).all()


BADLY_SCALED = [
    {"payment": 1e-3},
    {"payment": 1e15},
    {"payment": [1.0, 1e6, 1e12], "payment_shares": []},
    {"bandwidth_hz": 1e3},
    {"bandwidth_hz": 1e12},
    {"price": 1e12},
    {"price": 1e-12},
    {"wired_price": 1e9},
    {"macro_power_dbm": 100, "small_power_dbm": -50},
    {"macro_power_dbm": -50, "small_power_dbm": 100},
    {"self_interference_db": 100},
    {"noise_dbm_per_hz": -250},
    {"inps": [{"bandwidth_hz": 1e4, "price": 1e6}, {"bandwidth_hz": 1e10, "price": 1e-6}]},
]


@pytest.mark.slow
@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("options", BADLY_SCALED, ids=str)
def test_no_solver_stalls_on_badly_scaled_input(env_id, options):
    for control in CONTROLS[:2]:
        check_episode(env_id, 0, **control, **options)
    env = gym.make(env_id, users=12, small_cells=2, **options)
    env.reset(seed=0)
    slot = load_slot(env.slot_data())
    with warnings.catch_warnings(action="error", category=SolverWarning):
        best, admm = solve(slot, "optimum"), solve(slot, "admm")
    for solution in best, admm:
        assert_feasible(slot, solution.outcome)
    assert -1e-9 <= best.regret <= admm.regret + 1e-3 < best.regret + 0.3
