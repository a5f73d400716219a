"""`fdsc compare --hindsight`."""

import json

import numpy as np
import pytest

from fdsc_baselines.hindsight.episode import Hindsight
from fdsc_bench import Comparison, compare
from fdsc_bench.comparing import retrospect
from fdsc_gym.network import load_scenario, sample_scenario, save_scenario

pytestmark = pytest.mark.slow

SHORT = load_scenario("dynamic", users=10, episode_slots=12)
QUICK = {"episodes": 1, "progress": False, "hindsight": True}


def test_the_command_shows_the_floor_and_resumes(fdsc, tmp_path, monkeypatch):
    save_scenario(SHORT, tmp_path / "short.toml")
    out = tmp_path / "out"
    command = "compare", "--scenario", tmp_path / "short.toml", "--policies", "lookahead,optimum"
    command += "--episodes", 2, "--out", out
    summary = json.loads(fdsc(*command, "--hindsight", "--json")[1])
    hindsight, stored = summary["hindsight"], Comparison.load(out / "results.json")
    assert stored.summary() == summary and [one.seed for one in stored.hindsight] == summary["seeds"]
    for own in *summary["policies"].values(), hindsight:
        assert own["utility"] < hindsight["bound"] < summary["bound"]
        assert own["regret"] > hindsight["regret_floor"] > 0
    for name in "report.html", "table.tex":
        text = (out / name).read_text(encoding="utf-8")
        assert "hindsight bound" in text and f"{hindsight['regret_floor']:.3f}" in text

    monkeypatch.setattr(retrospect, "hindsight_of", None)
    again = compare(["optimum"], scenario=SHORT, episodes=2, out=out, progress=False, hindsight=True)
    assert again.hindsight == stored.hindsight and "hindsight bound" in str(again)
    without = compare(["optimum"], scenario=SHORT, progress=False, episodes=1)
    assert "hindsight" not in without.stored() + str(without) and "hindsight" not in without.summary()


def test_metro():
    comparison = compare(["a3"], "FDSC-Metro-v0", {"episode_slots": 3, "users": 60}, **QUICK)
    (found,), (played,) = comparison.hindsight, comparison.episodes
    assert played.regret > found.regret > found.regret_floor > 0
    assert found.slot_bound == pytest.approx(played.bound)


def test_a_model_that_does_not_repeat_its_episodes_gets_no_hindsight():
    shared = np.random.default_rng(0)

    def scenario(source):
        class Jumping:
            def __init__(self, scenario, rng):
                self._rng = source or rng

            def move(self, fresh):
                return 1000 * self._rng.random((*fresh.shape, 2))

        return load_scenario(SHORT, mobility=Jumping, episode_slots=2)

    assert compare(["random"], scenario=scenario(None), **QUICK).hindsight
    with pytest.warns(UserWarning, match="hindsight bound is left out"):
        assert not compare(["random"], scenario=scenario(shared), **QUICK).hindsight


@pytest.mark.parametrize(
    ("regret", "floor", "told"),
    [(0.6, 0.55, "that of optimum is"), (0.01, -0.1, "far above the hindsight bound")],
)
def test_a_poor_plan_comes_with_a_warning(monkeypatch, tmp_path, regret, floor, told):
    def poor(scenario, seed):
        return Hindsight(seed=seed, bound=1, regret_floor=floor, utility=1, regret=regret, slot_bound=1)

    monkeypatch.setattr(retrospect, "hindsight_of", poor)
    with pytest.warns(UserWarning, match=f"hindsight plan: at the seed 4 .*{told}") as heard:
        compare(["optimum"], scenario=SHORT, seed=4, out=tmp_path, **QUICK)
    (stored,) = Comparison.load(tmp_path / "results.json").warnings["hindsight plan"]
    assert len(heard) == 1 and told in stored
    assert told in (tmp_path / "report.html").read_text(encoding="utf-8")


def against_lookahead(number):
    scenario = load_scenario(sample_scenario(number, most_users=40), episode_slots=25)
    comparison = compare(["lookahead"], scenario=scenario, seed=2_000_000, **QUICK)
    (found,), (played,) = comparison.hindsight, comparison.episodes
    return found, played


@pytest.mark.parametrize("number", [99, 147])
def test_the_plan_keeps_up_with_lookahead_where_several_users_must_move_at_once(number):
    found, played = against_lookahead(number)
    assert found.regret <= played.regret + 0.002


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:hindsight plan.*far above the hindsight bound")
@pytest.mark.parametrize("number", range(200))
def test_in_sampled_scenarios_the_plan_keeps_up_with_lookahead(number):
    found, played = against_lookahead(number)
    assert found.regret <= played.regret + 0.015
    assert found.regret_floor <= min(found.regret, played.regret) + 1e-9
