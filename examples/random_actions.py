"""Random actions: the shortest program that uses the environment."""

import gymnasium as gym

env = gym.make("fdsc_gym:FDSC-Paper-v0")
env.action_space.seed(0)
observation, info = env.reset(seed=0)
rewards, truncated = [], False
while not truncated:
    observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
    rewards.append(float(reward))

print(f"{len(rewards)} slots, mean reward {sum(rewards) / len(rewards):.2f} nats per user")
print(f"last slot: G'_VRM = {info['utility']:.4g}, alpha = {info['alpha'].round(3)}")
