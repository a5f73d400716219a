"""The Gymnasium environments and their wrappers. Make an environment with `gym.make` or `gym.make_vec`."""

from fdsc_gym.envs.batch.vector import FdscVectorEnv
from fdsc_gym.envs.observations.links import reported_slot
from fdsc_gym.envs.single import FdscEnv
from fdsc_gym.envs.wrappers.any_size import AnySize
from fdsc_gym.envs.wrappers.own_reward import OwnReward
from fdsc_gym.envs.wrappers.sampled import SampledEnv

__all__ = ["AnySize", "FdscEnv", "FdscVectorEnv", "OwnReward", "SampledEnv", "reported_slot"]
