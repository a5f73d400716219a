"""What changes between slots: the scenario, and the models of mobility and channel."""

from fdsc_gym.network.channels.channel import Channel
from fdsc_gym.network.mobility import Mobility
from fdsc_gym.network.sampler import sample_scenario
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.network.scenario_file import load_scenario, save_scenario

__all__ = ["Channel", "Mobility", "Scenario", "load_scenario", "sample_scenario", "save_scenario"]
