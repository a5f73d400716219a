import gymnasium as gym
import pytest

from fdsc_gym import InputError
from fdsc_gym.network import load_scenario, save_scenario


def test_the_presets_are_the_documented_networks():
    paper, dynamic, city = map(load_scenario, ["paper", "dynamic", "city"])
    assert [(one.seats, len(one.market.cells), one.episode_slots) for one in (paper, dynamic, city)] == [
        (40, 10, 100),
        (48, 10, 200),
        (360, 39, 200),
    ]
    assert (paper.utility_per_reward, dynamic.utility_per_reward) == (4e7, 1.2e9)
    assert paper.market.cells["access_price"][:2] == pytest.approx([5e7 * 10**1.6, 5e3])


def test_a_nested_option_keeps_its_neighbours():
    scenario = load_scenario(
        "city", reports={"error_db": 1}, inps=[{}, {"wired_price": 2}, {}], small_cells=3
    )
    assert (scenario.reports.error_db, scenario.reports.delay_slots) == (1, 1)
    assert [(inp.wired_price, inp.bandwidth_hz, inp.small_cells) for inp in scenario.inps] == [
        (None, 1e7, 3),
        (2, 2e7, 3),
        (None, 4e7, 3),
    ]
    assert load_scenario("city").reports.error_db == 3


def test_options_lie_over_the_file_which_lies_over_the_preset(tmp_path):
    (tmp_path / "own.toml").write_text("users = 10\nmvnos = 3\n[handover]\nwithin_inp_s = 0.01\n")
    scenario = gym.make("FDSC-Dynamic-v0", scenario=tmp_path / "own.toml", users=20).scenario
    assert (scenario.users, scenario.mvnos) == (20, 3)
    assert (scenario.handover.within_inp_s, scenario.handover.between_inps_s) == (0.01, 0.1)


@pytest.mark.parametrize("preset", ["paper", "dynamic", "city"])
@pytest.mark.parametrize("base", ["paper", "city"])
def test_a_saved_scenario_is_the_same_over_any_preset(preset, base, tmp_path):
    scenario = load_scenario(preset, inps=[{"small_cells_m": [(1, 2)], "wired_price": 1}, {}])
    save_scenario(scenario, tmp_path / "saved.toml")
    assert load_scenario(tmp_path / "saved.toml", base=base) == scenario


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"user": 3}, "unknown key 'user'. Did you mean 'users'"),
        ({"reports": {"delay": 1}}, "unknown key 'reports.delay'. Did you mean 'delay_slots'"),
        ({"inps": [{"prize": 1}]}, r"unknown key 'inps\[0\].prize'. Did you mean 'price'"),
        ({"bandwidth_hz": -1}, "bandwidth_hz is -1, but should be greater than 0"),
        ({"payment": float("nan")}, "finite"),
        ({"inps": 0}, "count from 1"),
        ({"users": 100_000, "small_cells": 200}, "links are more than the limit"),
        ({"virtualized": False, "mvnos": 3}, "needs its own InP"),
        ({"payment": [1, 2], "payment_shares": [1]}, "one share each"),
        ({"handover": {"within_inp_s": 1}}, "less than slot_s"),
        ({"channel": "tr38900"}, "Did you mean 'tr38901'"),
        ({"arrivals": {"enabled": True, "mean_stay_s": 0.3}}, "Raise mean_stay_s to 1"),
        ({"mobility": {"start_m": [(5000, 0)]}}, "outside area_m"),
    ],
)
def test_a_wrong_option_names_the_cause(options, told):
    with pytest.raises(InputError, match=told):
        load_scenario(**options)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("format = 2", "Upgrade"),
        ("users = ", "not valid TOML"),
        ("base = 'town'", "no preset"),
        ("mobility = 'os:system'", "callable"),
        ("channel = 'os:system'", "no channel model"),
        pytest.param("a = " + "[" * 5000, "nested too deeply", id="deep"),
    ],
)
def test_a_wrong_file_names_the_cause_and_runs_no_code(text, told, tmp_path):
    (tmp_path / "own.toml").write_text(text)
    with pytest.raises(InputError, match=told):
        load_scenario(tmp_path / "own.toml")
