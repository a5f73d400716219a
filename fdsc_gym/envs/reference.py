"""A reference for the reward in training. It follows the slot's luck, and no action can move it."""

import numpy as np

from fdsc_gym.common.arrays import Floats, Ints, Table
from fdsc_gym.common.compiled import kernel
from fdsc_gym.envs.core import Core
from fdsc_gym.envs.nominal import nominal_worth, post_nominal_prices, ranked, unranked
from fdsc_gym.slot.scheduler import schedule_inp
from fdsc_gym.slot.topology import inp_count


class Reference:
    """The G'_VRM of each user's best cell at nominal prices: on true rates, α free, no handover loss.

    Attributes:
        utility: [env], for the last slot that was measured.
    """

    def __init__(self, core: Core) -> None:
        self._core = core
        self._work = np.zeros_like(core.grants), np.zeros_like(core.loads), np.zeros(core.loads.shape)
        self.utility = np.zeros(len(core.clock))

    def measure(self, envs: Ints) -> None:
        """Score the present slot of these envs."""
        core = self._core
        slot = core.cells, core.clock, core.frames.payment, core.frames.rate_bps, core.loads
        _score_nominal_choice(envs, *slot, *self._work, self.utility)


@kernel
def _score_nominal_choice(
    envs: Ints,
    cells: Table,
    clock: Table,
    payment: Floats,
    rate_bps: Floats,
    true_loads: Table,
    grants: Table,
    loads: Table,
    bit_price: Floats,
    utility: Floats,
) -> None:
    for env in envs:
        paid, rates_bps = payment[env, clock[env].frame], rate_bps[env, clock[env].frame]
        for j in range(len(cells)):
            loads[env, j].backhaul_bps = true_loads[env, j].backhaul_bps
        even_payment = post_nominal_prices(cells, loads[env], paid, bit_price[env])
        for user in range(len(paid)):
            best = 0
            for j in range(len(cells)):
                worth = nominal_worth(cells, j, even_payment, bit_price[env], rates_bps[user, j])
                best = max(best, ranked(worth, j))
            grant = grants[env, user]
            _, grant.cell = unranked(best)
            grant.payment, grant.link_bps = paid[user], rates_bps[user, grant.cell]
        utility[env] = 0.0
        for inp in range(inp_count(cells)):
            utility[env] += schedule_inp(cells, grants[env], loads[env], inp, 0.0, 1.0)[1]
