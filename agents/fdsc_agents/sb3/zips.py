"""Loading what any algorithm of Stable-Baselines3 or sb3-contrib saved."""

import base64
import io
import json
import pickle
import warnings
import zipfile

import sb3_contrib
import stable_baselines3
from stable_baselines3.common.base_class import BaseAlgorithm

from fdsc_gym.common.errors import InputError

# A zip names its policy, not its algorithm. A2C's and TRPO's policy is PPO's, and DDPG's is TD3's.
_ALGORITHMS: tuple[type[BaseAlgorithm], ...] = (
    *(
        getattr(sb3_contrib, name)
        for name in ("MaskablePPO", "RecurrentPPO", "TQC", "CrossQ", "ARS", "QRDQN")
    ),
    *(getattr(stable_baselines3, name) for name in ("SAC", "TD3", "DQN", "PPO")),
)
# Playing needs no buffer or schedule, and the saved seed would reset the process's generators.
_FOR_PLAYING: dict[str, object] = {
    "seed": None,
    "buffer_size": 1,
    "optimize_memory_usage": False,
    "replay_buffer_class": None,
    "replay_buffer_kwargs": {},
    "rollout_buffer_class": None,
    "rollout_buffer_kwargs": {},
    "action_noise": None,
    "learning_rate": 0.0,
    "lr_schedule": None,
    "clip_range": 0.2,
    "clip_range_vf": None,
}


def load_zip(content: bytes, name: str) -> BaseAlgorithm:
    """A model from the bytes that its `save` wrote. They hold pickles, which run code: trust them first."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            packed_class = json.loads(archive.read("data"))["policy_class"][":serialized:"]
    except Exception:  # Each kind of damage has its own error.
        raise InputError(
            f"{name} is no Stable-Baselines3 model, or is damaged. Give a file from model.save()."
        ) from None
    try:
        algorithm = _algorithm_of(pickle.loads(base64.b64decode(packed_class)))
        with warnings.catch_warnings():
            # Stable-Baselines3 would go on with a default network in place of the one that it cannot find.
            warnings.filterwarnings("error", r"Could not deserialize object (policy_|\w+_space)")
            return algorithm.load(io.BytesIO(content), device="cpu", custom_objects=_FOR_PLAYING)
    except ModuleNotFoundError as error:
        raise InputError(
            f"{name} needs the module {error.name!r}. Put it beside the model or in the current folder, "
            "or install it."
        ) from error
    except Exception as error:  # A pickle may raise anything.
        cause = " ".join(str(error).split())[:300]
        raise InputError(
            f"Cannot load {name}: {type(error).__name__}: {cause} It is damaged, or its network's code has "
            "changed. Copy or save it again, or load it in a policy class of your own."
        ) from error


def _algorithm_of(policy: type) -> type[BaseAlgorithm]:
    """The algorithm that owns the policy's nearest base class."""
    for base in policy.__mro__:
        for algorithm in _ALGORITHMS:
            if base in algorithm.policy_aliases.values():
                return algorithm
    raise TypeError(f"{policy.__name__} belongs to no algorithm of Stable-Baselines3 or sb3-contrib.")
