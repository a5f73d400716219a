"""Files of each release, which every later one must open. Add new samples; never edit these."""

import tomllib
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from fdsc_gym.network import load_scenario
from fdsc_gym.slot import load_slot

SAMPLES = Path(__file__).parent


def holds(values, stored):
    """Whether every stored key has its value. A later release may add others."""
    if isinstance(stored, dict):
        return all(holds(values[key], own) for key, own in stored.items() if key != "format")
    if isinstance(stored, list):
        return len(values) == len(stored) and all(map(holds, values, stored))
    return values == stored


def test_a_slot_of_format_1():
    slot = load_slot(SAMPLES / "slot-1.json")
    assert slot.payment.tolist() == [1e6, 3e6] and slot.mvno.tolist() == [0, 1]
    assert slot.user_gain_db.tolist() == [[-120, -100, -130, -125], [-115, -135, -105, -118]]
    assert slot.backhaul_gain_db[1:3].tolist() == [-85, -90]
    assert (slot.cross_gain_db[1, 2], slot.cross_gain_db[2, 1]) == (-110, -112)
    assert [(inp.bandwidth_hz, inp.wired_price) for inp in slot.market.inps] == [(1e7, None), (2e7, 5)]


@pytest.mark.parametrize(
    "name", ["scenario-1.toml", "place-1.toml", "scenario-2.toml", "scenario-3.toml", "energy-3.toml"]
)
def test_a_stored_scenario(name):
    assert holds(load_scenario(SAMPLES / name).model_dump(), tomllib.loads((SAMPLES / name).read_text()))
    env = gym.make("FDSC-Dynamic-v0", scenario=SAMPLES / name)
    env.reset(seed=0)
    assert env.step(np.zeros(env.action_space.shape))[4]["utility"] > 0


def test_sites_and_tracks_still_give_the_same_place(fdsc, tmp_path):
    tracks, out = [SAMPLES / "track.gpx", SAMPLES / "tracks.csv"], tmp_path / "place-1.toml"
    assert fdsc("scenario", "--sites", SAMPLES / "sites.csv", "--tracks", *tracks, "--out", out)[0] == 0
    assert load_scenario(out, macro_names=(), small_names=()) == load_scenario(SAMPLES / "place-1.toml")


def test_a_stored_radio_map():
    at_a_centre, in_a_hole = (10.0, 12.5), (70.0, 150.0)
    options = {"users": 2, "mobility": {"speed_kmh": 0, "start_m": [at_a_centre, in_a_hole]}}
    env = gym.make("FDSC-Paper-v0", scenario=SAMPLES / "traced-2/town.toml", **options)
    env.reset(seed=0)
    antenna_dbi, traced = np.array([14, 5, 5, 14, 5]), np.load(SAMPLES / "traced-2/map.npz")["path_gain"]
    path_gain_db = load_slot(env.unwrapped.slot_data()).user_gain_db - antenna_dbi
    assert np.allclose(path_gain_db, [10 * np.log10(traced[[1, 3, 4, 2, 0], 0, 0]), [-150] * 5], atol=1e-4)
