"""The PettingZoo parallel environments. They need the `multiagent` extra."""

from typing import Any

from fdsc_gym.common.errors import InputError, suggest
from fdsc_gym.envs.multi_agent.base import Parallel
from fdsc_gym.envs.multi_agent.inps import FdscParallelEnv
from fdsc_gym.envs.multi_agent.users import UserAgentsEnv
from fdsc_gym.network.scenario_file import Source

__all__ = ["FdscParallelEnv", "parallel_env"]

_AGENTS = ("inps", "users", "seats")


def parallel_env(
    env_id: str = "FDSC-Paper-v0", scenario: Source | None = None, *, agents: str = "inps", **options: Any
) -> Parallel:
    """Make a PettingZoo parallel environment, in which several agents run one network.

    Args:
        env_id: the id whose preset is used.
        scenario: a preset's name, a TOML file, a dict or a `Scenario`, which is laid over that preset.
        agents: who the agents are. With `"inps"`, each infrastructure provider sets the biases of its own
            cells. With `"users"`, each user picks its own cell, and agents come and go with the users. With
            `"seats"`, each seat picks a cell and stays an agent throughout, vacant or not.
        **options: `reward`, `extra_info`, `reward_reference`, `render_mode` and the keys of the scenario, as
            for `FdscParallelEnv`. For a user or seat, `reward="own"` is what it adds to the utility. Only
            `"inps"` takes `handover_margin`.

    Returns:
        An `FdscParallelEnv` for `"inps"`. Otherwise it is an environment in which an agent's action is a
            cell's number, and its observation is its row of the `users` observation.

    Raises:
        InputError: if an argument or key is unknown, or `control`, `observation` or `schedule` is given.

    Examples:
        >>> from fdsc_gym.envs.multi_agent import parallel_env
        >>> env = parallel_env("FDSC-Paper-v0", users=10)
        >>> observations, infos = env.reset(seed=0)
        >>> env.agents
        ['inp_0', 'inp_1']
    """
    if not isinstance(agents, str) or agents not in _AGENTS:
        raise InputError(f"agents is {agents!r}. {suggest(agents, _AGENTS)}")
    if agents == "inps":
        return FdscParallelEnv(env_id, scenario, **options)
    return UserAgentsEnv(env_id, scenario, agents == "seats", **options)
