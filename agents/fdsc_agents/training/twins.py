"""Twin episodes: two agents meet the same users, channels and files, so that luck cancels between them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fdsc_agents.live.agent import LiveAgent
from fdsc_baselines.policy import Memory
from fdsc_gym.common.arrays import Floats, Table, table_type
from fdsc_gym.envs import FdscEnv
from fdsc_gym.network import Scenario

_LEAST_LOSS_NATS = 0.1
# What came of one slot. Costs are in nats per user.
_SLOT = table_type(
    loss=np.float64,
    cost_of_bits=np.float64,  # for band, backhaul and late fines
    arrived_bits=np.float64,
    late_bits=np.float64,
    left_bits=np.float64,
)


def slots_played(agent: LiveAgent, seed: int) -> Iterator[tuple[float, ...]]:
    """The rows of `_SLOT`."""
    scenario = agent.scenario
    env = FdscEnv(scenario, **agent.env_options)
    observation, memory = env.reset(seed=seed)[0], Memory()
    for _ in range(scenario.episode_slots):
        observation, reward, _, _, info = env.step(agent.act(observation, memory))
        cost = (info["access_cost"] + info["backhaul_cost"] + info["late_cost"]) / scenario.utility_per_reward
        left_bits = np.maximum(info["backlog_bits"] - info["sent_bits"] - info["late_bits"], 0.0).sum()
        yield -reward, cost, info["arrived_bits"].sum(), info["late_bits"].sum(), left_bits


def play_trials(
    scenario: Scenario, seed: int, layers: Iterator[Mapping[str, Any]], trial_slots: int
) -> Table:
    """An episode, with the next of the `layers` in each trial."""
    agent, played = LiveAgent(scenario, next(layers)), []
    for slot, row in enumerate(slots_played(agent, seed), 1):
        played.append(row)
        if slot % trial_slots == 0:
            agent.layers = next(layers, agent.layers)
    return np.array(played, _SLOT)


def harm_of_first(more: Table, less: Table, late_weight: float) -> Floats:
    """[slot]: how much worse the first twin did, as a part of the loss, so that all networks count alike.

    Putting bits off lowers a slot's loss and raises a later one's. So a twin is charged for them at once, at
    the mean cost of a bit, and is paid back when they leave its buffers.
    """
    both = np.concatenate([more, less])
    arrived_bits = max(both["arrived_bits"].mean(), 1.0)
    put_off_bits = np.diff(more["left_bits"] - less["left_bits"], prepend=0.0)
    nats = more["loss"] - less["loss"] + both["cost_of_bits"].mean() * put_off_bits / arrived_bits
    late_share = (more["late_bits"] - less["late_bits"]) / arrived_bits
    return nats / max(abs(both["loss"].mean()), _LEAST_LOSS_NATS) + late_weight * late_share


def per_trial(figures: Floats, trial_slots: int, discount: float) -> Floats:
    """[trial]: the sum over it, the next trial and the discounted later slots, over its length."""
    slot, first = np.arange(len(figures)), np.arange(0, len(figures), trial_slots)[:, None]
    weights = (slot >= first) * discount ** np.maximum(slot + 1 - first - 2 * trial_slots, 0)
    return weights @ figures / trial_slots
