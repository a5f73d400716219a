"""The paper's algorithm as a policy, with each slot's distance from the bound."""

import gymnasium as gym

from fdsc_baselines import make_policy

policy = make_policy("admm", "paper")
env = gym.make("fdsc_gym:FDSC-Paper-v0", extra_info=["bound"], **policy.env_options)
observation, info = env.reset(seed=0)
for slot in range(12):
    action, _ = policy.predict(observation)
    observation, reward, terminated, truncated, info = env.step(action)
    print(f"slot {slot:2}: reward {reward:.3f}, regret {info['regret']:.4f}, alpha {info['alpha'].round(3)}")
