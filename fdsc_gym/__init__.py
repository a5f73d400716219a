"""FDSC-Gym: virtualized small-cell networks with full-duplex self-backhaul, for Gymnasium.

Importing this package registers its environments. `gym.make("fdsc_gym:FDSC-Paper-v0")` does both.
"""

import gymnasium

from fdsc_gym.common.errors import InputError
from fdsc_gym.common.ids import PRESET_OF_ID

__all__ = ["ENV_IDS", "InputError", "__version__"]
__version__ = "0.3.0"
"""The release of fdsc-gym. State it beside any figure of a built-in policy."""

ENV_IDS = tuple(PRESET_OF_ID)
"""The ids that `gym.make` and `gym.make_vec` take. docs/environment.md describes the environments."""

for _id, _preset in PRESET_OF_ID.items():
    gymnasium.register(
        _id,
        entry_point="fdsc_gym.envs:FdscEnv",
        vector_entry_point="fdsc_gym.envs:FdscVectorEnv",
        kwargs={"base": _preset},
        # The environment checks call order and actions itself, so it needs no wrapper in its way.
        order_enforce=False,
        disable_env_checker=True,
    )
