import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fdsc_bench.statistics import chance_below_zero, interval

# Each law's draw, and its true mean.
LAWS = {
    "normal": (lambda rng, size: rng.normal(10, 1, size), 10),
    "lognormal, σ = 0.5": (lambda rng, size: rng.lognormal(0, 0.5, size), np.exp(0.125)),
    "lognormal, σ = 1": (lambda rng, size: rng.lognormal(0, 1, size), np.exp(0.5)),
    "gamma, shape 2": (lambda rng, size: rng.gamma(2, size=size), 2),
    "exponential": (lambda rng, size: rng.exponential(size=size), 1),
    "difference of normals": (lambda rng, size: rng.normal(size=size), 0),
    "difference of lognormals": (
        lambda rng, size: rng.lognormal(0, 1, size) - rng.lognormal(-0.7, 1, size),
        np.exp(0.5) - np.exp(-0.2),
    ),
    "constant less exponential": (lambda rng, size: 1 - rng.exponential(size=size), 0),
}
SAMPLES = st.lists(st.integers(-1000, 1000).map(lambda value: value / 100), min_size=2, max_size=30)


def coverage(law, episodes, draws):
    draw, mean = LAWS[law]
    samples = draw(np.random.default_rng(episodes), (draws, episodes))
    return np.mean([low <= mean <= high for low, high in map(interval, samples)])


@pytest.mark.parametrize("law", LAWS)
def test_the_interval_covers_the_mean_about_95_times_in_100(law):
    covered = [coverage(law, episodes, 1000) for episodes in (2, 3, 5, 10, 20, 30)]
    assert min(covered) >= 0.89 and max(covered) <= 0.99 and 0.93 <= np.mean(covered) <= 0.975


@pytest.mark.parametrize(("episodes", "most"), [(2, 1.6), (3, 1.7), (5, 1.3), (30, 1.1)])
def test_on_normal_regrets_it_is_little_wider_than_students(episodes, most):
    samples = np.random.default_rng(0).normal(10, 1, (200, episodes))
    students = 2 * stats.t.ppf(0.975, episodes - 1) * stats.sem(samples, axis=1)
    ratios = np.ptp([interval(one) for one in samples], axis=1) / students
    assert ratios.min() >= 1 - 1e-9 and np.median(ratios) < most


def test_without_skewness_it_agrees_with_scipys_t_test():
    samples = np.linspace(-3, 2, 9)
    assert interval(samples) == pytest.approx(tuple(stats.ttest_1samp(samples, 0).confidence_interval()))
    assert chance_below_zero(samples) == pytest.approx(
        stats.ttest_1samp(samples, 0, alternative="greater").pvalue
    )


def test_one_episode_gives_nothing_and_equal_ones_give_their_value():
    assert interval([1.0]) == (None, None) and chance_below_zero([1.0]) is None
    assert interval([0.1] * 3) == pytest.approx((0.1, 0.1)) and interval([0, 0]) == (0, 0)
    assert [chance_below_zero([value] * 2) for value in (-1, 0, 1)] == [7 / 8, 1 / 2, 1 / 8]


def test_an_interval_ends_at_the_least_possible_value():
    assert interval([1, 2])[0] < 0 == interval([1, 2], least=0)[0]
    assert interval([-1, 2], least=0) == interval([-1, 2])


@given(SAMPLES)
def test_the_chance_is_never_certain_and_agrees_with_the_interval(samples):
    (low, high), chance = interval(samples), chance_below_zero(samples)
    doubt = 0.5 ** (len(samples) + 1)
    assert low <= np.mean(samples) <= high and doubt <= chance <= 1 - doubt
    assert interval(np.negative(samples)) == pytest.approx((-high, -low))
    assert chance_below_zero(np.negative(samples)) == pytest.approx(1 - chance)
    if doubt < 0.025:
        assert (chance > 0.975, chance < 0.025) == (high < 0, low > 0)
