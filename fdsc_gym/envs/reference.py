"""A reference for the reward in training. It follows the slot's luck, and no action can move it."""

from typing import NamedTuple

import numpy as np

from fdsc_gym.common.arrays import Floats, Ints, Table
from fdsc_gym.common.compiled import kernel
from fdsc_gym.common.ranking import ranked, unranked
from fdsc_gym.envs.core import Core, PackedView, View
from fdsc_gym.envs.nominal import nominal_worth, post_nominal_prices, tie_salt
from fdsc_gym.slot.scheduler import schedule_inp
from fdsc_gym.slot.topology import inp_count


class _Work(NamedTuple):
    grants: Table  # [env, seat]
    loads: Table  # [env, cell]
    alpha: Floats  # [env, InP]
    bit_price: Floats  # [env, cell]


class Reference:
    """The G'_VRM of each user's best cell at nominal prices: on true rates, α free, no handover loss.

    Attributes:
        utility: [env], for the last slot that was measured.
        decision: its grants, loads and α, as the scheduler left them.
    """

    def __init__(self, core: Core) -> None:
        self._core = core
        self.decision = np.zeros_like(core.grants), np.zeros_like(core.loads), np.zeros_like(core.alpha)
        self._work = _Work(*self.decision, np.zeros(core.loads.shape))
        self.utility = np.zeros(len(core.clock))

    def measure(self, envs: Ints) -> None:
        """Score the present slot of these envs."""
        _score_nominal_choice(envs, self._core.truth, self._work, self.utility)


@kernel
def _score_nominal_choice(envs: Ints, view: PackedView, work: _Work, utility: Floats) -> None:
    truth = View(*view)
    for env in envs:
        cells, frame = truth.cells[env], truth.clock[env].frame
        payment, rate_bps = truth.payment[env, frame], truth.rate_bps[env, frame]
        grants, loads, bit_price = work.grants[env], work.loads[env], work.bit_price[env]
        for j in range(len(cells)):
            loads[j].backhaul_bps = truth.loads[env, j].backhaul_bps
        even_payment = post_nominal_prices(cells, loads, payment, bit_price)
        for user in range(len(payment)):
            best, salt = 0, tie_salt(user, truth.is_capped)
            for j in range(len(cells)):
                worth = nominal_worth(cells, j, even_payment, bit_price, rate_bps[user, j])
                best = max(best, ranked(worth, j ^ salt))
            grant = grants[user]
            grant.cell = unranked(best)[1] ^ salt
            grant.payment, grant.link_bps = payment[user], rate_bps[user, grant.cell]
        utility[env] = 0.0
        for inp in range(inp_count(cells)):
            work.alpha[env, inp], own = schedule_inp(cells, grants, loads, inp, 0.0, 1.0)
            utility[env] += own
