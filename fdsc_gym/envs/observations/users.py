"""The `users` observation: a scaled row per seat, from which a network can choose that user's cell."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.common.jit import unchecked_kernel
from fdsc_gym.envs.observations.scales import (
    LIMIT,
    scaled_age,
    scaled_backlog,
    scaled_band,
    scaled_crowd,
    scaled_efficiency,
    scaled_handover,
    scaled_payment,
)
from fdsc_gym.network.handover import handover_loss
from fdsc_gym.play.core import FIRST_ENV, Core
from fdsc_gym.play.nominal import nominal_worth, post_nominal_prices
from fdsc_gym.play.state import State
from fdsc_gym.play.world import World
from fdsc_gym.slot.utility import UNSERVED, band_fraction

# A row has a block of each of these, with an entry per cell. docs/environment.md describes them.
BLOCKS = ("allowed", "worth", "is_serving", "handover", "crowd", "band")
# Then these follow.
TAIL = ("present", "payment", "speed", "efficiency", "last_rate", "hold")
# A live network adds a block with each cell's activity, and then these.
LIVE_TAIL = ("has_buffer", "backlog", "age", "demand")
_ALLOWED, _WORTH, _IS_SERVING, _HANDOVER, _CROWD, _BAND = range(len(BLOCKS))
_BLOCK_COUNT, _TAIL_LENGTH = len(BLOCKS), len(TAIL)


def row_space(cells: int, is_live: bool = False) -> spaces.Box:
    """The space of one seat's row."""
    width = len(BLOCKS) * cells + len(TAIL) + (cells + len(LIVE_TAIL) if is_live else 0)
    return spaces.Box(-LIMIT, LIMIT, (width,), np.float32)


class UsersObservation:
    """[seat, 6 · cells + 6]. The first block of a row is its action mask."""

    def __init__(self, core: Core) -> None:
        self._core = core
        self._shape = core.scenario.seats, *row_space(core.cell_count, core.is_live).shape
        losses, kind = np.unique(loss := handover_loss(core.scenario), return_inverse=True)
        self._handover = np.array(list(map(scaled_handover, losses)))[kind].reshape(loss.shape)
        self.space: spaces.Space[Any] = spaces.Box(-LIMIT, LIMIT, self._shape, np.float32)

    def observe(self, envs: Ints) -> NDArray[np.float32]:
        core, out = self._core, np.zeros((len(envs), *self._shape), np.float32)
        _describe_users(envs, core.seen, core.state, self._handover, out)
        return out

    def observe_first(self) -> NDArray[np.float32]:
        observation: NDArray[np.float32] = self.observe(FIRST_ENV)[0]
        return observation


@unchecked_kernel
def _describe_users(
    envs: Ints,
    seen: World,
    state: State,
    handover: Floats,
    out: NDArray[np.float32],
) -> None:
    for index in range(len(envs)):
        env = envs[index]
        cells, clock, seats = seen.cells[env], state.clock[env], state.seats[env]
        count, payment = len(cells), seen.payment[env, clock.frame]
        scratch = state.per_cell[env]
        bit_price, attached, crowd, band, worth = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
        even_payment = post_nominal_prices(cells, state.loads[env], payment, bit_price)
        for j in range(count):
            attached[j] = 0.0
        for seat in range(len(seats)):
            if seats[seat].serving != UNSERVED:
                attached[seats[seat].serving] += payment[seat]
        for j in range(count):
            crowd[j] = scaled_crowd(attached[j], even_payment)
            band[j] = scaled_band(band_fraction(cells[j], state.alpha[env, cells[j].inp]))

        for seat in range(len(seats)):
            row, paid, serving = out[index, seat], payment[seat], seats[seat].serving
            rate_bps, best = seen.rate_bps[env, clock.frame, seat], 0
            if not seen.present[env, clock.frame, seat]:
                row[0] = 1.0  # As in `action_masks`, every seat has some choice.
                continue
            for j in range(count):
                worth[j] = nominal_worth(cells, j, even_payment, bit_price, rate_bps[j])
                best = j if worth[j] > worth[best] else best
            for j in range(count):
                if rate_bps[j] > 0.0:
                    row[_ALLOWED * count + j] = 1.0
                    row[_WORTH * count + j] = worth[j] / worth[best]
                    row[_HANDOVER * count + j] = handover[serving, j]
                    row[_CROWD * count + j] = crowd[j]
                    row[_BAND * count + j] = band[j]
            if not rate_bps[best] > 0.0:  # No cell is up for this user.
                row[0] = 1.0
            if serving != UNSERVED:
                row[_IS_SERVING * count + serving] = 1.0
                row[_CROWD * count + serving] = scaled_crowd(attached[serving] - paid, even_payment)

            tail = row[_BLOCK_COUNT * count :]
            tail[0] = 1.0
            tail[1] = scaled_payment(paid, even_payment)
            tail[2] = 0.5 * math.log1p(seen.speed_mps[env, clock.frame, seat])
            tail[3] = scaled_efficiency(cells[best], rate_bps[best])
            tail[4] = (
                0.0
                if serving == UNSERVED
                else scaled_efficiency(cells[serving], state.grants[env, seat].rate_bps)
            )
            tail[5] = -clock.step % seen.alpha_period / seen.alpha_period
            if len(tail) > _TAIL_LENGTH:
                terms, buffer, live = seen.terms[seat], state.buffers[env, seat], tail[_TAIL_LENGTH + count :]
                for j in range(count):
                    tail[_TAIL_LENGTH + j] = cells[j].activity
                live[0], live[1] = terms.has_buffer, scaled_backlog(terms, buffer)
                live[2] = scaled_age(terms, buffer)
                demand_bps = state.grants[env, seat].demand_bps
                live[3] = demand_bps / rate_bps[best] if demand_bps < rate_bps[best] else 1.0
            for entry in range(len(row)):
                row[entry] = min(max(row[entry], -LIMIT), LIMIT)
