"""Two worlds differ only in gains that a policy must not know. It then has to see the same in both."""

import functools

import gymnasium as gym
import numpy as np
import pytest

from fdsc_gym import ENV_IDS
from fdsc_gym.envs.multi_agent import parallel_env
from fdsc_gym.network.channels.tr36814 import Tr36814
from support import same


class Altered(Tr36814):
    """From the slot `first` on, the gains of `cells` are scrambled. With `backhaul`, their sites' too."""

    def __init__(self, scenario, site_m, rng, first=np.inf, cells=slice(None), backhaul=False):
        super().__init__(scenario, site_m, rng)
        self._slot, self._first, self._cells = -scenario.warm_up_slots, first, cells
        if backhaul:
            self.backhaul_gain_db[cells] -= 7
            self.cross_gain_db[cells] += 7

    def user_gain_db(self, position_m, fresh):
        gain_db = super().user_gain_db(position_m, fresh)
        later = (self._slot + np.arange(len(gain_db)) >= self._first)[:, None, None]
        gain_db[..., self._cells] += (
            later * np.random.default_rng(0).normal(0, 20, gain_db.shape)[..., self._cells]
        )
        self._slot += len(gain_db)
        return gain_db


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("control", ["bias", "association", "full"])
@pytest.mark.parametrize("observation", ["cells", "links"])
@pytest.mark.parametrize("first", [0, 4])
def test_an_observation_holds_nothing_of_the_present_gains(env_id, control, observation, first):
    # Paper shows the true gains on purpose, unless reports are late. The other ids' are.
    late = {"reports": {"delay_slots": 1}} if "Paper" in env_id else {}
    late |= {"energy": {"wake_s": 0}} if "Energy" in env_id else {}  # Else random actions leave no cell up.
    worlds = [
        gym.make(env_id, control=control, observation=observation, channel=channel, episode_slots=8, **late)
        for channel in (Altered, functools.partial(Altered, first=first))
    ]
    worlds[0].action_space.seed(0)
    assert same(*(world.reset(seed=0) for world in worlds))
    for _ in range(first):
        action = worlds[0].action_space.sample()
        assert same(*(world.step(action) for world in worlds))
    assert same(*(world.action_masks() for world in worlds))

    assert worlds[0].slot_data() != worlds[1].slot_data()
    action = worlds[0].action_space.sample()
    ours, theirs = (world.step(action) for world in worlds)
    assert same(ours[4]["cell"], theirs[4]["cell"])  # The bias control does not look at the truth either.
    assert ours[1] != theirs[1] and not same(ours[0], theirs[0])


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("inp", [0, 1])
def test_an_agent_sees_nothing_of_a_rivals_channels(env_id, inp):
    # Without virtualization no user changes InP, so a rival's channels have no way in, in any slot.
    options = {"virtualized": False, "episode_slots": 12}
    options["interference"] = (
        "full"  # Under load, a rival's cells decide when the search for activities ends.
    )
    if "Energy" in env_id:  # With a waking time, random actions would leave no cell up.
        options["energy"] = {"wake_s": 0}
    rival = parallel_env(env_id, **options).scenario.market.spans[1 - inp]
    altered = functools.partial(Altered, first=-np.inf, cells=rival, backhaul=True)
    agent, other = f"inp_{inp}", f"inp_{1 - inp}"

    worlds = [parallel_env(env_id, channel=channel) for channel in (Altered, altered)]
    ours, theirs = (world.reset(seed=0)[0] for world in worlds)
    assert same(ours[agent], theirs[agent]) and not same(ours[other], theirs[other])

    worlds = [
        parallel_env(env_id, channel=channel, reward="own", **options) for channel in (Altered, altered)
    ]
    for world in worlds:
        world.reset(seed=0)
    while worlds[0].agents:
        actions = {name: space.sample() for name, space in worlds[0].action_spaces.items()}
        ours, theirs = (world.step(actions) for world in worlds)
        assert same(ours[0][agent], theirs[0][agent]) and ours[1][agent] == theirs[1][agent]
        assert not same(ours[0][other], theirs[0][other])
