"""A policy of your own. It also runs as `fdsc compare --policies examples/own_policy.py:FixedSplit,admm`."""

from typing import Any

import numpy as np

from fdsc_bench import compare
from fdsc_gym.network import Scenario


class FixedSplit:
    """No bias and no handover margin; each InP's macros get about 2% of the band."""

    control = "bias"
    observation = "cells"

    def __init__(self, scenario: Scenario) -> None:
        cells = sum(inp.macros + inp.small_cells for inp in scenario.inps)
        self.action = np.array([0.0] * cells + [0.0] + [-0.85] * len(scenario.inps))

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, Any]:
        batch = observation.shape[:-1]
        return np.tile(self.action, (*batch, 1)), state


if __name__ == "__main__":
    print(compare({"fixed split": FixedSplit, "admm": "admm"}, episodes=3))
