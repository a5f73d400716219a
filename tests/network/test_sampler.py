import hashlib
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdsc_gym import InputError
from fdsc_gym.envs import FdscEnv
from fdsc_gym.network import load_scenario, sample_scenario
from fdsc_gym.network.description import described
from fdsc_gym.network.sampler import beyond_sampler


@pytest.fixture(scope="module")
def drawn():
    return [sample_scenario(seed) for seed in range(400)]


def test_version_1_keeps_its_draws(drawn):
    """If this fails on purpose, the changed sampler needs a new version."""
    smaller = [sample_scenario(seed, most_users=30) for seed in (0, 2**70)]
    text = json.dumps([described(scenario) for scenario in drawn + smaller], sort_keys=True)
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "872993884ffd9e3d"


def test_it_spans_what_the_manual_says(drawn):
    def span(values):
        values = np.hstack(list(values))
        return values.min(), values.max()

    inps = [inp for scenario in drawn for inp in scenario.inps]
    assert span(one.payment for one in drawn) == (1e6, 1e9)
    assert span(one.users for one in drawn) == pytest.approx((5, 400), rel=0.05)
    assert 35 < np.median([one.users for one in drawn]) < 57  # √(5 · 400) is 45.
    assert span(one.reports.error_db for one in drawn) == pytest.approx((0, 8), rel=0.05)
    assert span(one.reports.delay_slots for one in drawn) == (0, 5)
    assert span(one.handover.between_inps_s for one in drawn) == pytest.approx((0, 0.16), rel=0.05)
    assert span(one.mobility.speed_kmh for one in drawn) == pytest.approx((1, 120), rel=0.05)
    assert span(one.channel.wall_loss_db for one in drawn) == pytest.approx((0, 25), rel=0.05)
    assert {len(one.inps) for one in drawn} == {1, 2, 3, 4}
    assert {inp.macros for inp in inps} >= {1, 3, 9}
    for either in (
        [inp.duplex == "half" for inp in inps],
        [inp.wired_price is None for inp in inps],
        [inp.sectors > 1 for inp in inps],
        [one.virtualized for one in drawn],
        [len(one.payment) > 1 for one in drawn],
        [one.indoor.share > 0 for one in drawn],
        [one.channel.model == "tr38901" for one in drawn],
        [one.reports.exact and not one.handover.between_inps_s for one in drawn],
    ):
        assert 0.08 < np.mean(either) < 0.92
    assert not any(map(beyond_sampler, drawn))


@settings(max_examples=30)
@given(st.integers(0, 2**64), st.integers(5, 400))
def test_every_draw_can_be_played(seed, most_users):
    scenario = sample_scenario(seed, most_users=most_users)
    assert scenario.users <= most_users
    env = FdscEnv(scenario, episode_slots=1)
    env.reset(seed=0)
    observation, reward, *_ = env.step(np.zeros(env.action_space.shape))
    assert np.isfinite(reward) and np.isfinite(observation).all()


@pytest.mark.parametrize(
    ("changes", "keys"),
    [
        ({"inps": 5, "users": 4}, ["users", "inps"]),
        ({"inps": [{}, {"small_power_dbm": [20, 20, 20, 40]}]}, ["small_power_dbm"]),
        ({"mobility": {"speed_kmh": [3, 300]}}, ["mobility.speed_kmh"]),
    ],
)
def test_keys_beyond_the_ranges_are_named(changes, keys):
    assert beyond_sampler(load_scenario(changes)) == keys


@pytest.mark.parametrize(
    "arguments", [{"seed": -1}, {"seed": 0.5}, {"most_users": 4}, {"most_users": 401}, {"version": 3}]
)
def test_a_bad_argument_is_named(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        sample_scenario(**{"seed": 0} | arguments)
