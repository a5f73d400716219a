"""Train stock PPO, with no wrapper and no tuning, and rank it against the paper's algorithm."""

import argparse

import gymnasium as gym
import torch
from stable_baselines3 import PPO

from fdsc_bench import compare

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=100_000)
parser.add_argument("--episodes", type=int, default=10)
arguments = parser.parse_args()

torch.set_num_threads(1)  # A network this small is quickest on one thread.
print(f"Training PPO for {arguments.steps:,} steps.", flush=True)
model = PPO("MlpPolicy", gym.make("fdsc_gym:FDSC-Paper-v0"), seed=0).learn(arguments.steps)

rivals = {name: name for name in ("agent", "admm", "optimum", "range-expansion", "max-rsrp", "random")}
print(compare({"ppo (just trained)": model, **rivals}, episodes=arguments.episodes))
