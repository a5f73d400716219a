import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from sb3_contrib import MaskablePPO

from fdsc_agents import LinkPolicy, WithLinkFeatures, load_agent, make_vec_env
from fdsc_agents.layers import NUMPY
from fdsc_agents.link.features import LinkFeatures, feature_space
from fdsc_agents.link.network import score_links
from fdsc_agents.torch_networks import LinkNetwork, as_tensors
from fdsc_agents.training.credit import credit_choices
from fdsc_gym import InputError
from fdsc_gym.envs import FdscEnv
from fdsc_gym.slot import schedule
from fdsc_gym.slot.scheduler import alpha_limits
from support import case, same, slots

ID = "fdsc_gym:FDSC-Dynamic-v0"


@pytest.fixture(scope="module")
def network():
    torch.manual_seed(0)
    return LinkNetwork(8, 2).requires_grad_(False)


def features(seed=0, **options):
    envs = WithLinkFeatures(make_vec_env(ID, 2, seed, control="association", **options))
    seen = envs.reset()
    for _ in range(3):
        seen = envs.step(seen["cell"][..., 0].astype(int))[0]
    return seen


def test_numpy_and_torch_give_the_same_scores(network):
    seen = features()
    logits, _ = score_links(NUMPY, network.weights().layers(), 2, seen)
    assert logits.dtype == np.float32
    np.testing.assert_allclose(logits, network(as_tensors(seen))[0], rtol=1e-5, atol=1e-5)


@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_the_order_of_users_and_cells_does_not_matter(network, seed):
    rng, seen = np.random.default_rng(seed), features(seed)
    users, new_number = rng.permutation(48), rng.permutation(10)
    shuffled = {key: seen[key][:, users].copy() for key in ("cell", "weight", "features")}
    shuffled["cell"] = new_number[shuffled["cell"].astype(int)].astype(np.float32)
    shuffled["inp"] = 1 - seen["inp"][:, np.argsort(new_number)]
    expected = network(as_tensors(seen))[0][:, users]
    np.testing.assert_allclose(network(as_tensors(shuffled))[0], expected, rtol=1e-5, atol=1e-5)


def test_absent_users_and_forbidden_cells_sway_nobody(network):
    seen = features(virtualized=False, small_cells=2)
    usable = seen["weight"] > 0
    assert usable.sum(-1).max() == 3 and not usable.any(-1).all()
    noisy = seen | {"features": np.where(usable[..., None], seen["features"], np.float32(2.5))}
    before, after = (network(as_tensors(one))[0].numpy() for one in (seen, noisy))
    np.testing.assert_allclose(after[usable], before[usable], atol=1e-6)
    assert after[~usable].max() < -1000


@settings(max_examples=30)
@given(slots(least_users=1))
def test_the_agent_and_its_features_stay_in_bounds_on_extreme_slots(slot):
    env = FdscEnv(control="association")
    observation, _ = env.reset(seed=0, options={"slot": slot})
    agent, describe = load_agent(env), None
    for _ in range(3):
        batch = {key: values[None] for key, values in observation.items()}
        describe = describe or LinkFeatures(env.scenario, batch)
        assert {key: values[0] for key, values in describe(batch).items()} in feature_space(env.scenario)
        action, _ = agent.predict(observation)
        assert env.action_masks().reshape(len(action), -1)[np.arange(len(action)), action].all()
        observation, reward, *_ = env.step(action)
        assert np.isfinite(reward)


def test_an_episode_has_the_same_features_in_a_batch_with_other_donors():
    options = {"macros": 6, "sectors": 3, "backhaul_leak_db": -10, "duplex": "half", "users": 10}
    # The first of one batch is the second of the other.
    first, second = features(1, **options), features(0, **options)
    assert all(same(first[key][0], second[key][1]) for key in first)


def test_the_shortlist_keeps_the_serving_cell():
    envs = WithLinkFeatures(make_vec_env("fdsc_gym:FDSC-Paper-v0", 1, 0, control="association"))
    envs.reset()
    cell = np.arange(40) % 10
    shortlist = envs.step(cell[None])[0]["cell"][0]
    assert (shortlist == cell[:, None]).sum(axis=1).tolist() == [1] * 40


def test_maskable_ppo_trains_where_cells_could_sleep():
    options = {"control": "association", "users": 4, "energy": {"sleep": True}}
    envs = WithLinkFeatures(make_vec_env("fdsc_gym:FDSC-Paper-v0", 2, 0, **options))
    MaskablePPO(LinkPolicy, envs, n_steps=2, batch_size=4, n_epochs=1).learn(4)
    assert envs.action_space.shape == (4,) and envs.venv.batch_info["awake"].all()


def test_maskable_ppo_trains_on_city_with_its_14000_actions():
    envs = WithLinkFeatures(
        make_vec_env("fdsc_gym:FDSC-City-v0", 2, 0, control="association", episode_slots=3)
    )
    model = MaskablePPO(LinkPolicy, envs, n_steps=4, batch_size=8, n_epochs=2, policy_kwargs={"rounds": 1})
    before = model.policy.network["read"].weight.clone()
    model.learn(16)
    after = model.policy.network["read"].weight
    assert sum(envs.action_space.nvec) > 14_000 and after.isfinite().all() and not after.equal(before)
    seen = envs.reset()
    actions, _ = model.predict(seen)  # with no masks given
    masks = np.array(envs.env_method("action_masks")).reshape(2, 360, 39)
    assert np.take_along_axis(masks, actions[..., None], 2).all()


def test_the_policy_names_the_wrapper_that_it_needs():
    with pytest.raises(InputError, match="WithLinkFeatures"):
        MaskablePPO(LinkPolicy, gym.make(ID, control="association"))


@pytest.mark.parametrize("name", ["both-tiers", "wired", "not-virtualized", "networks/sectors-half"])
@pytest.mark.parametrize("alpha", [None, 0.3])
def test_a_credit_is_the_referees_change_in_utility(name, alpha):
    problem = case(name).problem
    alpha = alpha and np.full(problem.inp_count, alpha)
    shortlist = np.argsort(-problem.rate_bps, axis=1)[:, :4].copy()
    cell, limits = shortlist[:, 0].copy(), alpha_limits(problem, alpha, (0, 1))
    gain_nats, slope = credit_choices(problem, cell, shortlist, limits)
    for user, choice in (0, 0), (1, 1), (2, 2), (3, 3), (4, 1):
        moved, faster = cell.copy(), problem._replace(rate_bps=problem.rate_bps.copy())
        moved[user] = shortlist[user, choice]
        faster.rate_bps[user] *= np.exp(1e-3)
        base, after, sped_up = (
            schedule(one, own, alpha).utility / problem.payment[user]
            for one, own in ((problem, cell), (problem, moved), (faster, moved))
        )
        assert gain_nats[user, choice] == pytest.approx(after - base, abs=1e-5)
        assert slope[user, choice] == pytest.approx((sped_up - after) / 1e-3, abs=5e-3)
