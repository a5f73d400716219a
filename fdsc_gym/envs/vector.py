"""The native vector environment: one core, stepped in compiled loops on several threads."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from fdsc_gym._arrays import Bools, Floats, Ints
from fdsc_gym._errors import InputError, suggest
from fdsc_gym.envs.controls import action_masks
from fdsc_gym.envs.game import Game, Interface, checked_options, checked_seed, row_of
from fdsc_gym.envs.rendering.viewer import RENDER_METADATA, Viewer
from fdsc_gym.envs.threads import run_parts, usable_cores
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.network.scenario_file import Source, load_scenario
from fdsc_gym.slot.file import slot_data

_LEAST_LINKS_PER_THREAD = 6_000  # With less work, waking a thread costs more than it saves.


class FdscVectorEnv(VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `FdscEnv`. Env i, after `reset(seed=s)`, equals a single one with seed s + i.

    It takes `FdscEnv`'s arguments, and:

    - `autoreset_mode`: Gymnasium's `NEXT_STEP` (the default), `SAME_STEP` or `DISABLED`.
    - `threads`: by default one per core, or fewer for a small batch. No result depends on it.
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
        threads: int | None = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        for name, count in ("num_envs", num_envs), ("threads", 1 if threads is None else threads):
            if not isinstance(count, int | np.integer) or count < 1:
                raise InputError(f"{name} is {count!r}. Give a whole number of at least 1.")
        modes = [mode.value for mode in AutoresetMode]
        if not isinstance(autoreset_mode, AutoresetMode) and autoreset_mode not in modes:
            raise InputError(f"autoreset_mode is {autoreset_mode!r}. {suggest(autoreset_mode, modes)}")
        self._viewer, rendered = Viewer(render_mode), render_mode is not None
        interface = Interface(control, observation, schedule, extra_info, reward_reference, rendered)
        self._game = game = Game(load_scenario(scenario, base=base, **options), interface, num_envs)
        self._mode = AutoresetMode(autoreset_mode)
        self.num_envs, self.render_mode = num_envs, render_mode
        self.metadata = RENDER_METADATA | {"autoreset_mode": self._mode}
        self.single_action_space, self.single_observation_space = game.control.space, game.observer.space
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

        links = num_envs * self.scenario.seats * len(game.core.cells)
        threads = threads or max(1, min(usable_cores(), links // _LEAST_LINKS_PER_THREAD))
        self._parts = np.array_split(np.arange(num_envs), min(threads, num_envs))
        self._rngs: dict[int, np.random.Generator] = {}
        self._over = np.zeros(num_envs, bool)

    @property
    def scenario(self) -> Scenario:
        """The constants of the network. A policy may read them."""
        return self._game.core.scenario

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset all envs, or those in `options["reset_mask"]`. `seed` may also be a list, one per env."""
        chosen, seeds = self._chosen(checked_options(options)), self._seeds(seed)
        rngs = {
            env: seeding.np_random(seeds[env])[0]
            for env in np.flatnonzero(chosen).tolist()
            if seeds[env] is not None or env not in self._rngs
        }
        super().reset(seed=seeds[0])
        self._rngs |= rngs
        observations = self._run(None, chosen)
        if self._viewer.is_live:
            self.render()
        return observations, {}

    def step(self, actions: Any) -> tuple[Any, Floats, Bools, Bools, dict[str, Any]]:
        game = self._game.started()
        if self._mode is AutoresetMode.DISABLED and self._over.any():
            raise ResetNeeded('Some episodes are over. Call reset(options={"reset_mask": truncated}) first.')
        restarting = self._over.copy()
        observations = self._run(game.check(actions, (self.num_envs,)), restarting)
        self._over = game.core.clock["step"] == self.scenario.episode_slots
        rewards = game.rewards()
        truncated, info = self._over.copy(), self._info(~restarting)
        if self._viewer.is_live:
            self.render()
        if self._mode is AutoresetMode.SAME_STEP and truncated.any():
            final = np.full(self.num_envs, None, object)
            for env in np.flatnonzero(truncated).tolist():
                final[env] = row_of(observations, env)
            info = self._info(~truncated) | {
                "final_obs": final,
                "_final_obs": truncated.copy(),
                "final_info": self._info(truncated),
                "_final_info": truncated.copy(),
            }
            observations = self._run(None, truncated)
        return observations, rewards, np.zeros(self.num_envs, bool), truncated, info

    def render(self) -> Any:
        """A picture of each env's last slot, or None if they went to the window."""
        return self._viewer.render(self._game.started().recorder, self.metadata["render_fps"])

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "_viewer"):  # Gymnasium also closes an environment whose making failed.
            self._viewer.close()

    def slot_data(self, env: int) -> dict[str, Any]:
        """The true slot that one env's next step scores, as in a slot file."""
        if env not in range(-self.num_envs, self.num_envs):
            raise InputError(f"env is {env!r}. Give a number from 0 to {self.num_envs - 1}.")
        return slot_data(self._game.started().core.true_slot(range(self.num_envs)[env]))

    def action_masks(self) -> Bools:
        """[env, seat · cell]: the choices that are allowed."""
        return action_masks(self._game.started().core)

    def _run(self, checked: Any, restarting: Bools) -> Any:
        """Restart some envs, step the others if there is an action, and observe all."""
        game, any_restart = self._game, restarting.any()

        def run(part: Ints) -> Any:
            stepping = part
            if any_restart:
                stepping = part[~restarting[part]]
                for env in part[restarting[part]].tolist():
                    game.restart(env, self._rngs[env])
            if checked is not None:
                game.step(checked, stepping)
            return game.observer.observe(part)

        parts = run_parts(run, self._parts)
        self._over &= ~restarting
        if isinstance(parts[0], Mapping):
            return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        return np.concatenate(parts)

    def _info(self, stepped: Bools) -> dict[str, Any]:
        if not stepped.any():
            return {}
        info = self._game.info(slice(None))
        extras = self._game.extras
        for key in extras[int(stepped.argmax())]:
            info[key] = np.array([own.get(key, None if key == "settlement" else 0.0) for own in extras])
        return info | {f"_{key}": stepped.copy() for key in info}

    def _chosen(self, options: Mapping[str, Any]) -> Bools:
        for key in options.keys() - {"reset_mask"}:
            raise InputError(f"A vector reset has no option {key!r}. Replay a slot in a single environment.")
        chosen = np.asarray(options.get("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise InputError(f"reset_mask must be {self.num_envs} booleans, one per environment.")
        if not chosen.all():
            self._game.started()
        return chosen

    def _seeds(self, seed: int | Sequence[int | None] | None) -> list[int | None]:
        if not isinstance(seed, Sequence | np.ndarray):
            first = checked_seed(seed)
            return [None if first is None else first + env for env in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise InputError(f"There are {len(seed)} seeds. Give one number, or {self.num_envs}.")
        return list(map(checked_seed, seed))
