"""Agents that learn: the pretrained one, training runs, and helpers for Stable-Baselines3.

`load_agent` needs only NumPy. The other names need the `agents` extra. See docs/agents.md.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fdsc_agents.saved import load_agent

if TYPE_CHECKING:
    from fdsc_agents.sb3.export import save_agent
    from fdsc_agents.sb3.link_policy import LinkPolicy, WithLinkFeatures
    from fdsc_agents.sb3.vec_env import make_vec_env
    from fdsc_agents.training.run import train

__all__ = ["LinkPolicy", "WithLinkFeatures", "load_agent", "make_vec_env", "save_agent", "train"]

# These modules load torch, so each is imported when its name is first used.
_MODULE_OF = {
    "LinkPolicy": "sb3.link_policy",
    "WithLinkFeatures": "sb3.link_policy",
    "make_vec_env": "sb3.vec_env",
    "save_agent": "sb3.export",
    "train": "training.run",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
