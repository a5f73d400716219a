"""What the two worked studies must get right. test_examples.py runs each as a whole."""

import runpy
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

from fdsc_gym.network import load_scenario
from support import ROOT

pytestmark = pytest.mark.slow

MARKUP = "<script>$x^$ & {{ 7 * 7 }}"


def example(name):
    return SimpleNamespace(**runpy.run_path(str(ROOT / "examples" / name)))


def test_ppo_bootstraps_at_an_episodes_end_and_takes_nothing_from_the_next():
    ppo = example("ppo_study.py")
    torch = ppo.torch
    truncated = torch.tensor([False, True, False])
    rollout = ppo.Rollout(None, None, torch.tensor([1.0, 2.0, 100.0]), None, truncated)
    advantage = ppo.advantages(rollout, value=torch.zeros(3), next_value=torch.tensor([0.0, 8.0, 0.0]))
    last = 2 + 8 * ppo.DISCOUNT
    assert advantage.tolist() == pytest.approx([1 + ppo.DISCOUNT * ppo.GAE_LAMBDA * last, last, 100])


def test_ppo_goes_on_with_its_own_next_seeds(monkeypatch):
    ppo, make_vec = example("ppo_study.py"), gym.make_vec
    monkeypatch.setattr(gym, "make_vec", lambda *given, **keys: make_vec(*given, episode_slots=10, **keys))
    episodes = ppo.TrainingEpisodes(range(500, 1000))
    rollout = episodes.play(ppo.Agent(85, 13))
    first_observation, _ = gym.make(f"fdsc_gym:{ppo.ENV_ID}", episode_slots=10).reset(
        seed=500 + ppo.NETWORKS + 3
    )
    assert rollout.truncated[:, 3].nonzero().tolist() == [[9]]
    assert np.array_equal(rollout.observation[10, 3], first_observation)
    assert not np.array_equal(rollout.next_observation[9, 3], first_observation)
    assert np.array_equal(rollout.next_observation[:9], rollout.observation[1:10])


def town(*inps):
    mast = {"macro_m": (100, 100), "sectors": 1, "macro_names": [MARKUP]}
    inps = [mast | inp for inp in inps]
    return load_scenario("planning", area_m=(3000, 200), users=20, episode_slots=1, inps=inps)


def test_the_far_site_gets_fibre_first_and_its_name_stays_text():
    backhaul = example("backhaul_study.py")
    wired = {"small_cells_m": [(200, 50)], "wired_price": 0}
    near_and_far = {"small_cells_m": [(150, 100), (2900, 100)], "small_names": ["near", MARKUP]}
    found = backhaul.study(town(wired, near_and_far), episodes=6, most_sites=2)
    assert [(site.cell, site.name) for site in found["ranking"]] == [(4, MARKUP), (3, "near")]
    assert found["steps"][2].values == found["options"][2].values  # Both have fibre at every site.
    page = backhaul.page(found, MARKUP, MARKUP)
    assert "<script" not in page
    assert "of that gain: &lt;script&gt;$x^$ &amp; {{ 7 * 7 }}" in page


@pytest.mark.parametrize("inp", [{"small_cells": 0}, {"small_cells_m": [(200, 50)], "wired_price": 0}])
def test_a_town_without_wireless_sites_gets_a_page_too(inp):
    backhaul = example("backhaul_study.py")
    found = backhaul.study(town(inp), episodes=2, most_sites=2)
    assert "nothing to choose" in backhaul.page(found, "sites.csv", "")
