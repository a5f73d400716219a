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


@pytest.fixture(scope="module")
def live():
    return [sample_scenario(seed, version=2) for seed in range(200)]


def digest(drawn, version):
    """If one changes on purpose, the changed sampler needs a new version."""
    smaller = [sample_scenario(seed, most_users=30, version=version) for seed in (0, 2**70)]
    text = json.dumps([described(scenario) for scenario in drawn + smaller], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def test_version_1_keeps_its_draws(drawn):
    assert digest(drawn, 1) == "872993884ffd9e3d"


def test_version_2_keeps_its_draws(live):
    assert digest(live, 2) == "2dc9413a3cbc6867"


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


def test_version_2_has_the_shares_that_the_manual_gives(live):
    sleeping = [one for one in live if one.can_sleep]
    for share, has_it in (
        (0.5, [one.can_sleep for one in live]),
        (0.3, [one.has_trees for one in live]),
        (0.75, [one.interference == "load" for one in live]),
        (0.75, [one.day is not None for one in sleeping]),
        (0.6, [table.model == "files" for one in live for table in one.traffic]),
    ):
        assert np.mean(has_it) == pytest.approx(share, abs=0.1)
    assert any(not table.is_finite for one in live for table in one.traffic)
    assert any(table.is_finite and not table.deadline_s for one in live for table in one.traffic)
    assert {one.wake_slots for one in sleeping} == {0, 1, 2, 3, 5, 7, 10}
    assert all(sum(inp.macros for inp in one.inps) > 1 for one in sleeping)
    assert all(one.has_buffers and one.format == 3 for one in live)


def test_version_2_sets_prices_by_the_payments(live):
    for one in live:
        for inp in one.inps:
            band_cost = inp.price * inp.bandwidth_hz * 10 ** (inp.macro_power_dbm / 10) / 1000
            assert 0.0295 < band_cost / one.mean_payment < 30.5
        if one.energy:
            idle_w = np.where(one.market.cells["is_macro"], one.energy.macro.idle_w, one.energy.small.idle_w)
            assert 0.05 < one.energy.price * idle_w.sum() / one.utility_per_reward < 4


@pytest.mark.parametrize("version", [1, 2])
@settings(max_examples=30)
@given(st.integers(0, 2**64), st.integers(5, 400))
def test_every_draw_is_in_range_and_can_be_played(version, seed, most_users):
    scenario = sample_scenario(seed, most_users=most_users, version=version)
    assert scenario.users <= most_users and not beyond_sampler(scenario, version)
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
    ("preset", "changes", "names"),
    [
        ("traffic", {}, []),
        ("energy", {}, []),
        ("dynamic", {"price": 1}, ["full buffers alone"]),
        ("traffic", {"users": 200}, ["load"]),
        ("traffic", {"price": 10}, ["band cost in nats"]),
        ("traffic", {"traffic": [{"model": "stream", "late_nats": 50}]}, ["traffic.late_nats"]),
        ("energy", {"energy": {"wake_s": 30}}, ["waking time in slots"]),
        ("energy", {"energy": {"price": 1e8}}, ["energy cost in nats"]),
        ("energy", {"energy": {"power_control": True}}, ["energy.power_control"]),
        ("energy", {"energy": {"small": {"slope": 20}}}, ["energy.small.slope"]),
        ("energy", {"day": {"length_s": 86_400}}, ["day in slots"]),
    ],
)
def test_what_lies_beyond_version_2_is_named(preset, changes, names):
    assert beyond_sampler(load_scenario(preset, **changes), version=2) == names


def test_live_networks_lie_beyond_version_1():
    assert beyond_sampler(load_scenario("energy")) == ["traffic", "interference", "energy"]


@pytest.mark.parametrize(
    "arguments", [{"seed": -1}, {"seed": 0.5}, {"most_users": 4}, {"most_users": 401}, {"version": 3}]
)
def test_a_bad_argument_is_named(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        sample_scenario(**{"seed": 0} | arguments)
