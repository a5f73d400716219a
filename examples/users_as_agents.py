"""Each user picks its own cell, and all share one stock PPO policy. This also needs SuperSuit.

The saved policy then plays as `fdsc compare --env FDSC-Dynamic-v0 --policies users.zip,admm`.
"""

import argparse
from typing import Any

import supersuit
import torch
from stable_baselines3 import PPO

from fdsc_bench import compare
from fdsc_gym.envs.multi_agent import parallel_env

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=1_500_000, help="users' decisions to learn from")
parser.add_argument("--reward", choices=["own", "shared"], default="own")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--episodes", type=int, default=20)
parser.add_argument("--out", default="users.zip")
arguments = parser.parse_args()
torch.set_num_threads(1)  # A network this small is quickest on one thread.
torch.manual_seed(arguments.seed)

unit = 3e7 if arguments.reward == "own" else None  # what one user pays, or by default what all do
# SuperSuit needs a fixed set of agents, so they are the seats. Short episodes show more networks.
options = {"reward": arguments.reward, "reward_reference": True, "reward_unit": unit, "episode_slots": 40}
seats = parallel_env("FDSC-Dynamic-v0", agents="seats", **options)
# A wrong small cell costs many nats. Without clipping and an entropy bonus, all learn to keep to the macros.
seats = supersuit.pettingzoo_env_to_vec_env_v1(supersuit.clip_reward_v0(seats, -1, 1))
envs = supersuit.concat_vec_envs_v1(seats, 4, base_class="stable_baselines3")
envs.venv.reset(seed=4 * arguments.seed)  # PPO's own `seed` cannot reach through SuperSuit.

settings: dict[str, Any] = {"n_steps": 40, "batch_size": 480, "n_epochs": 4, "gamma": 0.3, "ent_coef": 0.03}
model = PPO("MlpPolicy", envs, lambda left: 2e-3 * left, **settings)
print(f"Training PPO on {arguments.steps:,} decisions.", flush=True)
model.learn(arguments.steps).save(arguments.out)
print(compare({"users": arguments.out, "admm": "admm"}, "FDSC-Dynamic-v0", episodes=arguments.episodes))
