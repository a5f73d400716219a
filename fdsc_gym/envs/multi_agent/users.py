"""The PettingZoo parallel environment with one agent per user, or per seat."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.common.errors import InputError
from fdsc_gym.envs.controls.association import association_action
from fdsc_gym.envs.game import Game
from fdsc_gym.envs.interface import Interface
from fdsc_gym.envs.multi_agent.base import ByAgent, Parallel, is_own, scenario_for
from fdsc_gym.envs.observations.cells import CellsObservation
from fdsc_gym.envs.observations.users import row_space
from fdsc_gym.envs.rendering.viewer import Viewer
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.network.scenario_file import Source
from fdsc_gym.play.core import FIRST_ENV
from fdsc_gym.play.state import State
from fdsc_gym.slot.contribution import contributions
from fdsc_gym.slot.referee import checked_cells
from fdsc_gym.slot.utility import GRANT, LOAD, UNSERVED

_MOST_AGENTS = 1_000_000


class UserAgentsEnv(Parallel):
    """The `association` control, split between the users. Make it with `parallel_env(id, agents="users")`.

    ## Action

    Discrete: the user's cell. `info["action_mask"]` has the cells that it may take. All cells stay awake.

    ## Observation

    The user's row of the `users` observation. `state()` is the `cells` observation of the whole network.

    ## Reward

    With `reward="shared"` all get G'_VRM. With `"own"` each gets what it adds to G'_VRM. Both are divided
    by `reward_unit`. `reward_reference` subtracts the same under a fixed rule.

    ## Start and end

    The agents `user_0`, `user_1`, ... are numbered as they arrive. One who leaves is terminated, and the
    rest are truncated at the episode's end. Slots with nobody in them pass by themselves.

    With `by_seat` the agents are `seat_0`, `seat_1`, ..., and stay throughout, vacant or not.
    """

    def __init__(
        self,
        env_id: str,
        scenario: Source | None,
        by_seat: bool,
        /,
        *,
        reward: str = "shared",
        extra_info: Sequence[str] = (),
        reward_reference: bool = False,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self._own_reward, self._by_seat, viewer = is_own(reward), by_seat, Viewer(render_mode)
        if "handover_margin" in options:
            raise InputError("These agents decide their handovers themselves. Leave out handover_margin.")
        interface = Interface(
            "association", "users", False, extra_info, reward_reference, render_mode is not None
        )
        given = scenario_for(env_id, scenario, options, "pick a cell and see their row of 'users'")
        super().__init__(Game(given, interface, 1), viewer, render_mode)
        core = self._game.core
        kind, count = ("seat", given.seats) if by_seat else ("user", _most_users(given))
        self.possible_agents = [f"{kind}_{number}" for number in range(count)]
        self._summary = CellsObservation(core)
        self.state_space = self._summary.space
        self.observation_spaces = dict.fromkeys(
            self.possible_agents, row_space(core.cell_count, core.is_live)
        )
        self.action_spaces = {agent: spaces.Discrete(core.cell_count) for agent in self.possible_agents}
        self._spare = np.zeros(given.seats, GRANT), np.zeros(len(given.market.cells), LOAD)
        self._seat_of: dict[str, int] = {}  # of the agents who are live
        self._arrived = 0

    def reset(self, seed: int | None = None, options: ByAgent | None = None) -> tuple[ByAgent, ByAgent]:
        self._restart(seed, options)
        self._seat_of, self._arrived = {}, 0
        self._admit(range(self.scenario.seats) if self._by_seat else self._next_arrivals())
        self.agents = list(self._seat_of)
        rows, masks = self._observe()
        observations = {agent: rows[seat] for agent, seat in self._seat_of.items()}
        blank = {"cell": UNSERVED, "rate_bps": 0.0, "utility": 0.0, "cost": 0.0, **self._game.extras[0]}
        infos = {agent: {"action_mask": masks[seat], **blank} for agent, seat in self._seat_of.items()}
        return observations, infos

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        game, actors = self._game.started(), self._seat_of
        if not actors:
            raise ResetNeeded("The episode is over. Call env.reset() before env.step().")
        game.step(association_action(self.scenario, self._joined(actions)), FIRST_ENV)
        info = game.info(0)
        totals = {"utility": info["utility"], "cost": info["cost"], **game.extras[0]}
        earned = self._rewards(info)
        cell, rate_bps = info["cell"].tolist(), info["rate_bps"].tolist()

        rows, masks = self._observe()
        observations, rewards, infos = {}, {}, {}
        for agent, seat in actors.items():
            observations[agent], rewards[agent] = rows[seat], earned[seat]
            infos[agent] = {
                "action_mask": masks[seat],
                "cell": cell[seat],
                "rate_bps": rate_bps[seat],
                **totals,
            }
        left = [] if self._by_seat else self._see_off()
        truncations = dict.fromkeys(actors, self._is_over())
        if self._is_over():
            self._seat_of = {}
        elif not self._by_seat and (arrivals := self._admit(self._next_arrivals())):
            if len(left) == len(actors):  # Empty slots may have passed.
                rows, masks = self._observe()
            for agent, seat in arrivals.items():
                observations[agent], rewards[agent], truncations[agent] = rows[seat], 0.0, False
                infos[agent] = {"action_mask": masks[seat], "cell": UNSERVED, "rate_bps": 0.0, **totals}
        self.agents = list(self._seat_of)
        return (
            observations,
            rewards,
            dict.fromkeys(rewards, False) | dict.fromkeys(left, True),
            truncations,
            infos,
        )

    def state(self) -> Any:
        """The `cells` observation of the whole network, for a central critic."""
        self._game.started()
        return self._summary.observe_first()

    def _observe(self) -> tuple[list[Any], list[Any]]:
        """Each seat's row, and its mask in the type that `Discrete.sample` takes."""
        if self._viewer.is_live:
            self.render()
        rows: Any = self._game.observer.observe_first()
        return list(rows), list(rows[:, : self._game.core.cell_count].astype(np.int8))

    def _joined(self, actions: Any) -> Ints:
        """The cells that the agents chose, [1, seat]."""
        if not isinstance(actions, Mapping):
            raise InputError(
                f"Give a dict with a cell for each of env.agents; got a {type(actions).__name__}."
            )
        if actions.keys() != self._seat_of.keys():
            for agent in (agent for agent in self._seat_of if agent not in actions):
                raise InputError(
                    f"{agent} has no action. Give a cell for each of env.agents, as they are now."
                )
            # Loops that act on the last observations also name those who have just left.
            for agent in (agent for agent in actions if agent not in self.action_spaces):
                raise InputError(f"{agent!r} is no agent. Give a cell for each of env.agents.")
        cells, chosen = self._game.core.cell_count, [actions[agent] for agent in self._seat_of]
        joined = np.full((1, self.scenario.seats), UNSERVED)
        try:
            joined[0, list(self._seat_of.values())] = checked_cells(chosen, (len(chosen),), cells)
        except InputError:
            for agent in self._seat_of:
                checked_cells(actions[agent], (), cells, f"The action of {agent}")
            raise
        return joined

    def _rewards(self, info: Mapping[str, Any]) -> list[float]:
        """[seat]"""
        game, core = self._game, self._game.core
        if not self._own_reward:
            return [game.reward(info)] * self.scenario.seats
        added = self._contributions(core.state)
        if core.reference:
            added -= self._contributions(core.reference)
        rewards: list[float] = (added / game.utility_per_reward).tolist()
        return rewards

    def _contributions(self, state: State) -> Floats:
        added, cells = np.empty(self.scenario.seats), self._game.core.episodes[0].market.cells
        contributions(cells, state.grants[0], state.loads[0], state.alpha[0], *self._spare, added)
        return added - state.seats["demand_income"][0] - state.seats["late_cost"][0]

    def _see_off(self) -> list[str]:
        """Take out the users who have left, and return them. A seat is vacant for a slot before its next."""
        present = set(self._game.core.present(0).tolist())
        left = [agent for agent, seat in self._seat_of.items() if seat not in present]
        self._seat_of = {agent: seat for agent, seat in self._seat_of.items() if seat in present}
        return left

    def _next_arrivals(self) -> list[int]:
        """The seats that were just taken. PettingZoo ends an episode without agents, so empty slots pass."""
        core = self._game.core
        while not (self._is_over() or len(core.present(0))):
            nobody = np.full((1, self.scenario.seats), UNSERVED)
            self._game.step(association_action(self.scenario, nobody), FIRST_ENV)
        return [] if self._is_over() else sorted(set(core.present(0).tolist()) - set(self._seat_of.values()))

    def _admit(self, seats: Sequence[int]) -> dict[str, int]:
        arrivals = {self.possible_agents[self._arrived + index]: seat for index, seat in enumerate(seats)}
        self._arrived += len(seats)
        self._seat_of |= arrivals
        return arrivals


def _most_users(scenario: Scenario) -> int:
    """More users than this meet in fewer than one of 10²⁰ episodes, by Bernstein's inequality.

    All but each seat's first follow a departure, whose chance is the same for each user in each slot.
    """
    if not scenario.arrivals.enabled:
        return scenario.seats
    departures = scenario.seats * scenario.episode_slots * scenario.slot_s / scenario.arrivals.mean_stay_s
    most = scenario.seats + math.ceil(departures + 10 * math.sqrt(departures) + 32)
    if most > _MOST_AGENTS:
        raise InputError(f"An episode could have {most:,} users. Lower episode_slots, or use agents='seats'.")
    return most
