"""The Gymnasium face of the network. Make environments with `gym.make` and `gym.make_vec`."""

from fdsc_gym.envs.any_size import AnySize
from fdsc_gym.envs.links_observation import reported_slot
from fdsc_gym.envs.own_reward import OwnReward
from fdsc_gym.envs.sampled import SampledEnv
from fdsc_gym.envs.single import FdscEnv
from fdsc_gym.envs.vector import FdscVectorEnv

__all__ = ["AnySize", "FdscEnv", "FdscVectorEnv", "OwnReward", "SampledEnv", "reported_slot"]
