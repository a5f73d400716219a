import numpy as np
import pytest

from fdsc_baselines import make_policy
from fdsc_baselines.filtering import GainFilter
from fdsc_baselines.trial import Trial
from fdsc_bench import compare
from fdsc_gym.network import load_scenario

SHORT = load_scenario("dynamic", episode_slots=30)


def filtered(reports_db, speed_mps, present=None, error_db=3):
    gains = GainFilter(load_scenario(inps=1, small_cells=0, reports={"error_db": error_db}), 0, 5)
    return [
        gains.update(np.array([[report]]), np.array([speed_mps]), np.array([there])).item()
        for report, there in zip(reports_db, present or [1] * len(reports_db), strict=True)
    ]


def test_the_filter_averages_the_reports_of_a_user_who_stands_still():
    assert filtered([-100, -106, -94, -108], 0) == pytest.approx([-100, -103, -100, -102], abs=1e-4)


def test_the_filter_trusts_a_new_report_more_when_the_user_moves():
    # 9 dB² is left from the first report and 9 m/s · 0.2 s · 5 dB²/m is added, against an error of 9 dB².
    assert filtered([-100, -106], 9) == pytest.approx([-100, -104], abs=1e-4)


def test_the_filter_forgets_a_user_who_left_and_believes_exact_reports():
    assert filtered([-100, -400, -80], 0, present=[1, 0, 1])[-1] == pytest.approx(-80, abs=1e-6)
    assert filtered([-100, -106], 0, error_db=0) == [-100, -106]


def test_lookahead_is_the_optimum_when_there_is_nothing_to_filter_or_lose():
    scenario = load_scenario(episode_slots=12)
    trial = Trial(scenario, [0, 1])
    regrets = [trial.regrets(make_policy(name, scenario)) for name in ("lookahead", "optimum")]
    assert regrets[0] == pytest.approx(regrets[1], abs=1e-9)


def test_lookahead_beats_the_optimum_of_the_reports_and_a_trial_agrees_with_compare():
    trial = Trial(SHORT, [0, 1, 2])
    regret = {name: trial.regrets(make_policy(name, SHORT)).mean() for name in ("lookahead", "optimum")}
    assert regret["lookahead"] < 0.7 * regret["optimum"]
    compared = compare(["lookahead"], scenario=SHORT, episodes=3, seed=0, progress=False).summary()
    assert compared["policies"]["lookahead"]["regret"] == pytest.approx(regret["lookahead"], abs=1e-9)
