"""Scenarios with wires beside radio, and with small cells that feed others."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from fdsc_gym.common.errors import InputError
from fdsc_gym.network import load_scenario, save_scenario
from fdsc_gym.network.episode import Episode
from fdsc_gym.network.scenario_file import generated_scenario
from fdsc_gym.slot.rates import backhaul_rates_bps
from support import ROOT

NO_SIGNAL = -np.inf


def with_links(from_macro_db, between_db, **keys):
    """One InP whose cells send 1 W, hear no others, and have these gains over a noise of 1 W."""

    class Given:
        def __init__(self, scenario, site_m, rng):
            self.backhaul_gain_db = np.array([0, *from_macro_db]) - 100.0
            self.cross_gain_db = np.full((len(site_m),) * 2, NO_SIGNAL)
            self.relay_gain_db = self.cross_gain_db.copy()
            for (receiver, sender), gain_db in between_db.items():
                self.relay_gain_db[receiver, sender] = gain_db - 100

    noise = {"noise_dbm_per_hz": -140, "small_noise_figure_db": 0, "self_interference_db": -400}
    powers = {"macro_power_dbm": 30, "small_power_dbm": 30}
    keys = {"inps": 1, "small_cells": len(from_macro_db), "channel": Given} | noise | powers | keys
    return Episode(generated_scenario("paper", **keys), 0)


def donors(episode):
    return episode.market.cells["donor"][1:].tolist()


def db_for(bits_per_hz):
    return 10 * math.log10(2**bits_per_hz - 1)


@pytest.mark.parametrize(("direct", "expected"), [(2.01, [0, 0]), (1.99, [0, 1])])
def test_a_way_is_chosen_by_its_time_per_bit(direct, expected):
    episode = with_links([db_for(6), db_for(direct)], {(2, 1): db_for(3)}, most_hops=2)  # 1/6 + 1/3 = 1/2
    assert donors(episode) == expected
    assert episode.backhaul_bps[1:] == pytest.approx([6e7, 3e7 if expected[1] else direct * 1e7])


@pytest.mark.parametrize(("most_hops", "expected"), [(1, [0, 0, 0]), (2, [0, 1, 1]), (3, [0, 1, 2])])
def test_no_way_is_longer_than_most_hops(most_hops, expected):
    links = {(2, 1): 30, (3, 2): 30, (3, 1): 0}
    assert donors(with_links([30, -20, -20], links, most_hops=most_hops)) == expected


def test_a_way_may_end_at_a_wire_after_one_hop():
    links = {(2, 1): 30, (3, 2): 30}
    episode = with_links([-20, 10, 0], links, wired=[True, False, False], wired_price=0)
    assert donors(episode) == [0, 1, 0] and episode.market.cells["hops"].tolist() == [0, 0, 1, 1]


def test_of_equally_quick_ways_the_shorter_and_then_the_clearer_wins():
    keys = {"wired": [True, True, False], "wired_price": 0, "max_bits_per_hz": 2, "most_hops": 2}
    assert donors(with_links([0, 0, 20], {(3, 1): 25, (3, 2): 30}, **keys))[2] == 2
    assert donors(with_links([0, 0, 35], {(3, 1): 25, (3, 2): 30}, **keys))[2] == 0
    two_capped_hops = with_links([20, 0], {(2, 1): 20}, max_bits_per_hz=2, most_hops=2)  # 1/2 + 1/2 = 1/1
    assert donors(two_capped_hops) == [0, 0]


def test_self_interference_can_change_the_way():
    links = [db_for(8), db_for(3)], {(2, 1): db_for(8)}
    assert donors(with_links(*links, most_hops=2, self_interference_db=-70, duplex="half")) == [0, 1]
    keys = {
        "most_hops": 2,
        "self_interference_db": -100,
        "small_power_dbm": [60, 0],
    }  # Cell 1 deafens itself.
    assert donors(with_links(*links, **keys)) == [0, 0]


def test_stated_donors_hold_whatever_the_gains():
    episode = with_links([30, 30], {(1, 2): -3}, donor=[2, 0])
    assert donors(episode) == [2, 0] and episode.backhaul_gain_db[1:].tolist() == [-103, -70]


@settings(max_examples=25)
@given(
    seed=st.integers(0, 999),
    most_hops=st.integers(1, 4),
    wired=st.lists(st.sampled_from([False, False, False, True]), min_size=5, max_size=5),
    keys=st.fixed_dictionaries(
        {
            "duplex": st.sampled_from(["full", "half"]),
            "channel": st.sampled_from(["tr36814", "tr38901"]),
            "macros": st.integers(1, 2),
            "max_bits_per_hz": st.sampled_from([None, 4.0]),
        }
    ),
)
def test_no_cell_has_a_quicker_donor(seed, most_hops, wired, keys):
    keys |= {"small_cells": 5, "macro_power_dbm": 10, "wired": wired, "wired_price": 1}
    cells = Episode(generated_scenario("paper", most_hops=most_hops, **keys), seed).market.cells
    macros, start = keys["macros"], keys["macros"] + 5  # of the second InP
    chosen = (cells["donor"][start + macros :] - start).tolist()

    def way_s(small, donor):
        stated = [*chosen[:small], donor, *chosen[small + 1 :]]
        try:
            episode = Episode(generated_scenario("paper", donor=stated, **keys), seed)
        except InputError:  # a circle
            return math.inf
        table, cell, total_s = episode.market.cells, start + macros + small, 0.0
        rate_bps = backhaul_rates_bps(table, episode.backhaul_gain_db, episode.cross_gain_db)
        if table["hops"][cell] > most_hops:
            return math.inf
        while table["self_backhauled"][cell]:
            total_s, cell = total_s + 1 / rate_bps[cell], table["donor"][cell]
        return total_s

    small = seed % 5
    assert cells["hops"].max() <= most_hops
    assert way_s(small, chosen[small]) <= min(way_s(small, donor) for donor in range(start)) * (1 + 1e-9)


def relay_db(apart_m, seed=0, **channel):
    places = {"small_cells_m": [(0, 0), (apart_m, 0)], "donor": [0, 1]}
    scenario = load_scenario(inps=1, users=1, channel=channel, **places)
    return [Episode(scenario, own).backhaul_gain_db[2] for own in np.atleast_1d(seed)]


@pytest.mark.parametrize(("channel", "carrier_ghz"), [({}, 2), ({"model": "tr38901", "carrier_ghz": 28}, 28)])
def test_the_relay_link_is_the_best_of_three_street_canyons(channel, carrier_ghz):
    in_sight_db = 32.4 + 21 * 2 + 20 * math.log10(carrier_ghz)
    hidden_db = 22.4 + 35.3 * 2 + 21.3 * math.log10(carrier_ghz) - 0.3 * 8.5
    gain_db = np.array(relay_db(100, range(300), shadowing_scale=0, relay_antenna_dbi=10, **channel))
    in_sight = np.isclose(gain_db, 20 - in_sight_db)
    assert gain_db[~in_sight] == pytest.approx(20 - hidden_db)
    assert in_sight.mean() == pytest.approx(1 - (1 - 0.18 - 0.82 * math.exp(-100 / 36)) ** 3, abs=0.08)


def test_the_relay_link_has_the_best_of_three_shadowings():
    median_db = 28 - (32.4 + 21 + 20 * math.log10(2)) + 4 * norm.ppf(0.5 ** (1 / 3))
    assert np.median(relay_db(10, range(300))) == pytest.approx(median_db, abs=0.6)


@pytest.mark.parametrize("channel", ["tr36814", "tr38901"])
def test_a_tree_changes_nothing_else_in_an_episode(channel, unroll):
    plain = load_scenario("dynamic", channel=channel, macro_power_dbm=10)
    tree = load_scenario(plain, inps=[{}, {"most_hops": 3}])
    assert np.array_equal(unroll(plain, 3).gain_db, unroll(tree, 3).gain_db)
    before, after = Episode(plain, 0), Episode(tree, 0)
    assert np.array_equal(before.backhaul_bps[:5], after.backhaul_bps[:5])
    assert after.market.cells["relays"][5:].any()


def test_an_own_channel_without_relay_gains_lends_its_cross_gains():
    class ByDistance:
        def __init__(self, scenario, site_m, rng):
            self.cross_gain_db = -50 - 0.25 * np.abs(site_m[:, None, 0] - site_m[:, 0])
            self.backhaul_gain_db = self.cross_gain_db[:, 0]

    row = {"macro_m": (0, 0), "small_cells_m": [(200, 0), (400, 0)], "macro_power_dbm": 20}
    episode = Episode(load_scenario(inps=1, channel=ByDistance, most_hops=2, **row), 0)
    assert donors(episode) == [0, 1] and episode.backhaul_gain_db[1:].tolist() == [-100, -100]


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"donor": [0, 3, 4, 2]}, r"inps\[0\]: cells 2, 3, 4 feed each other in a circle"),
        ({"donor": [0, 2, 0, 0]}, "cell 2 feeds itself"),
        ({"donor": [0, 0, 7, 0]}, "the donor of cell 3 is 7, which is no cell"),
        ({"donor": [0, 0, -1, 0]}, "the donor of cell 3 is -1"),
        ({"wired": [True, False], "wired_price": 0}, "wired has 2 entries, for 4 small cells"),
        ({"wired": [True, False, False, False]}, "no wired_price"),
        ({"donor": [0, 3, 2, 0], "small_names": list("ABCD")}, "circle.*Cell 2 is 'B'. Cell 3 is 'C'"),
        ({"donor": [0, 0]}, "donor has 2 entries, for 4 small cells"),
        ({"most_hops": 0}, "most_hops is 0"),
        ({"most_hops": True}, "most_hops is true or false"),
    ],
)
def test_a_backhaul_that_cannot_work_is_refused(keys, told):
    with pytest.raises(InputError, match=told):
        load_scenario(**keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"most_hops": 3},
        {"donor": [0, 1, 2, 0]},
        {"wired": [True, False, False, True], "wired_price": 0},
        {"most_hops": 2, "channel": {"relay_antenna_dbi": 20}},
    ],
)
def test_a_tree_is_saved_in_format_3(keys, tmp_path):
    scenario = load_scenario(**keys)
    save_scenario(scenario, tmp_path / "tree.toml")
    assert scenario.format == 3 and load_scenario(tmp_path / "tree.toml") == scenario


@pytest.mark.parametrize(
    "keys", [{"small_cells_m": [(100, 50), (200, 50)]}, {"sectors": 3}, {"most_hops": 2}, {"donor": None}]
)
def test_a_layer_that_outdates_the_donors_has_them_chosen(keys):
    assert load_scenario("street", **keys).inps[0].donor is None


def test_the_street_is_a_chain_wherever_its_cells_are_moved():
    moved = load_scenario("street", small_cells_m=[(x_m, 0) for x_m in (50, 100, 150, 200)])
    for scenario in load_scenario("street"), moved:
        assert Episode(scenario, 0).market.cells["hops"].tolist() == [0, 1, 2, 3, 4]


def test_a_radio_map_leaves_the_links_between_masts_to_the_formula():
    traced = load_scenario(ROOT / "tests/formats/traced-2/town.toml", inps=[{"donor": [0, 1]}, {}])
    unmapped = generated_scenario(traced, channel={"map": None})
    assert Episode(traced, 0).market.cells["hops"].tolist() == [0, 1, 2, 0, 1]
    assert np.array_equal(Episode(traced, 0).backhaul_bps, Episode(unmapped, 0).backhaul_bps)


def test_layers_over_a_tree():
    fixed = load_scenario(inps=1, donor=[0, 1, 2, 3], wired=[True, False, False, False], wired_price=0)
    assert load_scenario(fixed, most_hops=2).inps[0].donor is None
    first, added = load_scenario(fixed, inps=2).inps
    assert (added.donor, added.wired) == (None, first.wired)
    with pytest.raises(InputError, match="wired has 4 entries, for 6 small cells"):
        load_scenario(fixed, small_cells=6)
    assert load_scenario(load_scenario(most_hops=3), small_cells=9, inps=3).inps[2].most_hops == 3


@pytest.mark.parametrize(
    ("under", "keys", "told"),
    [
        ({}, {"most_hops": 2, "donor": [0, 0, 0, 0]}, "most_hops has no effect, since donor"),
        ({"wired_price": 1}, {"most_hops": 2}, "most_hops has no effect, since every backhaul is wired"),
        ({"wired": [False] * 4}, {"wired_price": 1}, "wired_price has no effect"),
        ({}, {"channel": {"relay_antenna_dbi": 9}}, "relay_antenna_dbi has no effect"),
    ],
)
def test_a_key_of_trees_that_has_no_effect_warns(under, keys, told):
    with pytest.warns(UserWarning, match=told):
        load_scenario(load_scenario(**under), **keys)
