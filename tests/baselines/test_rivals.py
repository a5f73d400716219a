"""The rules' settings, and defaults that give each rival a fair chance."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsc_baselines import AdmmSettings, make_policy
from fdsc_baselines.registry import TUNABLE
from fdsc_baselines.rules.heuristics import A3
from fdsc_baselines.tuning.trial import Trial
from fdsc_gym import InputError, seeds
from fdsc_gym.network import load_scenario
from fdsc_gym.network.mobility import RandomWalk

TWO_MACROS = load_scenario(users=1, small_cells=0)


def cells_taken(policy, leads_db):
    """One seat's cells, as cell 1 leads cell 0 by these amounts. None is a slot in which it is vacant."""
    cell, cells, memory = -1, [], {}
    for lead_db in leads_db:
        vacant = lead_db is None
        gain_db = [-400, -400] if vacant else [-100, -100 + lead_db]
        observation = {"gain_db": gain_db, "mvno": [0], "last_cell": [-1 if vacant else cell]}
        chosen = policy.act({key: np.array(value) for key, value in observation.items()}, memory)[0]
        cells.append(cell := -1 if vacant else chosen)
    return cells


def regrets(scenario, *policies, episodes=4):
    trial = Trial(scenario, seeds.VALIDATION[:episodes])
    return [trial.regrets(make_policy(name, scenario, **settings)).mean() for name, settings in policies]


@pytest.mark.parametrize("filter_k, slots", [(0, 1), (4, 2), (8, 4)])
def test_the_layer_3_filter_weighs_a_report_as_3gpp_says(filter_k, slots):
    # From −8 dB towards +8 dB, the weights 1, 1/2 and 1/4 pass 2 dB when 16 (1 − weight)^slots < 6.
    policy = make_policy("a3", TWO_MACROS, hysteresis_db=2, filter_k=filter_k)
    assert cells_taken(policy, [-8] + [8] * 5).index(1) == slots


@given(*[st.lists(st.floats(-30, 30), max_size=6)] * 2, st.integers(0, 19), st.integers(0, 3))
def test_a3_forgets_a_user_who_left(earlier_db, later_db, filter_k, trigger_slots):
    policy = A3(TWO_MACROS, 1, trigger_slots, 0, filter_k)
    cells = cells_taken(policy, [*earlier_db, None, *later_db])
    assert cells[len(earlier_db) + 1 :] == cells_taken(policy, later_db)


def test_a3_without_its_memory_is_range_expansion():
    scenario = load_scenario("dynamic", episode_slots=10)
    bare = {"offset_db": 25, "hysteresis_db": 0, "filter_k": 0}
    a3, plain = regrets(scenario, ("a3", bare), ("range-expansion", {"offset_db": 25}))
    assert a3 == plain


def test_given_settings_are_in_force_and_leave_the_other_defaults():
    defaults = make_policy("a3", "dynamic").tuned_settings
    given = A3(load_scenario("dynamic"), np.float32(1.5), np.int64(3)).tuned_settings
    assert given == defaults | {"hysteresis_db": 1.5, "trigger_slots": 3}
    assert {type(value) for value in given.values()} == {float}
    assert make_policy("range-expansion", "paper", offset_db=-5).tuned_settings == {"offset_db": -5}
    aware = make_policy("admm-aware", "dynamic", settings=AdmmSettings(rho=1e7), handover_weight=1)
    assert (aware.settings.rho, aware.tuned_settings["handover_weight"]) == (1e7, 1)


SWITCHES = "use_rates", "local_search"


@pytest.mark.parametrize(
    "name, key", [(name, key) for name in TUNABLE for key in TUNABLE[name].knobs if key not in SWITCHES]
)
def test_a_bad_value_is_refused_by_name(name, key):
    for value in np.nan, np.inf, "3", True, [1], *([] if key == "offset_db" else [-3]):
        with pytest.raises(InputError, match=f"{key} is .* Give a finite number"):
            make_policy(name, TWO_MACROS, **{key: value})


@pytest.mark.parametrize(
    "name, key, fix",
    [
        ("a3", "offset", "'offset_db'"),
        ("admm-aware", "handover", "'handover_weight'"),
        ("optimum", "x", "none"),
    ],
)
def test_an_unknown_setting_is_refused(name, key, fix):
    with pytest.raises(InputError, match=f"no setting '{key}'.*{fix}"):
        make_policy(name, TWO_MACROS, **{key: 1})


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"payment": 1e9}, {"payment": 1e7, "small_cell_weight": 1}, {"payment": 3e7, "wired_price": 1e3}],
    ids=str,
)
def test_the_default_offset_is_near_the_best_at_any_prices(options):
    scenario = load_scenario(episode_slots=3, **options)
    tried = [("range-expansion", {"offset_db": offset_db}) for offset_db in range(-40, 121, 10)]
    default, *others = regrets(scenario, ("range-expansion", {}), *tried, episodes=8)
    assert default < 1.1 * min(others)


def test_a_plugged_in_model_need_not_be_hashable():
    class Walk:
        __hash__ = None

        def __call__(self, scenario, rng):
            return RandomWalk(scenario, rng)

    own, built_in = (make_policy("a3", load_scenario(users=4, mobility=model)) for model in (Walk(), {}))
    assert own.tuned_settings == built_in.tuned_settings


@pytest.mark.parametrize("options", [{"users": 1}, {"small_cells": 0}], ids=str)
def test_an_offset_is_found_with_empty_slots_or_no_small_cell(options):
    assert np.isfinite(make_policy("a3", load_scenario("dynamic", **options)).tuned_settings["offset_db"])


@pytest.mark.slow
def test_the_rules_reach_their_levels():
    assert regrets(load_scenario(episode_slots=20), ("range-expansion", {}), episodes=20)[0] < 0.18
    assert regrets(load_scenario("dynamic", episode_slots=40), ("a3", {}), episodes=20)[0] < 0.27


def test_admm_aware_is_as_good_as_lookahead_and_far_better_than_admm():
    scenario, names = load_scenario("dynamic", episode_slots=30), ("admm-aware", "lookahead", "admm")
    aware, lookahead, admm = regrets(scenario, *[(name, {}) for name in names], episodes=2)
    assert aware < 1.05 * lookahead and aware < 0.7 * admm


def test_admm_aware_is_admm_when_there_is_nothing_to_filter_or_lose():
    aware, admm = regrets(load_scenario(episode_slots=5), ("admm-aware", {}), ("admm", {}), episodes=1)
    assert aware == pytest.approx(admm, abs=1e-9)
