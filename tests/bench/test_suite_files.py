from importlib.resources import files

import pytest

from fdsc_gym.network import load_scenario
from fdsc_gym.network.sampler import beyond_sampler

# Each file of version 2, and the quantities in which it leaves the sampler's ranges.
BEYOND = {
    "light-files": [],
    "overload": [],
    "tight-deadlines": [],
    "three-slices": [],
    "relay-trees": [],
    "night": [],
    "sleeping-relays": [],
    "slow-waking": ["waking time in slots"],
    "huge-files": ["reports.error_db", "reports.delay_slots", "slots between files", "deadline in slots"],
    "hungry-small-cells": ["energy.small.idle_w"],
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", BEYOND)
def test_a_file_of_version_2_is_small_and_has_only_finite_traffic(name):
    scenario = load_scenario(files("fdsc_bench.suite") / "v2" / f"{name}.toml")
    assert scenario.name == name
    assert beyond_sampler(scenario, version=2) == BEYOND[name]
    assert all(table.is_finite for table in scenario.mvno_traffic)  # Its loss is positive, so ratios exist.
    assert scenario.users <= 50 and len(scenario.market.cells) <= 16 and scenario.episode_slots <= 200
