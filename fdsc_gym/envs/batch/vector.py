"""The native vector environment: one core, stepped in compiled loops on several threads."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from fdsc_gym.common.arrays import Bools, Floats, Ints
from fdsc_gym.common.errors import InputError, suggest
from fdsc_gym.common.plain import plain, whole_number
from fdsc_gym.envs.batch.generators import Generators
from fdsc_gym.envs.batch.threads import run_parts, usable_cores
from fdsc_gym.envs.game import Game
from fdsc_gym.envs.interface import Interface, checked_options, row_of, warn_if_longer
from fdsc_gym.envs.rendering.viewer import RENDER_METADATA, Viewer
from fdsc_gym.envs.single import FdscEnv
from fdsc_gym.envs.specs import HasStorableSpec, spec_for
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.network.scenario_file import Source, load_scenario
from fdsc_gym.slot.file import slot_data

_LEAST_LINKS_PER_THREAD = 6_000  # With less work, waking a thread costs more than it saves.


class FdscVectorEnv(HasStorableSpec, VectorEnv[Any, Any, Any]):
    """Many copies of `FdscEnv` that step together in one process. Make it with `gym.make_vec(id, num_envs)`.

    After `reset(seed=s)`, copy i plays the same episode as a single environment with the seed s + i.

    Args:
        num_envs: the number of copies.
        scenario: as for `FdscEnv`.
        base: as for `FdscEnv`.
        control: as for `FdscEnv`.
        observation: as for `FdscEnv`.
        schedule: as for `FdscEnv`.
        extra_info: as for `FdscEnv`.
        reward_reference: as for `FdscEnv`.
        autoreset_mode: when a finished copy begins anew: Gymnasium's `NEXT_STEP`, `SAME_STEP` or `DISABLED`.
        max_episode_steps: as in `gym.make`, a limit that may end episodes before `episode_slots`.
        threads: how many threads step the copies. The default is one per core, or fewer for a small batch. No
            result depends on it.
        render_mode: as for `FdscEnv`.
        **options: any key of the scenario.

    Raises:
        InputError: if an argument or key is unknown, or a value is out of range.

    Examples:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("fdsc_gym:FDSC-Paper-v0", num_envs=4, users=10)
        >>> observations, infos = envs.reset(seed=0)
        >>> observations.shape
        (4, 85)
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Source | None = None,
        *,
        base: str = "paper",
        control: str = "bias",
        observation: str | None = None,
        schedule: bool = False,
        extra_info: Sequence[str] = (),
        reward_reference: bool = False,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        threads: int | None = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        num_envs = whole_number(num_envs, "num_envs", 1)
        threads = None if threads is None else whole_number(threads, "threads", 1)
        modes = [mode.value for mode in AutoresetMode]
        if not isinstance(autoreset_mode, AutoresetMode) and autoreset_mode not in modes:
            raise InputError(f"autoreset_mode is {autoreset_mode!r}. {suggest(autoreset_mode, modes)}")
        self._viewer, rendered = Viewer(render_mode), render_mode is not None
        interface = Interface(control, observation, schedule, extra_info, reward_reference, rendered)
        self._game = game = Game(load_scenario(scenario, base=base, **options), interface, num_envs)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.episode_steps = self.scenario.episode_slots
        if plain(max_episode_steps) not in (None, -1):  # Gymnasium's -1 means no limit.
            limit = whole_number(max_episode_steps, "max_episode_steps", 1)
            warn_if_longer(limit, self.episode_steps)
            self.episode_steps = min(limit, self.episode_steps)
        self.num_envs, self.render_mode = num_envs, render_mode
        self.metadata = RENDER_METADATA | {"autoreset_mode": self.autoreset_mode}
        self.single_action_space, self.single_observation_space = game.control.space, game.observer.space
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

        links = num_envs * self.scenario.seats * game.core.cell_count
        threads = threads or max(1, min(usable_cores(), links // _LEAST_LINKS_PER_THREAD))
        self._parts = np.array_split(np.arange(num_envs), min(threads, num_envs))
        self._generators = Generators(num_envs)
        self._over = np.zeros(num_envs, bool)
        batch = {"num_envs": num_envs, "autoreset_mode": autoreset_mode, **interface.arguments}
        batch |= {"max_episode_steps": self.episode_steps, "render_mode": render_mode}
        self.spec = spec_for(base, scenario=self.scenario, **batch)

    @property
    def scenario(self) -> Scenario:
        """The constants of the network. A policy may read them."""
        return self._game.core.scenario

    @property
    def np_random(self) -> np.random.Generator:
        """Set a generator, or a list with one per env, to decide the episodes of all later resets."""
        return super().np_random

    @np_random.setter
    def np_random(self, given: np.random.Generator | Sequence[np.random.Generator]) -> None:
        self._generators.replace(given)
        self._np_random, self._np_random_seed = self._generators.of(0)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin new episodes.

        Args:
            seed: the first copy's seed, or a list with one for each copy.
            options: `{"reset_mask": mask}` resets only the copies for which the mask is true.

        Returns:
            The batch of observations, and the batch of infos.
        """
        chosen, seeds = self._chosen(checked_options(options)), self._generators.seeds_from(seed)
        super().reset(seed=seeds[0])
        for env in np.flatnonzero(chosen).tolist():
            if seeds[env] is not None:
                self._generators.seed(env, seeds[env])
        observations, info = self._run(None, chosen)
        if self._viewer.is_live:
            self.render()
        return observations, _masked(info, chosen)

    def step(self, actions: Any) -> tuple[Any, Floats, Bools, Bools, dict[str, Any]]:
        """Play one slot in every copy.

        Args:
            actions: an element of `action_space`, which holds an action for each copy.

        Returns:
            The results of `FdscEnv.step`, each as a batch.
        """
        game = self._game.started()
        if self.autoreset_mode is AutoresetMode.DISABLED and self._over.any():
            raise ResetNeeded('Some episodes are over. Call reset(options={"reset_mask": truncated}) first.')
        observations, info = self._run(game.check(actions, (self.num_envs,)), self._over.copy())
        self._over = game.core.state.clock["step"] == self.episode_steps
        truncated, rewards, ended = self._over.copy(), game.reward(info), {}
        if self._viewer.is_live:
            self.render()
        if self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            final = np.full(self.num_envs, None, object)
            for env in np.flatnonzero(truncated).tolist():
                final[env] = row_of(observations, env)
            ended = {
                "final_obs": final,
                "_final_obs": truncated.copy(),
                "final_info": _masked(info, truncated),
                "_final_info": truncated.copy(),
            }
            observations, info = self._run(None, truncated)
        info = _masked(info, np.ones(self.num_envs, bool)) | ended
        return observations, rewards, np.zeros(self.num_envs, bool), truncated, info

    def simulate(self, actions: Any) -> tuple[Floats, dict[str, Any]]:
        """Try an action in each copy, as `FdscEnv.simulate` does. Nothing changes.

        Args:
            actions: as for `step`.

        Returns:
            The batch of rewards, and the batch of infos.
        """
        game = self._game.started()
        return game.simulate(game.check(actions, (self.num_envs,)), slice(None))

    def render(self) -> Any:
        """A picture of each env's last slot, or None if they went to the window."""
        return self._viewer.render(self._game.started().recorder, self.metadata["render_fps"])

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "_viewer"):  # Gymnasium also closes an environment whose making failed.
            self._viewer.close()

    def slot_data(self, env: int) -> dict[str, Any]:
        """Give the true slot that one copy's next step scores.

        Args:
            env: the number of the copy.

        Returns:
            The content of a slot file.
        """
        if env not in range(-self.num_envs, self.num_envs):
            raise InputError(f"env is {env!r}. Give a number from 0 to {self.num_envs - 1}.")
        return slot_data(self._game.started().core.true_slot(range(self.num_envs)[env]))

    def action_masks(self) -> Bools:
        """Say which cells each seat may take.

        Returns:
            An array of booleans, [copy, seat · cell].
        """
        return self._game.action_masks()

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each env's result of a method of `FdscEnv`, or its attribute, as in Gymnasium's `SyncVectorEnv`."""
        if name == "action_masks":
            return tuple(self.action_masks(*args, **kwargs))
        if name == "render":
            return self.render(*args, **kwargs) or (None,) * self.num_envs
        if name == "slot_data":
            return tuple(self.slot_data(env, *args, **kwargs) for env in range(self.num_envs))
        if name == "get_wrapper_attr":
            return self.attributes(*args, **kwargs)
        values = self.attributes(name)
        if callable(values[0]):
            raise InputError(f"{name} works on the whole batch. Call it on the vector environment itself.")
        return values

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Each env's attribute. As in Gymnasium, a method is called."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set `np_random`. All else is fixed when the batch is made."""
        if name != "np_random":
            raise InputError(f"{name!r} cannot be set on a running batch. Pass it when you make the batch.")
        self.np_random = values

    def attributes(self, name: str) -> tuple[Any, ...]:
        """What each env would have under this name if it were a single one. No method is called."""
        envs = range(self.num_envs)
        if name in ("np_random", "np_random_seed"):
            return tuple(self._generators.of(env)[name == "np_random_seed"] for env in envs)
        if name in ("action_masks", "render", "slot_data"):
            return tuple(functools.partial(self._call_one, name, env) for env in envs)
        is_space = name in ("action_space", "observation_space")
        return (getattr(self, f"single_{name}" if is_space else name),) * self.num_envs

    def single_env(self) -> gym.Env[Any, Any]:
        """A new single environment with the arguments of this batch."""
        env = FdscEnv(self.scenario, render_mode=self.render_mode, **self._game.interface.arguments)
        return gym.wrappers.TimeLimit(env, self.episode_steps)

    def _call_one(self, name: str, env: int) -> Any:
        return self.call(name)[env]

    def _run(self, checked: Any, restarting: Bools) -> tuple[Any, dict[str, Any]]:
        """Restart some envs, step the others if there is an action, and return all observations and infos."""
        game, episodes, info = self._game, {}, self._game.core.step.empty_info()
        if restarting.any():
            # Drawing an episode is Python's work, at which two threads would only get in each other's way.
            envs = np.flatnonzero(restarting).tolist()
            episodes = {env: game.core.draw_episode(env, self._generators.of(env)[0]) for env in envs}

        def run(part: Ints) -> Any:
            stepping = part
            if episodes:
                stepping = part[~restarting[part]]
                game.begin({env: episodes[env] for env in part[restarting[part]].tolist()})
            if checked is not None:
                game.step(checked, stepping)
            # Each thread copies out its own rows, which are in its own core's cache.
            game.core.step.copy_info(slice(part.item(0), part.item(-1) + 1), info)
            return game.observer.observe(part)

        observations = run_parts(run, self._parts)
        self._over &= ~restarting
        for key in game.extras[0]:
            each = [own[key] for own in game.extras]
            info[key] = np.fromiter(each, object) if key == "settlement" else np.array(each)
        return _joined(observations), info

    def _chosen(self, options: Mapping[str, Any]) -> Bools:
        for key in options.keys() - {"reset_mask"}:
            raise InputError(f"A vector reset has no option {key!r}. Replay a slot in a single environment.")
        chosen = np.asarray(options.get("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise InputError(f"reset_mask must be {self.num_envs} booleans, one per environment.")
        if not chosen.all():
            self._game.started()
        return chosen


def _joined(parts: Sequence[Any]) -> Any:
    """The threads' observations as one batch."""
    if len(parts) == 1:
        return parts[0]
    if isinstance(parts[0], dict):
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    return np.concatenate(parts)


def _masked(info: dict[str, Any], shown: Bools) -> dict[str, Any]:
    """With Gymnasium's mask for each key, which says which envs have it."""
    return info | {f"_{key}": shown.copy() for key in info}
