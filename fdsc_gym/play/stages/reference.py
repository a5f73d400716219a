"""Reference: a score that follows the slot's luck, and that no action can move. Training subtracts it.

    reference utility = G'_VRM with each user on its best cell at nominal prices

That rule has the true rates, a free α and no handover loss. In a live network, buffers and cells
depend on the policy, so the rule plays with only this slot's arrivals, and with cells that are awake and
always send at full power. Its demand income is subtracted, as in the reward, but no energy cost.
"""

from fdsc_gym.common.arrays import Ints, read_only_view
from fdsc_gym.common.jit import unchecked_kernel
from fdsc_gym.common.jit.ranking import ranked, unranked
from fdsc_gym.play.nominal import nominal_worth, post_nominal_prices, tie_salt
from fdsc_gym.play.stage import Stage
from fdsc_gym.play.stages.schedule import schedule
from fdsc_gym.play.state import State
from fdsc_gym.play.world import World
from fdsc_gym.slot.utility import fair_income


def reference_stage(own: State) -> Stage:
    """The stage that plays the rule in a state of its `own`, and leaves it as the scheduler did."""

    cells = read_only_view(own.cells)

    def measure(envs: Ints, world: World, state: State) -> None:
        world = world._replace(cells=cells)
        _choose_nominally(envs, world, state, own)
        schedule(envs, world, own)
        earned = own.scores["utility"][envs] - own.totals["demand_income"][envs]
        state.totals["reference_utility"][envs] = earned

    return Stage(measure, {"reference_utility": "totals.reference_utility"}, {"reference_utility": -1})


@unchecked_kernel
def _choose_nominally(envs: Ints, world: World, state: State, own: State) -> None:
    for env in envs:
        cells, frame, bit_price = world.cells[env], state.clock[env].frame, own.per_cell[env, 0]
        payment, rate_bps = world.payment[env, frame], world.rate_bps[env, frame]
        for j in range(len(cells)):
            own.alpha_limits[env, cells[j].inp, 1] = 1.0
        even_payment = post_nominal_prices(cells, own.loads[env], payment, bit_price)
        own.totals[env].demand_income = 0.0
        for user in range(len(payment)):
            best, salt = 0, tie_salt(user, world.is_capped)
            for j in range(len(cells)):
                worth = nominal_worth(cells, j, even_payment, bit_price, rate_bps[user, j])
                best = max(best, ranked(worth, j ^ salt))
            grant = own.grants[env, user]
            grant.cell = unranked(best)[1] ^ salt
            grant.payment, grant.link_bps = payment[user], rate_bps[user, grant.cell]
            if world.terms[user].has_buffer:
                grant.demand_bps = world.arrived_bits[env, frame, user] / world.slot_s
                own.seats[env, user].demand_income = fair_income(grant.payment, grant.demand_bps)
                own.totals[env].demand_income += own.seats[env, user].demand_income
