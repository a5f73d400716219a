"""Learned agents: networks, training and saved agents. This needs the `agents` extra."""

from fdsc_gym.common.errors import require_extra

require_extra("agents", "stable_baselines3")

from fdsc_agents.link_policy import LinkPolicy, WithLinkFeatures  # noqa: E402
from fdsc_agents.saved import load_agent, save_agent  # noqa: E402
from fdsc_agents.training.run import train  # noqa: E402
from fdsc_agents.vec_env import make_vec_env  # noqa: E402

__all__ = ["LinkPolicy", "WithLinkFeatures", "load_agent", "make_vec_env", "save_agent", "train"]
