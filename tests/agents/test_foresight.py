import copy

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from fdsc_agents import load_agent, train
from fdsc_agents.foresight.features import FEATURES, HANDOVER, USABLE, ForesightFeatures
from fdsc_agents.foresight.network import correct_links
from fdsc_agents.layers import NUMPY
from fdsc_agents.saved import SHIPPED, read_description, read_weights
from fdsc_agents.torch_networks import ForesightNetwork, as_tensors
from fdsc_agents.training.evolution import EvolutionStrategy
from fdsc_baselines import make_policy
from fdsc_gym.envs import FdscEnv
from fdsc_gym.envs.backstage import truth_of
from fdsc_gym.network import load_scenario, sample_scenario


def played(scenario, seed=0):
    """Each observation of the shipped agent's episode, with the true slot that comes next."""
    env, agent = FdscEnv(scenario, control="association"), load_agent(scenario)
    observation, _ = env.reset(seed=seed)
    for _ in range(scenario.episode_slots):
        yield observation, truth_of(env)
        action = agent.predict(observation)[0]
        assert env.action_space.contains(action)
        observation, *_ = env.step(action)


def test_with_nothing_to_foresee_it_picks_the_optimums_cells():
    scenario = load_scenario("paper", episode_slots=12)
    agent, optimum = load_agent(scenario), make_policy("optimum", scenario)
    for observation, _ in played(scenario):
        np.testing.assert_array_equal(agent.predict(observation)[0], optimum.predict(observation)[0]["cell"])


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_in_any_network_the_shortlist_is_allowed_and_starts_with_the_present_cell(seed):
    scenario, outlook = load_scenario(sample_scenario(seed, most_users=40), episode_slots=4), None
    for observation, truth in played(scenario, seed):
        outlook = outlook or ForesightFeatures(scenario, observation)
        sight = outlook(observation)
        assert np.isfinite(sight.features).all()
        assert (np.take_along_axis(truth.slot.problem.rate_bps, sight.shortlist, 1) > 0).all()
        attached = sight.last_cell >= 0
        np.testing.assert_array_equal(sight.shortlist[attached, 0], sight.last_cell[attached])
        for cells, usable in zip(sight.shortlist, sight.features[..., USABLE], strict=True):
            assert len(set(cells[usable > 0])) == usable.sum() == len(set(cells))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "options",
    [
        {"users": 1, "inps": 1, "mvnos": 1, "small_cells": 0, "arrivals": {"mean_stay_s": 0.8}},
        {"channel": {"wall_loss_db": 100}},
        {"reports": {"error_db": 30, "delay_slots": 14}, "price": 0},
    ],
)
def test_extreme_networks_give_valid_actions_without_a_warning(options):
    assert len(list(played(load_scenario("dynamic", episode_slots=20, **options)))) == 20


def test_a_copy_of_the_outlook_goes_its_own_way():
    scenario = load_scenario("dynamic", episode_slots=5)
    first, second, third, *_ = (observation for observation, _ in played(scenario))
    outlook = ForesightFeatures(scenario, first)
    outlook(first)
    twin = copy.copy(outlook)
    expected = outlook(second).features
    outlook(third)
    np.testing.assert_array_equal(twin(second).features, expected)


def test_numpy_and_torch_give_the_same_corrections():
    weights, features = read_weights(SHIPPED), torch.randn(7, 5, FEATURES, generator=torch.manual_seed(0))
    network = ForesightNetwork(weights.shape["width"]).requires_grad_(False)
    network.load_state_dict(as_tensors({key: weights.tensors[key] for key in network.state_dict()}))
    theta = correct_links(NUMPY, weights.layers(), features.numpy())[0]
    np.testing.assert_allclose(theta, network(features)[0], atol=1e-4)
    assert np.abs(theta[:, 1:]).min() > 0 and not theta[:, 0].any()


def test_searched_parameters_at_rest_only_lower_the_handovers_weight_and_turned_ones_leave_the_original():
    network, features = ForesightNetwork(8), torch.randn(3, 5, FEATURES, generator=torch.manual_seed(0))
    before = network(features)[0]
    assert not torch.equal(EvolutionStrategy().turned(network, 1.0)(features)[0], before)
    torch.testing.assert_close(EvolutionStrategy().turned(network)(features)[0], before * 0.4 / 0.6)
    assert torch.equal(network(features)[0], before)


def test_a_dear_handover_counts_less_than_in_proportion():
    handover = {"within_inp_s": 0.18, "between_inps_s": 0.18}
    scenario = load_scenario("dynamic", episode_slots=2, handover=handover)
    first, second = (observation for observation, _ in played(scenario))
    outlook = ForesightFeatures(scenario, first)
    outlook(first)
    # A tenth of the slot is left: ln 10 / (1 + ln 10 / 1.5)
    assert outlook(second).features[..., HANDOVER].min() == pytest.approx(-0.90830, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "place", [pytest.param({}, marks=pytest.mark.long), {"scenario": {"users": 6, "episode_slots": 10}}]
)
def test_it_trains_through_both_stages_on_the_sampler_or_on_one_scenario(place, tmp_path):
    training = train(tmp_path, preset="foresight", steps=480, validation_episodes=1, progress=False, **place)
    assert [point.stage for point in training.curve] == ["untrained", "lessons", "search"]
    assert training.is_sampled == (not place) == ("--env" not in training.command)
    assert read_description(tmp_path).format == 2 and load_agent("city", tmp_path).control == "association"
