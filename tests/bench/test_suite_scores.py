import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from fdsc_bench.statistics import interval, mean_interval
from fdsc_bench.suite.scores import Stratum, geometric_mean, interquartile_mean, scored
from fdsc_bench.suite.tasks import TASKS

RATIOS = np.geomspace(0.7, 1.2, len(TASKS))[np.random.default_rng(0).permutation(len(TASKS))]


def simulated(rng, runs, shared, own):
    """The suite's episodes, for a method whose true ratios are `RATIOS`.

    A run's luck is partly `shared` between the scenarios and partly each one's `own`.
    """

    def noise(spread, *shape):
        return rng.lognormal(-(spread**2) / 2, spread, shape)

    luck, strata = noise(shared, runs, 1), []
    for ratio, task in zip(RATIOS, TASKS.values(), strict=True):
        baseline = 0.1 * noise(0.3, task.episodes)
        method = ratio * noise(0.08, task.episodes) * luck * noise(own, runs, 1)
        strata.append(Stratum(baseline * method * noise(0.04, runs, task.episodes), baseline))
    return strata


def coverage(draws, *law):
    """How often the intervals of the IQM, the geometric mean and one scenario's excess hold the truth."""
    rng, hits = np.random.default_rng(1), []
    truths = interquartile_mean(RATIOS), geometric_mean(RATIOS), 0.1 * (RATIOS[0] - 1)
    for _ in range(draws):
        strata = simulated(rng, *law)
        limits = [scored(score, strata, resamples=100)[1] for score in (interquartile_mean, geometric_mean)]
        limits.append(mean_interval(strata[0].own - strata[0].baseline))
        hits.append([low <= truth <= high for truth, (low, high) in zip(truths, limits, strict=True)])
    return np.mean(hits, axis=0)


@pytest.mark.parametrize("law", [(1, 0, 0), (3, 0.1, 0.02)])
def test_intervals_cover_the_episodes_and_the_luck_of_training(law):
    covered = coverage(80, *law)
    assert 0.9 <= covered.min() < 1  # and they are not simply too long


def test_a_single_run_says_nothing_of_that_luck():
    assert coverage(20, 1, 0.1, 0.02)[1] < 0.4


@settings(max_examples=30)
@given(st.lists(st.floats(0.01, 100), min_size=1, max_size=20))
def test_the_scores_are_scipys(ratios):
    assert interquartile_mean(np.array(ratios)) == pytest.approx(stats.trim_mean(ratios, 0.25))
    assert geometric_mean(np.array(ratios)) == pytest.approx(stats.gmean(ratios))


def test_episodes_are_paired_and_scenarios_count_alike():
    hard, easy = np.array([1.0, 5.0, 9.0]), np.array([0.01, 0.02])
    value, limits = scored(geometric_mean, [Stratum(2 * hard[None], hard), Stratum(easy[None] / 8, easy)])
    assert (value, *limits) == pytest.approx((0.5, 0.5, 0.5))


def test_one_run_has_the_interval_of_a_comparison():
    regrets = np.array([[0.01, 0.2, 0.05]])
    assert mean_interval(regrets, 0.0) == pytest.approx(interval(regrets[0], 0.0))


def test_no_regret_and_one_episode_are_no_trouble():
    assert scored(geometric_mean, [Stratum(np.zeros((2, 1)), np.array([-1e-12]))]) == (1, (None, None))
