"""An environment that draws a new network for each episode."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from fdsc_gym.common.errors import InputError
from fdsc_gym.envs.interface import checked_options, checked_seed
from fdsc_gym.envs.single import FdscEnv
from fdsc_gym.envs.specs import HasStorableSpec
from fdsc_gym.network.sampler import MOST_USERS, sample_scenario
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.seeds import TRAINING

_INTERFACE = "control", "observation"
_MOST_DRAWS = 200  # of networks, in search of one that the user's keys fit


class SampledEnv(HasStorableSpec, gym.Env[Any, Any]):
    """An environment that draws a new network from `sample_scenario` at each reset.

    Its spaces are those of the present network. It has the `scenario`, `simulate`, `slot_data` and
    `action_masks` of `FdscEnv`.

    Args:
        wrapper: a class or function that is put around each network's environment. `AnySize` gives spaces
            that never change, as standard RL algorithms need. If the wrapper has the attributes `control` and
            `observation`, they are the defaults for those arguments.
        seeds: the range from which the seeds of the networks and their episodes are drawn.
        most_users: as for `sample_scenario`.
        version: the version of the sampler, as for `sample_scenario`.
        **options: the arguments of `FdscEnv`. A key of the scenario is laid over every network. A network
            that it contradicts is passed over, such as one with more MVNOs than InPs under
            `virtualized=False`.

    Raises:
        InputError: if `scenario` or `base` is given, or the options fit none of the networks that were tried.

    Examples:
        >>> from fdsc_gym.envs import AnySize, SampledEnv
        >>> env = SampledEnv(AnySize, most_users=20)
        >>> observation, info = env.reset(seed=0)
        >>> observation.shape, env.action_space.shape
        ((11,), (5,))
    """

    def __init__(
        self,
        wrapper: Callable[[Any], gym.Env[Any, Any]] | None = None,
        *,
        seeds: range = TRAINING,
        most_users: int = MOST_USERS,
        version: int = 1,
        **options: Any,
    ) -> None:
        if wrapper is not None and not callable(wrapper):
            raise InputError(f"wrapper is {wrapper!r}. Give a class or function that wraps an environment.")
        if not isinstance(seeds, range) or not seeds or min(seeds[0], seeds[-1]) < 0:
            raise InputError(f"seeds is {seeds!r}. Give a range of seeds, such as fdsc_gym.seeds.VALIDATION.")
        for key in options.keys() & {"scenario", "base"}:
            raise InputError(f"SampledEnv draws its own scenarios. Leave out {key}=, or use gym.make.")
        asked = {key: value for key in _INTERFACE if isinstance(value := getattr(wrapper, key, None), str)}
        self._wrapper, self._seeds, self._most_users, self._version = wrapper, seeds, most_users, version
        self._options: dict[str, Any] = {**asked, **options}
        self._has_begun = False
        self._known_fit = self._first_fit(seeds[:_MOST_DRAWS])
        self.metadata, self.render_mode = self._env.metadata, self._env.render_mode
        arguments = {
            "wrapper": wrapper,
            "seeds": seeds,
            "most_users": most_users,
            "version": version,
            **options,
        }
        self._spec_fields = {"order_enforce": False, "disable_env_checker": True}  # as for the ids
        self.spec = EnvSpec("FDSC-Sampled-v0", "fdsc_gym.envs:SampledEnv", kwargs=arguments)

    @property
    def scenario(self) -> Scenario:
        """The present network. Its name holds its seed."""
        return self._env.get_wrapper_attr("scenario")

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        if checked_options(options):
            raise InputError(f"SampledEnv.reset takes no options, but got {options!r}. Leave them out.")
        super().reset(seed=checked_seed(seed))
        network, episode = (self._seeds[index] for index in self.np_random.integers(len(self._seeds), size=2))
        self._env.close()
        others = (self._seeds[self.np_random.integers(len(self._seeds))] for _ in range(_MOST_DRAWS))
        self._first_fit(itertools.chain([network], others, [self._known_fit]))
        self._has_begun = True
        return self._env.reset(seed=episode)

    def step(self, action: Any) -> Any:
        return self._begun().step(action)

    def simulate(self, action: Any) -> Any:
        """The reward and info that `step` would give if the reported gains were true. Nothing changes."""
        return self._begun().get_wrapper_attr("simulate")(action)

    def slot_data(self) -> Any:
        """The true slot that the next step scores, as in a slot file."""
        return self._begun().get_wrapper_attr("slot_data")()

    def action_masks(self) -> Any:
        return self._env.get_wrapper_attr("action_masks")()

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    def _begun(self) -> gym.Env[Any, Any]:
        if not self._has_begun:
            raise ResetNeeded("The episode has not begun. Call env.reset() first.")
        return self._env

    def _first_fit(self, networks: Iterable[int]) -> int:
        """Take the first of these networks that the options fit, and return its seed."""
        refusals = []
        for network in networks:
            scenario = sample_scenario(network, most_users=self._most_users, version=self._version)
            try:
                env = FdscEnv(scenario, **self._options)
            except InputError as refusal:
                refusals.append(refusal)
            else:
                self._use(env)
                return network
        raise refusals[0]

    def _use(self, env: FdscEnv) -> None:
        self._env = self._wrapper(env) if self._wrapper else env
        # A space that still fits is kept, and so is the seed that the user gave it.
        for name in "action_space", "observation_space":
            if getattr(self, name, None) != (space := getattr(self._env, name)):
                setattr(self, name, space)
