"""From features to settings. Each group of settings has one linear layer, which all its rows share."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fdsc_agents.layers import LayerSizes
from fdsc_agents.live.features import Features
from fdsc_gym.common.arrays import Floats


class Group(NamedTuple):
    """`outputs` has, for each, the change that has about as much effect as any other's. Training uses it."""

    features: int
    outputs: dict[str, float]


# An output is the logarithm of a factor on a setting, but for `lead`, which is added to a cell's gain.
GROUPS = {
    "users": Group(
        28,
        {
            "priority": 1.8,
            "plan_weight": 0.8,
            "demand_headroom": 0.6,
            "handover_weight": 0.8,
            "mean_reversion_per_m": 1.0,
            "small_cell_factor": 0.7,
            "stay_factor": 0.15,
        },
    ),
    "cells": Group(12, {"energy_weight": 1.0, "band_charge": 2.0}),
    "inps": Group(12, {"split_odds": 0.6}),
    "forecast": Group(12, {"load_headroom": 0.4, "shortfall_nats": 1.5}),
    "switches": Group(22, {"margin": 1.0, "lead": 0.6}),
}
_MOST_FEATURE, _MOST_OUTPUT = 8.0, 4.0


def layer_sizes() -> LayerSizes:
    return {name: (group.features, len(group.outputs)) for name, group in GROUPS.items()}


def table_of(features: Features) -> Floats:
    """[feature, row]. The first feature tells the number of rows."""
    table = np.empty((len(features), np.size(next(iter(features.values())))))
    for index, values in enumerate(features.values()):
        table[index] = values
    return table.clip(-_MOST_FEATURE, _MOST_FEATURE, out=table)


def outputs_of(layers: Mapping[str, Any], group: str, features: Features) -> Floats:
    """[output, row]."""
    weight, bias = layers[group]
    return (weight @ table_of(features) + bias[:, None]).clip(-_MOST_OUTPUT, _MOST_OUTPUT)
