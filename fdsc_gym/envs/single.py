"""The Gymnasium environment."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
from gymnasium.error import ResetNeeded

from fdsc_gym.common.arrays import Bools
from fdsc_gym.common.errors import InputError, suggest
from fdsc_gym.envs.callers import is_in_gymnasiums_batch, limit_around
from fdsc_gym.envs.game import Game
from fdsc_gym.envs.interface import Interface, checked_options, checked_seed, warn_if_longer
from fdsc_gym.envs.rendering.viewer import RENDER_METADATA, Viewer
from fdsc_gym.envs.specs import HasStorableSpec, spec_for
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.network.scenario_file import Source, load_scenario, scenario_of_slot
from fdsc_gym.play.core import FIRST_ENV
from fdsc_gym.slot.file import load_slot, slot_data
from fdsc_gym.slot.slot import Slot


class FdscEnv(HasStorableSpec, gym.Env[Any, Any]):
    """A virtualized small-cell network with full-duplex self-backhaul (arXiv:1510.05746).

    Make one with `gym.make(id, ...)`, which passes its keywords on. One step is one time slot. Sites, users
    and channels are drawn from the seed, and never depend on the actions. An episode is truncated after
    `episode_slots` steps, and never terminates. docs/environment.md lists every entry of the actions, the
    observations and `info`.

    | `control` | action space | the policy picks |
    |---|---|---|
    | `"bias"` | Box in [−1, 1] | a bias per cell, a handover margin, and each band's split α |
    | `"association"` | MultiDiscrete | each seat's cell; see `action_masks` |
    | `"full"` | Dict | `cell`, `alpha`, and `share` unless `schedule=True` |
    | `"slices"` | Box in [−1, 1] | a priority for each virtual operator (MVNO) |
    | `"sleep"` | MultiBinary | which cells are awake |

    A new α takes effect only every `alpha_period_slots` steps, starting with the first. Finite traffic, sleep
    and power control add entries to the first three controls: see docs/traffic.md and docs/energy.md.

    Args:
        scenario: a preset's name, a TOML file, a dict or a `Scenario`. It is laid over the preset `base`.
        base: the preset that supplies what `scenario` leaves out. The id sets it.
        control: what the action decides, from the table above.
        observation: `"cells"` is a flat, scaled summary of each cell. `"links"` is a Dict with the reported
            gains and all else that an operator could know. `"users"` has a scaled row for each seat, which
            starts with its action mask. The default is `"links"` with the controls `"association"` and
            `"full"`, and otherwise `"cells"`.
        schedule: with `control="full"`, leave the time shares to the scheduler.
        extra_info: what to add to `info`. `"bound"` adds `bound` and `regret`, `"settlement"` adds a
            `Settlement`, and `"positions"` adds `position_m` and `site_m`.
        reward_reference: subtract the score of a fixed rule from each reward. No action can change that
            score, so training sees less noise and policies keep their order.
        render_mode: `"rgb_array"` for pictures, or `"human"` for a window.
        **options: any of the keys in docs/reference/scenario-keys.md, such as `users=80`.

    Raises:
        InputError: if an argument or key is unknown, or a value is out of range.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("fdsc_gym:FDSC-Paper-v0", users=10)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        >>> observation.shape, info["rate_bps"].shape
        ((85,), (10,))
    """

    metadata: dict[str, Any] = RENDER_METADATA

    def __init__(
        self,
        scenario: Source | None = None,
        *,
        base: str = "paper",
        control: str = "bias",
        observation: str | None = None,
        schedule: bool = False,
        extra_info: Sequence[str] = (),
        reward_reference: bool = False,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self._given = load_scenario(scenario, base=base, **options)
        self._viewer, self.render_mode = Viewer(render_mode), render_mode
        self.metadata = dict(self.metadata)  # Gymnasium's vector environments write to it.
        rendered = render_mode is not None
        interface = Interface(control, observation, schedule, extra_info, reward_reference, rendered)
        self._use(Game(self._given, interface, 1))
        self._steps_left = 0
        self._spec_fields = {"max_episode_steps": self._given.episode_slots}  # Some wrappers need it.
        self.spec = spec_for(base, scenario=self._given, render_mode=render_mode, **interface.arguments)

    @property
    def scenario(self) -> Scenario:
        """The constants of the network. A policy may read them."""
        return self._game.core.scenario

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: fixes the episode's sites, users and channels. Without it, the next episode is drawn.
            options: `{"slot": data}` replays one slot in every step, from a slot file, its content or a
                `Slot`. `scenario` and the spaces then follow that slot's size.

        Returns:
            The first observation, and an `info` in which every score is 0.

        Raises:
            InputError: if the seed is negative, an option is unknown, or the slot is faulty.
        """
        game = self._game_for(checked_options(options))
        if not self._game.core.episodes and (limit := limit_around(self)):
            warn_if_longer(limit, self._given.episode_slots)
        super().reset(seed=checked_seed(seed))
        if "settlement" in game.interface.extra_info:
            game.extra_info.records_settlements = not is_in_gymnasiums_batch()
        game.restart(0, self.np_random)
        self._use(game)
        self._steps_left = self.scenario.episode_slots
        if self._viewer.is_live:
            self.render()
        return game.observer.observe_first(), game.info(0) | game.extras[0]

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Play one slot.

        Args:
            action: an element of `action_space`. An infeasible decision is repaired.

        Returns:
            Gymnasium's `(observation, reward, terminated, truncated, info)`. The reward is the utility
                G'_VRM, less any terms for traffic and energy, divided by `reward_unit`. `info` holds the raw
                `utility`, its parts, and the decision as it was applied.

        Raises:
            InputError: if the action has the wrong shape, or holds NaN. Nothing changes then.
            ResetNeeded: if the episode has not begun, or is over.
        """
        game = self._game
        if not (self._steps_left and game.core.episodes):
            game.started()
            raise ResetNeeded("The episode is over. Call env.reset() before env.step().")
        game.step(game.check(action, ()), FIRST_ENV)
        self._steps_left -= 1
        if self._viewer.is_live:
            self.render()
        info = game.info(0) | game.extras[0]
        observation = game.observer.observe_first()
        return observation, game.reward(info), False, self._steps_left == 0, info

    def simulate(self, action: Any) -> tuple[float, dict[str, Any]]:
        """Try an action on the reported gains, as if they were true. Nothing changes.

        Args:
            action: as for `step`.

        Returns:
            The reward and `info` that `step` would give, without any `reward_reference` or `extra_info`.

        Raises:
            InputError: if the action has the wrong shape, or holds NaN.
            ResetNeeded: if the episode has not begun, or is over.
        """
        game = self._game.started()
        if not self._steps_left:
            raise ResetNeeded("The episode is over. Call env.reset() before env.simulate().")
        return game.simulate(game.check(action, ()), 0)

    def render(self) -> Any:
        """Draw the slot that was played last.

        Returns:
            An RGB picture, [height, width, 3], if `render_mode` is `"rgb_array"`, and otherwise None.
        """
        pictures = self._viewer.render(self._game.started().recorder, self.metadata["render_fps"])
        return pictures[0] if pictures else None

    def close(self) -> None:
        self._viewer.close()

    def slot_data(self) -> dict[str, Any]:
        """Give the true slot that the next step scores. It is for analysis: a policy must not read it.

        Returns:
            The content of a slot file, for the users who are present. `load_slot` takes it.
        """
        return slot_data(self._game.started().core.true_slot(0))

    def action_masks(self) -> Bools:
        """Say which cells each seat may take, in the form that sb3-contrib's `MaskablePPO` reads.

        Returns:
            One flat array of booleans, [seat · cell].
        """
        return self._game.action_masks()[0]

    def _game_for(self, options: Mapping[str, Any]) -> Game:
        for key in options.keys() - {"slot"}:
            raise InputError(f"reset has no option {key!r}. {suggest(key, ['slot'])}")
        if "slot" in options:
            given = options["slot"]
            slot = copy.deepcopy(given) if isinstance(given, Slot) else load_slot(given)
            return Game(scenario_of_slot(slot, self._given), self._game.interface, 1, slot)
        return Game(self._given, self._game.interface, 1) if self._game.core.replay else self._game

    def _use(self, game: Game) -> None:
        if game is getattr(self, "_game", None):
            return
        self._game = game
        # A space that still fits is kept, and so is the seed that the user gave it.
        if getattr(self, "action_space", None) != game.control.space:
            self.action_space = game.control.space
        if getattr(self, "observation_space", None) != game.observer.space:
            self.observation_space = game.observer.space
