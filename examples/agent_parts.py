"""What does each part of the pretrained agent add in live networks? Play the suite's version 2 without them.

A part is switched off by setting its layers to 0, which leaves the base settings that the agent starts from.
This reads the package's internal modules, which may change from release to release.
"""

import argparse
from collections.abc import Collection
from functools import partial
from pathlib import Path

from fdsc_agents.live.agent import LiveAgent
from fdsc_agents.saved import SHIPPED, read_weights
from fdsc_baselines import make_policy
from fdsc_bench import run_suite
from fdsc_gym.network import Scenario

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenarios", nargs="+", help="only these")
parser.add_argument("--episodes", type=int, help="in each scenario, instead of its own number")
parser.add_argument("--jobs", type=int)
parser.add_argument("--out", type=Path, default=Path("runs/agent-parts"))


def agent_with(groups: Collection[str], scenario: Scenario) -> LiveAgent:
    """The pretrained agent with only these groups of its live layers."""
    layers = read_weights(SHIPPED).layers()
    return LiveAgent(
        scenario, {name: [part * (name in groups) for part in own] for name, own in layers.items()}
    )


if __name__ == "__main__":
    policies = {
        "admm": "admm",
        "default settings": partial(make_policy, "greedy-sleep"),
        "untrained": partial(agent_with, ()),
        "+ users": partial(agent_with, ("users",)),
        "+ cells and splits": partial(agent_with, ("users", "cells", "inps")),
        "+ sleep": "agent",
    }
    print(run_suite(policies, version=2, **vars(parser.parse_args())))
