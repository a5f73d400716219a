"""3GPP TR 38.901: urban macro (UMa) for macros, street canyon (UMi) for small cells."""

import math
from typing import Any, NamedTuple

import numpy as np

from fdsc_gym.common.arrays import Bools, Floats
from fdsc_gym.common.compiled import formula, inlined_formula, kernel
from fdsc_gym.network.channels.channel import DECADES_PER_NEPER, SiteGeometry, memory, step_to
from fdsc_gym.network.gaussian import fill_gaussian
from fdsc_gym.network.scenario import Scenario

USER_HEIGHT_M = 1.5
_LEAST_M = 10.0
_ALWAYS_LOS_M = 18.0
_LOS_DECORRELATION_M = 50.0
_LIGHT_MPS = 3e8  # as the standard rounds it


class _Setting(NamedTuple):
    """Table 7.4.1-1's coefficients, Table 7.4.2-1's LOS range and Table 7.5-6's decorrelation."""

    height_m: float
    los_db: float
    los_slope: float
    nlos_db: float
    nlos_slope: float
    nlos_carrier_slope: float
    nlos_db_per_m_height: float
    los_range_m: float
    los_shadowing_db: float
    nlos_shadowing_db: float
    los_decorrelation_m: float
    nlos_decorrelation_m: float


UMA = _Setting(25.0, 28.0, 22.0, 13.54, 39.08, 20.0, 0.6, 63.0, 4.0, 6.0, 37.0, 50.0)
UMI = _Setting(10.0, 32.4, 21.0, 22.4, 35.3, 21.3, 0.3, 36.0, 4.0, 7.82, 10.0, 13.0)


class _Curves(NamedTuple):
    """A setting's path losses at 1 m, for one carrier and receiver height."""

    rise_m: float
    near_db: float
    far_db: float
    nlos_db: float


def loss_curves(setting: _Setting, carrier_ghz: float, receiver_m: float) -> _Curves:
    """The terms of the path loss that do not depend on the distance."""
    rise_m, log_carrier = setting.height_m - receiver_m, math.log10(carrier_ghz)
    breakpoint_m = 4 * (setting.height_m - 1) * (receiver_m - 1) * carrier_ghz * 1e9 / _LIGHT_MPS
    near_db = setting.los_db + 20 * log_carrier
    far_db = near_db - (40 - setting.los_slope) / 2 * math.log10(breakpoint_m**2 + rise_m**2)
    height_gain_db = setting.nlos_db_per_m_height * (receiver_m - USER_HEIGHT_M)
    nlos_db = setting.nlos_db + setting.nlos_carrier_slope * log_carrier - height_gain_db
    return _Curves(rise_m, near_db, far_db, nlos_db)


@inlined_formula
def path_loss_db(setting: _Setting, curves: _Curves, ground_m: Any, in_sight: Any) -> Any:
    """The loss at a 2D distance. The two LOS lines cross at the breakpoint, so the larger one applies."""
    decades = 0.5 * DECADES_PER_NEPER * np.log(np.maximum(ground_m, _LEAST_M) ** 2 + curves.rise_m**2)
    los_db = np.maximum(curves.near_db + setting.los_slope * decades, curves.far_db + 40.0 * decades)
    return los_db + (1 - in_sight) * np.maximum(curves.nlos_db + setting.nlos_slope * decades - los_db, 0.0)


@formula
def los_chance(setting: _Setting, ground_m: Any) -> Any:
    """P(LOS) = 18/d + exp(−d / range)(1 − 18/d), and 1 within 18 m."""
    near = _ALWAYS_LOS_M / np.maximum(ground_m, _ALWAYS_LOS_M)
    return near + np.exp(-ground_m / setting.los_range_m) * (1.0 - near)


class Tr38901:
    """A `Channel` whose line of sight comes and goes as users move, consistently in space."""

    def __init__(self, scenario: Scenario, site_m: Floats, rng: np.random.Generator) -> None:
        self._sites = sites = SiteGeometry(scenario, site_m)
        self._rng, self._scale = rng, scenario.channel.shadowing_scale
        self._fields, self._last_m = np.zeros((scenario.seats, len(site_m), 2)), np.zeros((scenario.seats, 2))
        carrier_ghz = scenario.channel.carrier_ghz
        self._curves = tuple(loss_curves(setting, carrier_ghz, USER_HEIGHT_M) for setting in (UMA, UMI))

        in_sight = rng.random(len(site_m)) < los_chance(UMA, sites.to_macro_m)
        loss_db = path_loss_db(UMA, loss_curves(UMA, carrier_ghz, UMI.height_m), sites.to_macro_m, in_sight)
        spread_db = self._scale * np.where(in_sight, UMA.los_shadowing_db, UMA.nlos_shadowing_db)
        self.backhaul_gain_db = sites.backhaul_budget_db - loss_db + rng.normal(0, spread_db)

        draws = np.triu(rng.random(sites.between_m.shape), 1)
        in_sight = draws + draws.T < los_chance(UMI, sites.between_m)
        loss_db = path_loss_db(UMI, loss_curves(UMI, carrier_ghz, UMI.height_m), sites.between_m, in_sight)
        self.cross_gain_db = sites.cross_budget_db - loss_db

    def user_gain_db(self, position_m: Floats, fresh: Bools) -> Floats:
        noise = fill_gaussian(self._rng, np.empty((len(fresh), *self._fields.shape)))
        gain_db = np.empty(noise.shape[:-1])
        sites = self._sites.site_m, self._sites.is_macro, self._sites.user_budget_db
        state = self._fields, self._last_m
        _fill_gains(*sites, self._curves, self._scale, *state, position_m, fresh, noise, gain_db)
        return gain_db


@kernel
def _fill_gains(
    site_m: Floats,
    is_macro: Bools,
    budget_db: Floats,
    curves: tuple[_Curves, ...],
    scale: float,
    fields: Floats,
    last_m: Floats,
    position_m: Floats,
    fresh: Bools,
    noise: Floats,
    gain_db: Floats,
) -> None:
    """Each link has two Gaussian fields: one for shadowing, and one g for sight, with LOS if Φ(g) < P."""
    for slot in range(len(fresh)):
        for seat in range(len(fields)):
            x_m, y_m = position_m[slot, seat, 0], position_m[slot, seat, 1]
            moved_m = step_to(last_m, seat, x_m, y_m, fresh[slot, seat])
            sight_kept, sight_new = memory(moved_m, _LOS_DECORRELATION_M)
            memories = (
                (memory(moved_m, UMA.nlos_decorrelation_m), memory(moved_m, UMA.los_decorrelation_m)),
                (memory(moved_m, UMI.nlos_decorrelation_m), memory(moved_m, UMI.los_decorrelation_m)),
            )
            for j in range(len(site_m)):
                setting, tier = (UMA, 0) if is_macro[j] else (UMI, 1)
                ground_m = math.sqrt((x_m - site_m[j, 0]) ** 2 + (y_m - site_m[j, 1]) ** 2)
                sight = sight_kept * fields[seat, j, 0] + sight_new * noise[slot, seat, j, 0]
                in_sight = int(0.5 * math.erfc(-sight / math.sqrt(2.0)) <= los_chance(setting, ground_m))
                kept, new = memories[tier][in_sight]
                shadow = kept * fields[seat, j, 1] + new * noise[slot, seat, j, 1]
                fields[seat, j, 0], fields[seat, j, 1] = sight, shadow
                spread_db = setting.los_shadowing_db if in_sight else setting.nlos_shadowing_db
                loss_db = path_loss_db(setting, curves[tier], ground_m, in_sight)
                gain_db[slot, seat, j] = budget_db[j] - loss_db + scale * spread_db * shadow
