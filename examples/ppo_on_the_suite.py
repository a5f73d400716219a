"""Train stock PPO on a new network in each episode, and score it on the suite, which it never saw."""

import argparse

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from fdsc_bench import Wrapped, run_suite
from fdsc_gym.envs import AnySize, SampledEnv

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=100_000)
parser.add_argument("--scenarios", nargs="+", help="only these of the suite")
parser.add_argument("--episodes", type=int, default=3)
parser.add_argument("--out", help="a folder for the report")
arguments = parser.parse_args()

torch.set_num_threads(1)  # A network this small is quickest on one thread.
print(f"Training PPO for {arguments.steps:,} steps.", flush=True)
# Each update should see many networks. The reference takes their luck out of the reward.
envs = make_vec_env(lambda: SampledEnv(AnySize, most_users=100, reward_reference=True), n_envs=16, seed=0)
envs = VecNormalize(envs, norm_obs=False, gamma=0.7)
model = PPO(
    "MlpPolicy", envs, n_steps=64, batch_size=256, gamma=0.7, policy_kwargs={"log_std_init": -1}, seed=0
)
model.learn(arguments.steps)

results = run_suite(
    {"ppo": Wrapped(model, AnySize)},
    baselines=["lookahead", "a3"],  # Leave this and `episodes` out for the standard suite.
    scenarios=arguments.scenarios,
    episodes=arguments.episodes,
    out=arguments.out,
)
print(results)
