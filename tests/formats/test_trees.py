"""The stored scenario and slot with backhaul trees."""

import json
import tomllib
from pathlib import Path

from fdsc_gym.network import load_scenario, save_scenario
from fdsc_gym.slot import load_slot, save_slot

SCENARIO, SLOT = Path(__file__).parent / "scenario-3-trees.toml", Path(__file__).parent / "slot-3-trees.json"


def test_the_scenario_opens_whole(tmp_path):
    scenario = load_scenario(SCENARIO)
    fixed, chosen = scenario.inps
    assert (fixed.donor, chosen.wired, chosen.most_hops) == ((0, 1, 2), (True, False, False), 2)
    assert scenario.channel.relay_antenna_dbi == 12
    save_scenario(scenario, tmp_path / "copy.toml")
    assert (
        tomllib.loads((tmp_path / "copy.toml").read_text())["inps"]
        == tomllib.loads(SCENARIO.read_text())["inps"]
    )


def test_the_slot_opens_whole(tmp_path):
    slot = load_slot(SLOT)
    assert slot.market.cells["donor"].tolist() == [0, 0, 1, 2, 4, 4, 5, 4]
    assert slot.market.cells["hops"].tolist() == [0, 1, 2, 3, 0, 0, 1, 1]
    assert slot.backhaul_gain_db[[2, 3, 6]].round(2).tolist() == [-104.17, -78.75, -74.91]
    save_slot(slot, tmp_path / "copy.json")
    assert json.loads((tmp_path / "copy.json").read_text()) == json.loads(SLOT.read_text())
