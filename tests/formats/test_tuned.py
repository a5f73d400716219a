"""Tuned settings of format 1. Never change this sample: every release must open it."""

from pathlib import Path

import pytest

from fdsc_baselines.tuned import load_tuned
from fdsc_gym.network import load_scenario


@pytest.mark.filterwarnings("error")
def test_stored_settings_are_in_force_and_still_fit_their_scenario():
    policy = load_tuned(Path(__file__).parent / "tuned-1.json", load_scenario("dynamic"))
    assert policy.tuned_settings == {
        "offset_db": 32.0,
        "filter_k": 4.0,
        "hysteresis_db": 2.5,
        "trigger_slots": 1.0,
    }
