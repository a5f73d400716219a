"""Scenarios with many macros: sites, sectors, heights, donors and indoor users."""

import tomllib

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsc_gym import InputError
from fdsc_gym.network import load_scenario, save_scenario
from fdsc_gym.network.channels.sector import column_gain_db, element_gain_dbi
from fdsc_gym.network.episode import Episode
from fdsc_gym.network.scenario_file import PRESETS, scenario_of_slot
from fdsc_gym.network.sites import place_sites
from fdsc_gym.slot import bound, load_slot

each_model = pytest.mark.parametrize("model", ["tr36814", "tr38901"])


def pattern_dbi(offset_m, rise_m, azimuth_deg, tilt_deg=12):
    below_deg = np.degrees(np.arctan2(rise_m, np.hypot(*offset_m)))
    aside_deg = np.degrees(np.arctan2(offset_m[1], offset_m[0])) - azimuth_deg
    return element_gain_dbi(aside_deg, below_deg) + column_gain_db(below_deg, tilt_deg)


def first_slot(env_id="FDSC-Paper-v0", seed=0, **options):
    env = gym.make(env_id, **options)
    env.reset(seed=seed)
    return load_slot(env.unwrapped.slot_data())


@pytest.mark.parametrize(
    ("base", "options", "macros", "sectors"),
    [
        ("paper", {"macros": 3}, 3, 1),
        ("paper", {"sectors": 3}, 3, 3),
        ("paper", {"macro_sites_m": [(0, 0), (9, 9)], "sectors": 3}, 6, 3),
        ("metro", {"sectors": 1}, 7, 1),
        ("metro", {"macros": 6}, 6, 3),
        ("metro", {"macro_m": (0, 0)}, 3, 3),
        ("metro", {"macros": 9, "inps": [{"macro_m": (0, 0)}]}, 9, 3),
    ],
)
def test_the_macros_follow_from_sites_and_sectors(base, options, macros, sectors):
    inp = load_scenario(base, **options).inps[0]
    assert (inp.macros, inp.sectors) == (macros, sectors)


@given(st.integers(1, 40), st.integers(1, 4), st.floats(50, 5000), st.floats(50, 5000))
def test_default_sites_lie_apart_and_inside_the_area(macros, inps, width_m, height_m):
    scenario = load_scenario(macros=macros, inps=inps, small_cells=0, area_m=(width_m, height_m))
    site_m = place_sites(scenario, np.random.default_rng(0))
    assert ((site_m > 0) & (site_m < scenario.area_m)).all()
    assert len(np.unique(site_m.round(6), axis=0)) == macros * inps


@each_model
def test_the_cells_of_a_mast_differ_by_their_antennas_alone(model, unroll):
    mast = {"macro_sites_m": [(500, 500)] * 3, "azimuth_deg": ["omni", 40, -100], "tilt_deg": [0, 6, 12]}
    heights = {"macro_height_m": [30, 28, 32], "small_height_m": 6}
    scenario = load_scenario(inps=1, users=9, channel=model, **mast, **heights)
    episode, frames = Episode(scenario, 0), unroll(scenario, 3)
    receivers = [
        (frames.position_m[-1], 1.5, frames.gain_db[-1]),
        (episode.site_m[3:], 6, episode.cross_gain_db[3:]),
    ]
    for places_m, height_m, gains_db in receivers:
        for offset_m, gain_db in zip(places_m - 500, gains_db, strict=True):
            second, third = (
                pattern_dbi(offset_m, 28 - height_m, 40, 6),
                pattern_dbi(offset_m, 32 - height_m, -100),
            )
            assert gain_db[1:3] - gain_db[0] == pytest.approx([second - 14, third - 14])


@each_model
def test_each_site_has_its_own_shadowing(model, unroll):
    scenario = load_scenario(inps=1, users=3000, channel=model, macro_sites_m=[(0, 0), (0, 1e-3)])
    first_db, second_db = unroll(scenario, 1).gain_db[0, :, :2].T
    assert (first_db - second_db).std() > 8


def test_stated_heights_slant_the_distances_of_tr36814(unroll):
    places = {"macro_m": (0, 0), "small_cells_m": [(60, 0)], "macro_height_m": 81.5, "small_height_m": 1.5}
    users = {"users": 1, "mobility": {"start_m": [(0, 60)], "speed_kmh": 0}}
    scenario = load_scenario(inps=1, channel={"shadowing_scale": 0}, **places, **users)
    assert unroll(scenario, 1).gain_db[0, 0, 0] == pytest.approx(14 - 90.5 - 20)  # both as at 100 m
    assert Episode(scenario, 0).backhaul_gain_db[1] == pytest.approx(19 - 88.9)


@pytest.mark.parametrize(
    ("options", "donors"),
    [({}, [0, 1]), ({"macro_power_dbm": [10, 60]}, [1, 1]), ({"donor": [1, 0]}, [1, 0])],
)
def test_a_donor_is_the_stated_or_else_the_strongest_macro(options, donors):
    inp = {"macro_sites_m": [(0, 0), (1100, 0)], "small_cells_m": [(100, 0), (1000, 0)], **options}
    episode = Episode(load_scenario(inps=[{}, inp], small_cells=1, channel={"shadowing_scale": 0}), 0)
    gain_db = 19 - np.array([[88.9, 125.2], [125.2, 88.9]])
    assert (episode.market.cells["donor"][4:] - 2).tolist() == donors
    assert episode.cross_gain_db[4:, 2:4] == pytest.approx(gain_db)
    assert episode.backhaul_gain_db[4:] == pytest.approx(gain_db[[0, 1], donors])


class FromFirstMacro:
    """A channel that knows nothing of donors."""

    def __init__(self, scenario, site_m, rng):
        self.site_m = site_m
        self.cross_gain_db = self.user_gain_db(site_m, None)
        self.backhaul_gain_db = self.cross_gain_db[:, 0]

    def user_gain_db(self, position_m, fresh):
        return -60 - 0.05 * np.linalg.norm(position_m[..., None, :] - self.site_m, axis=-1)


def test_an_own_channel_gives_the_donors_and_all_of_the_gain(unroll):
    scenario = load_scenario("metro", inps=1, sectors=1, users=20, channel=FromFirstMacro)
    episode, frames = Episode(scenario, 0), unroll(scenario, 2)
    distance_m = np.linalg.norm(episode.site_m[7:, None] - episode.site_m[:7], axis=2)
    assert np.array_equal(episode.market.cells["donor"][7:], distance_m.argmin(axis=1))
    assert episode.backhaul_gain_db[7:] == pytest.approx(-60 - 0.05 * distance_m.min(axis=1))
    own = FromFirstMacro(scenario, episode.site_m, None)
    assert np.array_equal(frames.gain_db, own.user_gain_db(frames.position_m, None))


@each_model
@pytest.mark.parametrize("tracks", [[], [{"time_s": [0, 60], "x_m": [0, 900], "y_m": [0, 900]}]])
def test_indoor_users_keep_their_place_and_gains_and_the_others_their_paths(model, tracks, unroll):
    outdoors = load_scenario("dynamic", users=300, channel=model, mobility={"tracks": tracks})
    plain, mixed = (
        unroll(load_scenario(outdoors, indoor={"share": share}), 9, block=4) for share in (0, 0.5)
    )
    stays = mixed.payment.all(axis=0)
    still = stays & (mixed.speed_mps == 0).all(axis=0)
    assert still.sum() / stays.sum() == pytest.approx(0.5, abs=0.12)
    assert not np.ptp(mixed.gain_db[:, still], axis=0).any()
    assert (plain.gain_db - mixed.gain_db)[:, still].mean() > 15
    assert np.array_equal(plain.gain_db[:, stays & ~still], mixed.gain_db[:, stays & ~still])


def test_hotspots_stand_at_the_small_cells(unroll):
    scenario = load_scenario("metro", users=2000, sectors=1, small_cells=2)
    episode = Episode(scenario, 0)
    small_m = episode.site_m[~episode.market.cells["is_macro"]]
    distance_m = np.linalg.norm(unroll(scenario, 5).position_m[-1, :, None] - small_m, axis=2)
    assert (distance_m <= scenario.hotspots.radius_m).mean(axis=0) == pytest.approx([1 / 6] * 4, abs=0.04)


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"macros": 2, "donor": [0, 1, 6, 0]}, r"inps\[0\]: the donor of cell 4 is 6, which is no cell"),
        ({"donor": [0]}, "donor has 1 entries, for 4 small cells"),
        ({"macros": 2, "macro_power_dbm": [40] * 3}, "macro_power_dbm has 3 entries"),
        ({"macros": 4, "sectors": 3}, "macros is 4, but sectors is 3"),
        ({"sectors": 0}, "sectors is 0"),
        ({"sectors": "many"}, "sectors is 'many'"),
        ({"macros": 600}, "cells are more than the limit"),
        ({"macros": 3, "macro_sites_m": [(0, 0)]}, "macro_sites_m has 1 places"),
        ({"macro_sites_m": []}, "macro_sites_m has 0 places"),
        ({"macro_m": (0, 0), "macro_sites_m": [(0, 0)]}, "Give one of the two"),
        ({"sectors": 3, "azimuth_deg": [0, 90]}, "azimuth_deg has 2 entries, for 3 macros. Give 3"),
        ({"azimuth_deg": "north"}, r"azimuth_deg\[0\]: 'north' is no direction"),
        ({"azimuth_deg": [float("nan")]}, "nan is no direction"),
        ({"tilt_deg": 6}, "tilt_deg tilts sectors"),
        ({"sectors": 3, "tilt_deg": 102}, r"tilt_deg\[0\] is 102"),
        ({"macro_height_m": 0}, r"macro_height_m\[0\] is 0"),
        ({"small_height_m": [5, 6]}, "small_height_m has 2 entries"),
        ({"indoor": {"share": 80}}, "indoor.share is 80"),
        ({"channel": {"macro_setting": "umi"}}, "macro_setting is 'umi', which tr36814 lacks"),
        ({"mobility": {"start_in_central_cell": True}}, "Set site_spacing_m"),
        ({"mobility": {"least_distance_m": 5000}}, "least_distance_m leaves the users almost no room"),
    ],
)
def test_an_impossible_value_names_its_key(options, told):
    with pytest.raises(InputError, match=told):
        first_slot(**options)


@pytest.mark.parametrize(
    ("options", "version"),
    [
        ({"format": 2, "duplex": "full", "macros": 1, "indoor": {"share": 0}}, 1),
        ({"format": 1, "duplex": "half"}, 2),
        ({"small_power_dbm": [20, 21, 22, 23]}, 2),
        ({"macros": 2, "azimuth_deg": [None, 10]}, 2),
        ({"hotspots": {"at_small_cells": True}}, 2),
        ({"indoor": {"share": 0.1}}, 2),
    ],
)
def test_a_scenario_is_saved_in_the_oldest_format_and_needs_no_preset(options, version, tmp_path):
    scenario = load_scenario(options)
    save_scenario(scenario, tmp_path / "saved.toml")
    assert tomllib.loads((tmp_path / "saved.toml").read_text())["format"] == version
    assert [base for base in PRESETS if load_scenario(tmp_path / "saved.toml", base=base) != scenario] == []


@pytest.mark.parametrize("base", PRESETS)
@pytest.mark.parametrize("options", [{}, {"sectors": 3, "macros": 6, "duplex": "half", "efficiency": 0.6}])
def test_a_slot_is_replayed_over_any_preset(base, options):
    slot = first_slot(users=5, **options)
    scenario = scenario_of_slot(slot, load_scenario(base))
    assert scenario.market.cells.tolist() == slot.market.cells.tolist()
    assert np.array_equal(Episode(scenario, 0, slot).backhaul_bps, slot.problem.backhaul_bps)


def test_both_tiers_matter_in_metro():
    problem = first_slot("FDSC-Metro-v0").problem
    assert len(problem.cells) == 84
    on_small_cells = bound(problem).association[:, ~problem.cells["is_macro"]].sum() / len(problem.payment)
    assert 0.15 < on_small_cells < 0.6
