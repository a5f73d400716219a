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

    ## Action

    | `control` | space | the policy picks |
    |---|---|---|
    | `"bias"` | Box in [−1, 1] | a bias per cell, a handover margin, and α per InP on a logit scale |
    | `"association"` | MultiDiscrete | each seat's cell; see `action_masks` |
    | `"full"` | Dict | `cell`, `alpha`, and `share` unless `schedule=True` |
    | `"slices"` | Box in [−1, 1] | a priority per MVNO |
    | `"sleep"` | MultiBinary | which cells are awake |

    A new α takes effect only every `alpha_period_slots` steps, starting with the first. Finite traffic,
    sleep and power control add entries to the first three: see docs/traffic.md and docs/energy.md.

    ## Observation

    `"cells"` is a flat, scaled summary per cell, and the default with `bias`. `"links"` is a Dict with
    the reported gains and all else that a manager could know. `"users"` is a scaled row per seat, which
    starts with its action mask. docs/environment.md lists all three.

    ## Reward

    G'_VRM / `reward_unit`, less any terms for traffic and energy.
    `info` holds the raw `utility`, its parts, and the decision as applied.

    ## Start

    Sites, users and channels are drawn from the seed, and never depend on the actions.
    `options={"slot": data}` replays one slot instead; `scenario` and the spaces follow its size.

    ## End

    An episode is truncated after `episode_slots` steps. It never terminates.

    ## Arguments

    - `scenario`: a preset's name, a TOML file, a dict or a `Scenario`, laid over the preset `base`.
    - `control`, `observation`, `schedule`: as above.
    - `extra_info`: `"bound"` adds `bound` and `regret` to `info`, `"settlement"` a `Settlement`,
      and `"positions"` `position_m` and `site_m`.
    - `reward_reference`: for training, subtract from the reward a score that no action can move.
    - `render_mode`: `"rgb_array"` or `"human"`.
    - any key of the scenario, such as `users=80` or `reports={"error_db": 1}`.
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
        """The reward and info that `step` would give if the reported gains were true. Nothing changes.

        The reward is without any `reward_reference`, and the info without any `extra_info`.
        """
        game = self._game.started()
        if not self._steps_left:
            raise ResetNeeded("The episode is over. Call env.reset() before env.simulate().")
        return game.simulate(game.check(action, ()), 0)

    def render(self) -> Any:
        """A picture of the slot that was played last, or None if it went to the window."""
        pictures = self._viewer.render(self._game.started().recorder, self.metadata["render_fps"])
        return pictures[0] if pictures else None

    def close(self) -> None:
        self._viewer.close()

    def slot_data(self) -> dict[str, Any]:
        """The true slot that the next step scores, as in a slot file, for the users who are present."""
        return slot_data(self._game.started().core.true_slot(0))

    def action_masks(self) -> Bools:
        """[seat · cell]: the choices that are allowed, as sb3-contrib's MaskablePPO takes them."""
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
