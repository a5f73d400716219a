"""The `bias` control: a few numbers that steer every user's choice of cell, however many users there are."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.common.jit import unchecked_kernel
from fdsc_gym.common.jit.ranking import ranked, unranked
from fdsc_gym.envs.controls.switches import SwitchEntries
from fdsc_gym.network.handover import dearest_handover_nats
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.play.nominal import nominal_worth, post_nominal_prices, tie_salt
from fdsc_gym.play.state import State
from fdsc_gym.play.world import World
from fdsc_gym.slot.referee import checked_numbers
from fdsc_gym.slot.scheduler import HELD_ALPHA_RANGE, PRIORITY_RANGE
from fdsc_gym.slot.utility import UNSERVED

# An action of ±1 gives α = 0.99 or 0.01. With a wider scale, exploration noise drives a learner's α so
# near 0 that the macro's users starve.
ALPHA_LOGIT_SCALE = math.log(HELD_ALPHA_RANGE[1] / HELD_ALPHA_RANGE[0])
# A bias of ±1 doubles or halves a cell's worth. With more, an untuned learner's drift costs it dearly.
BIAS_FACTOR = 2.0
_LEAST_MARGIN_NATS = 0.25
_TIE_MARGIN_NATS = 1e-9  # so that nobody leaves its cell for an equal one


def margin_scale_nats(scenario: Scenario) -> float:
    """The margin at an action of 1: a little more than the dearest handover costs in ln(rate)."""
    return _LEAST_MARGIN_NATS + dearest_handover_nats(scenario)


def usual_margin(scenario: Scenario) -> float:
    """The action at which a user stays until another cell is better by what the dearest handover costs."""
    return dearest_handover_nats(scenario) / margin_scale_nats(scenario)


class BiasControl:
    """A bias per cell, a handover margin, and α on a logit scale.

    With finite traffic a priority per MVNO follows, and then any `SwitchEntries`.

    Attributes:
        priorities_from, switches_from, width: where these parts begin, and where the action ends.
    """

    scheduled = True

    def __init__(self, scenario: Scenario, always_with_priorities: bool = False) -> None:
        self._margin_nats, self._switches = margin_scale_nats(scenario), SwitchEntries(scenario)
        self._priorities = scenario.mvnos if scenario.has_buffers or always_with_priorities else 0
        self.priorities_from = len(scenario.market.cells) + 1 + len(scenario.inps)
        self.switches_from = self.priorities_from + self._priorities
        self.width = self.switches_from + self._switches.width
        self.space: spaces.Space[Any] = spaces.Box(-1.0, 1.0, (self.width,), np.float32)

    def check(self, action: Any, batch: tuple[int, ...]) -> Floats:
        return checked_numbers(action, (*batch, self.width), "The action").reshape(-1, self.width)

    def decide(self, checked: Floats, envs: Ints, seen: World, state: State) -> None:
        if self._switches.width:
            self._switches.switch(checked[:, self.switches_from :], envs, seen, state)
        follow_biases(envs, checked, self._margin_nats, seen, state)
        if self._priorities:
            _set_priorities(envs, checked, self.priorities_from, self._priorities, seen, state)


@unchecked_kernel
def _set_priorities(envs: Ints, action: Floats, first: int, mvnos: int, seen: World, state: State) -> None:
    """The entries a from `first`, one per MVNO and already clipped, give its users the priority 100^a."""
    for env in envs:
        for mvno in range(mvnos):
            priority = PRIORITY_RANGE[1] ** action[env, first + mvno]
            for user in range(len(seen.terms)):
                if seen.terms[user].mvno == mvno:
                    state.grants[env, user].priority = priority


@unchecked_kernel
def follow_biases(envs: Ints, action: Floats, margin_nats: float, seen: World, state: State) -> None:
    """Each user takes the cell with the largest ln(r / π⁰) + bias · ln 2, plus a margin for its own."""
    for env in envs:
        cells, frame = seen.cells[env], state.clock[env].frame
        bit_price, boost = state.per_cell[env, 0], state.per_cell[env, 1]
        for index in range(action.shape[1]):
            action[env, index] = min(max(action[env, index], -1.0), 1.0)
        even_payment = post_nominal_prices(cells, state.loads[env], seen.payment[env, frame], bit_price)
        for j in range(len(cells)):
            boost[j] = math.exp(math.log(BIAS_FACTOR) * action[env, j])
        loyalty = math.exp(margin_nats * action[env, len(cells)] + _TIE_MARGIN_NATS * seen.is_capped)
        for user in range(state.seats.shape[1]):
            if not seen.present[env, frame, user]:
                state.grants[env, user].cell = UNSERVED
                continue
            best, serving, rate_bps = 0, state.seats[env, user].serving, seen.rate_bps[env, frame, user]
            salt = tie_salt(user, seen.is_capped)
            for j in range(len(cells)):
                worth = nominal_worth(cells, j, even_payment, bit_price, rate_bps[j]) * boost[j]
                best = max(best, ranked(worth * (1.0 + (loyalty - 1.0) * (j == serving)), j ^ salt))
            chosen = unranked(best)[1] ^ salt
            state.grants[env, user].cell = chosen if rate_bps[chosen] > 0.0 else UNSERVED
        limits = state.alpha_limits[env]
        for inp in range(len(limits)):
            logit = ALPHA_LOGIT_SCALE * action[env, len(cells) + 1 + inp]
            limits[inp, 0] = limits[inp, 1] = 1.0 / (1.0 + math.exp(-logit))
