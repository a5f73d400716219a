"""Energy: what each cell draws from the mains, and what that costs.

    awake or waking    watts = idle_w + slope · P · (Σ s of its users + (1 − α) Σ z of the cells it feeds)
    asleep             watts = asleep_w

    energy cost = price · Σ watts

P is the transmit power in this slot. The reward subtracts the cost, but the scheduler does not see it.
"""

from typing import Any

import numpy as np

from fdsc_gym.common.arrays import Ints, Table, table_type
from fdsc_gym.common.jit import formula, unchecked_kernel
from fdsc_gym.network.energy import EnergySettings
from fdsc_gym.play.stage import Stage
from fdsc_gym.play.state import NOT_WAKING, State
from fdsc_gym.play.world import World
from fdsc_gym.slot.utility import band_fraction

POWER_MODEL = table_type(idle_w=np.float64, slope=np.float64, asleep_w=np.float64)


def power_models(energy: EnergySettings, cells: Table) -> Table:
    """[cell]: the power model of each cell's tier."""
    tiers = [(tier.idle_w, tier.slope, tier.asleep_w) for tier in (energy.small, energy.macro)]
    return np.array(tiers, POWER_MODEL)[cells["is_macro"].astype(np.int64)]


@formula
def awake_w(idle_w: Any, slope: Any, power_w: Any, users_band: Any, alpha: Any, fed_share: Any) -> Any:
    """What a cell draws while it is awake or waking. It takes numbers, or arrays over cells."""
    return idle_w + slope * (power_w * (users_band + (1.0 - alpha) * fed_share))


def energy_stage(energy: EnergySettings, cells: Table) -> Stage:
    """The stage for these settings and cells."""
    models = power_models(energy, cells)

    def meter(envs: Ints, world: World, state: State) -> None:
        _meter(envs, models, energy.price, world, state)

    # A cell can wake when the next slot opens, so `info` shows the copies of the slot that was played.
    shows = {key: f"switches.{key}" for key in ("power_w", "awake", "waking", "activity")}
    return Stage(meter, shows | {"energy_cost": "totals.energy_cost"}, {"energy_cost": -1})


@unchecked_kernel
def _meter(envs: Ints, models: Table, price: float, world: World, state: State) -> None:
    for env in envs:
        total_w = 0.0
        for j in range(len(models)):
            cell, load, switch = world.cells[env, j], state.loads[env, j], state.switches[env, j]
            model, alpha = models[j], state.alpha[env, cell.inp]
            users_band = band_fraction(cell, alpha) * load.time_share
            on_w = awake_w(model.idle_w, model.slope, cell.power_w, users_band, alpha, load.fed_share)
            switch.awake, switch.waking = cell.is_awake, switch.awake_from != NOT_WAKING
            switch.activity = cell.activity
            switch.power_w = on_w if switch.awake or switch.waking else model.asleep_w
            total_w += switch.power_w
        state.totals[env].energy_cost = price * total_w
