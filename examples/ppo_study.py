"""A whole study in one file: train PPO three times, then write a paper's table, CDF and sweep.

Read it from top to bottom. docs/ppo-study.md explains the choices, and gives the results.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn
from torch.distributions import Normal

from fdsc_bench import compare, sweep
from fdsc_gym import seeds

ENV_ID = "FDSC-Dynamic-v0"
BASELINES = ["lookahead", "admm", "a3"]  # the strongest, the paper's algorithm, and 3GPP's handover rule
TRAINING_RUNS = 3

NETWORKS = 64  # played side by side
ROLLOUT_SLOTS = 16  # between two updates
EPOCHS = 4
MINIBATCHES = 4
LEARNING_RATE = 2e-3
DISCOUNT = 0.5  # A decision matters for only a few slots, so a longer horizon would add noise.
GAE_LAMBDA = 0.8
CLIP_RANGE = 0.2
MAX_GRADIENT_NORM = 0.5
WIDTH = 64
FIRST_LOG_STD = -1.0


def perceptron(inputs: int, outputs: int) -> nn.Sequential:
    """Two hidden layers. Its outputs start at 0."""
    last = nn.Linear(WIDTH, outputs)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    return nn.Sequential(nn.Linear(inputs, WIDTH), nn.Tanh(), nn.Linear(WIDTH, WIDTH), nn.Tanh(), last)


class Agent(nn.Module):
    """A Gaussian policy and its critic. `control` and `predict` are all that a comparison needs of it."""

    control = "bias"

    def __init__(self, observation_size: int, action_size: int) -> None:
        super().__init__()
        self.actor = perceptron(observation_size, action_size)
        self.critic = perceptron(observation_size, 1)
        self.log_std = nn.Parameter(torch.full((action_size,), FIRST_LOG_STD))

    def policy(self, observation: Tensor) -> Normal:
        return Normal(self.actor(observation), self.log_std.exp(), validate_args=False)

    def value(self, observation: Tensor) -> Tensor:
        return self.critic(observation).squeeze(-1)

    @torch.no_grad()
    def predict(self, observation: Any, state: Any = None) -> tuple[Any, Any]:
        return self.actor(torch.as_tensor(observation)).clamp(-1, 1).numpy(), state


@dataclass
class Rollout:
    """Each array starts with the axes [slot, network]."""

    observation: Tensor
    action: Tensor
    reward: Tensor
    next_observation: Tensor  # After an episode's last slot, this still belongs to that episode.
    truncated: Tensor


class TrainingEpisodes:
    """The native batch, which plays each of the given seeds at most once."""

    def __init__(self, episode_seeds: range) -> None:
        # An automatic reset would choose the next episodes itself, so we reset with our own seeds.
        self.envs = gym.make_vec(
            f"fdsc_gym:{ENV_ID}",
            NETWORKS,
            control=Agent.control,
            reward_reference=True,  # This takes the slot's luck out of the reward.
            autoreset_mode="Disabled",
            threads=1,
        )
        self.first_seeds = iter(episode_seeds[:-NETWORKS:NETWORKS])
        self.reset()

    def reset(self) -> None:
        observation, _ = self.envs.reset(seed=next(self.first_seeds))  # Network i gets this seed plus i.
        self.observation = torch.as_tensor(observation)

    @torch.no_grad()
    def play(self, agent: Agent) -> Rollout:
        slots = []
        for _ in range(ROLLOUT_SLOTS):
            action = agent.policy(self.observation).sample()  # The environment clips it to [-1, 1].
            next_observation, reward, _, truncated, _ = self.envs.step(action.numpy())
            slot = self.observation, action, reward.astype(np.float32), next_observation, truncated
            slots.append([torch.as_tensor(array) for array in slot])
            self.observation = torch.as_tensor(next_observation)
            if truncated.any():  # All episodes have the same length, so they end together.
                self.reset()
        return Rollout(*(torch.stack(arrays) for arrays in zip(*slots, strict=True)))


def advantages(rollout: Rollout, value: Tensor, next_value: Tensor) -> Tensor:
    """Generalized advantage estimation, for episodes that are cut off by time and never terminate.

    The network would go on after the cut, so the last slot keeps the value of its next observation.
    Only the sum over later slots stops there, because those belong to another episode.
    """
    advantage = rollout.reward + DISCOUNT * next_value - value
    for slot in reversed(range(len(advantage) - 1)):
        advantage[slot] += DISCOUNT * GAE_LAMBDA * ~rollout.truncated[slot] * advantage[slot + 1]
    return advantage


def update(agent: Agent, optimizer: torch.optim.Optimizer, rollout: Rollout) -> None:
    """A few passes over the rollout, with PPO's clipped objective."""
    observation, action = rollout.observation.flatten(0, 1), rollout.action.flatten(0, 1)
    with torch.no_grad():
        value = agent.value(rollout.observation)
        advantage = advantages(rollout, value, agent.value(rollout.next_observation)).flatten()
        value_target = value.flatten() + advantage
        advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
        old_log_probability = agent.policy(observation).log_prob(action).sum(-1)

    for _ in range(EPOCHS):
        for rows in torch.randperm(len(action)).chunk(MINIBATCHES):
            log_probability = agent.policy(observation[rows]).log_prob(action[rows]).sum(-1)
            ratio = (log_probability - old_log_probability[rows]).exp()
            clipped_ratio = ratio.clamp(1 - CLIP_RANGE, 1 + CLIP_RANGE)
            policy_loss = -torch.min(ratio * advantage[rows], clipped_ratio * advantage[rows]).mean()
            value_loss = (agent.value(observation[rows]) - value_target[rows]).square().mean()
            optimizer.zero_grad()
            (policy_loss + 0.5 * value_loss).backward()
            nn.utils.clip_grad_norm_(agent.parameters(), MAX_GRADIENT_NORM)
            optimizer.step()


def train(run: int, steps: int) -> Agent:
    """One training run. It has its own first weights, and shares no episode with another run."""
    torch.manual_seed(run)
    seeds_per_run = len(seeds.TRAINING) // TRAINING_RUNS
    episodes = TrainingEpisodes(seeds.TRAINING[run * seeds_per_run :][:seeds_per_run])
    agent = Agent(episodes.observation.shape[1], gym.spaces.flatdim(episodes.envs.single_action_space))
    optimizer = torch.optim.Adam(agent.parameters(), LEARNING_RATE, fused=True)
    updates = -(-steps // (NETWORKS * ROLLOUT_SLOTS))
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, updates)
    for done in range(1, updates + 1):
        rollout = episodes.play(agent)
        update(agent, optimizer, rollout)
        schedule.step()
        if done % 25 == 1 or done == updates:
            print(f"run {run}, update {done} of {updates}: mean reward {rollout.reward.mean():+.3f}")
    episodes.envs.close()
    return agent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=300_000, help="of each training run")
    parser.add_argument("--episodes", type=int, default=20, help="for the table; the sweep has half as many")
    parser.add_argument("--slots", type=int, default=200, help="in each of those episodes")
    parser.add_argument("--users", type=int, nargs="+", default=[20, 40, 80], help="the sweep's points")
    parser.add_argument("--validate", action="store_true", help="keep the test seeds unseen while you tune")
    parser.add_argument("--out", type=Path, default=Path("runs/ppo-study"))
    arguments = parser.parse_args()
    if min(arguments.steps, arguments.episodes, arguments.slots, *arguments.users) < 1:
        parser.error("every number must be at least 1")

    torch.set_num_threads(1)  # More threads only slow down so small a network.
    agents = [train(run, arguments.steps) for run in range(TRAINING_RUNS)]

    split, episode_seeds = ("validation", seeds.VALIDATION) if arguments.validate else ("test", seeds.TEST)
    out = arguments.out / split
    out.mkdir(parents=True, exist_ok=True)
    for run, agent in enumerate(agents):
        torch.save(agent.state_dict(), out / f"weights-{run}.pt")

    shared: dict[str, Any] = {
        "env": ENV_ID,
        "scenario": {"episode_slots": arguments.slots},
        "pools": {"PPO": agents},  # one row, whose intervals also cover the luck of training
        "seed": episode_seeds.start,
    }
    print(compare(BASELINES, episodes=arguments.episodes, out=out / "table", **shared))
    vary = {"users": arguments.users}
    print(sweep(BASELINES, vary=vary, episodes=-(-arguments.episodes // 2), out=out / "sweep", **shared))
    print(f"The table: {out / 'table/table.tex'}")
    print(f"The CDF of the users' rates: {out / 'table/figures/user_rates.pdf'}")
    print(f"Regret against the number of users: {out / 'sweep/figures/regret.pdf'}")


if __name__ == "__main__":
    main()
