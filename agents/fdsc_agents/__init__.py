"""Learned agents: networks, training and saved agents. This needs the `agents` extra."""

from fdsc_gym._errors import require_extra

require_extra("agents", "stable_baselines3")

from fdsc_agents.vec_env import make_vec_env  # noqa: E402

__all__ = ["make_vec_env"]
