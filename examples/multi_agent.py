"""One agent per InP, on PettingZoo. Each sees only its own links, and acts on its own cells."""

import numpy as np
from numpy.typing import NDArray

from fdsc_gym.envs.multi_agent import parallel_env


def balance_load(observation: NDArray[np.float32], cells: int) -> NDArray[np.float64]:
    """Steer users away from the cells that many would pick, and give the macros a fifth of the band."""
    demand = observation[: 8 * cells : 8]  # the first of each cell's eight entries
    return np.append(np.clip(-2 * demand, -1, 1), -0.3)


for reward in "shared", "own":
    env = parallel_env("FDSC-Dynamic-v0", reward=reward)
    observations, infos = env.reset(seed=0)
    means = dict.fromkeys(env.agents, 0.0)
    while env.agents:
        actions = {
            agent: balance_load(observations[agent], inp.macros + inp.small_cells)
            for agent, inp in zip(env.agents, env.scenario.inps, strict=True)
        }
        observations, rewards, terminations, truncations, infos = env.step(actions)
        for agent, earned in rewards.items():
            means[agent] += earned / env.scenario.episode_slots
    print(f"mean {reward} reward:", ", ".join(f"{agent} {mean:.2f}" for agent, mean in means.items()))
