"""Scenarios, which hold the constants of a network, and the protocols for models of your own.

docs/scenarios.md shows how to use them.
"""

from fdsc_gym.network.channels.channel import Channel
from fdsc_gym.network.mobility import Mobility
from fdsc_gym.network.sampler import sample_scenario
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.network.scenario_file import load_scenario, save_scenario
from fdsc_gym.network.traffic import Traffic

__all__ = ["Channel", "Mobility", "Scenario", "Traffic", "load_scenario", "sample_scenario", "save_scenario"]
