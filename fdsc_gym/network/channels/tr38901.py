"""3GPP TR 38.901: urban macro (UMa) or street canyon (UMi) for macros, and UMi for small cells."""

import math
from typing import Any, NamedTuple

import numpy as np

from fdsc_gym.common.arrays import Bools, Floats, Table
from fdsc_gym.common.compiled import formula, inlined_formula, kernel
from fdsc_gym.network.channels.channel import DECADES_PER_NEPER, memory, step_to
from fdsc_gym.network.channels.geometry import SiteGeometry
from fdsc_gym.network.gaussian import fill_gaussian
from fdsc_gym.network.indoors import MOST_FLOORS, SHELTER, USER_HEIGHT_M, user_height_m
from fdsc_gym.network.scenario import Scenario

_LEAST_M = 10.0
_ALWAYS_LOS_M = 18.0
_LOS_DECORRELATION_M = 50.0
_INDOOR_SHADOWING_DB, _INDOOR_DECORRELATION_M = 7.0, 7.0
_HIGHEST_RECEIVER_M = 22.5  # The gains by height hold up to here, and we let them grow no further.
_LIGHT_MPS = 3e8  # as the standard rounds it


class _Setting(NamedTuple):
    """Table 7.4.1-1's coefficients, Table 7.4.2-1's LOS range and Table 7.5-6's decorrelation."""

    los_db: float
    los_slope: float
    nlos_db: float
    nlos_slope: float
    nlos_carrier_slope: float
    nlos_db_per_m_height: float
    los_range_m: float
    rooftops_m: float  # A receiver above them has a line of sight more often.
    los_shadowing_db: float
    nlos_shadowing_db: float
    los_decorrelation_m: float
    nlos_decorrelation_m: float


UMA = _Setting(28.0, 22.0, 13.54, 39.08, 20.0, 0.6, 63.0, 13.0, 4.0, 6.0, 37.0, 50.0)
UMI = _Setting(32.4, 21.0, 22.4, 35.3, 21.3, 0.3, 36.0, math.inf, 4.0, 7.82, 10.0, 13.0)


class _Curves(NamedTuple):
    """A setting's path losses at 1 m, for one carrier and the heights of sender and receiver."""

    rise_m: Any
    near_db: Any
    far_db: Any
    nlos_db: Any


def loss_curves(setting: _Setting, carrier_ghz: float, sender_m: Any, receiver_m: Any) -> _Curves:
    """The terms of the path loss that do not depend on the distance. The heights may be arrays."""
    heights_m = np.empty((2, *np.broadcast(sender_m, receiver_m).shape))
    heights_m[0], heights_m[1] = sender_m, receiver_m
    terms = np.empty((len(_Curves._fields), *heights_m.shape[1:]))
    _fill_curves(setting, carrier_ghz, heights_m.reshape(2, -1), terms.reshape(len(terms), -1))
    return _Curves(*terms)


@kernel
def _fill_curves(setting: _Setting, carrier_ghz: float, heights_m: Floats, terms: Floats) -> None:
    log_carrier = math.log10(carrier_ghz)
    near_db = setting.los_db + 20 * log_carrier
    for pair in range(heights_m.shape[1]):
        sender_m, receiver_m = heights_m[0, pair], heights_m[1, pair]
        rise_m = sender_m - receiver_m
        breakpoint_m = 4 * (sender_m - 1) * (receiver_m - 1) * carrier_ghz * 1e9 / _LIGHT_MPS
        far_db = near_db - (40 - setting.los_slope) / 2 * math.log10(breakpoint_m**2 + rise_m**2)
        height_gain_db = setting.nlos_db_per_m_height * (min(receiver_m, _HIGHEST_RECEIVER_M) - USER_HEIGHT_M)
        nlos_db = setting.nlos_db + setting.nlos_carrier_slope * log_carrier - height_gain_db
        terms[0, pair], terms[1, pair], terms[2, pair], terms[3, pair] = rise_m, near_db, far_db, nlos_db


@inlined_formula
def path_loss_db(setting: _Setting, curves: _Curves, ground_m: Any, in_sight: Any) -> Any:
    """The loss at a 2D distance. The two LOS lines cross at the breakpoint, so the larger one applies."""
    decades = 0.5 * DECADES_PER_NEPER * np.log(np.maximum(ground_m, _LEAST_M) ** 2 + curves.rise_m**2)
    los_db = np.maximum(curves.near_db + setting.los_slope * decades, curves.far_db + 40.0 * decades)
    return los_db + (1 - in_sight) * np.maximum(curves.nlos_db + setting.nlos_slope * decades - los_db, 0.0)


@formula
def los_chance(setting: _Setting, ground_m: Any) -> Any:
    """P(LOS) = 18/d + exp(−d / range)(1 − 18/d), and 1 within 18 m, for a receiver below the rooftops."""
    near = _ALWAYS_LOS_M / np.maximum(ground_m, _ALWAYS_LOS_M)
    return near + np.exp(-ground_m / setting.los_range_m) * (1.0 - near)


@formula
def los_factor(setting: _Setting, ground_m: Any, receiver_m: Any) -> Any:
    """The factor on P(LOS) for a receiver's height: 1 + ((h − 13) / 10)^1.5 · 1.25 (d / 100)³ e^(−d/150)."""
    above = np.maximum(np.minimum(receiver_m, _HIGHEST_RECEIVER_M) - setting.rooftops_m, 0.0) / 10
    return 1.0 + above * np.sqrt(above) * 1.25 * (ground_m / 100) ** 3 * np.exp(-ground_m / 150)


class Tr38901:
    """A `Channel` whose line of sight comes and goes as users move, consistently in space."""

    def __init__(self, scenario: Scenario, site_m: Floats, rng: np.random.Generator) -> None:
        self.sites = sites = SiteGeometry(scenario, site_m)
        self._rng, self._scale = rng, scenario.channel.shadowing_scale
        self._fields = np.zeros((scenario.seats, len(sites.place_m), 2))
        self._last_m = np.zeros((scenario.seats, 2))
        carrier_ghz, height_m = scenario.channel.carrier_ghz, sites.height_m
        macro = UMA if scenario.channel.macro_setting == "uma" else UMI
        self._is_uma = sites.is_macro & (macro is UMA)
        self._floor_m = user_height_m(np.arange(MOST_FLOORS))
        uma, umi = (loss_curves(one, carrier_ghz, height_m, self._floor_m[:, None]) for one in (UMA, UMI))
        self._curves = np.where(self._is_uma, uma, umi).transpose(1, 2, 0).copy()  # [floor, site, term]

        chance = los_chance(macro, sites.to_feeder_m) * los_factor(macro, sites.to_feeder_m, height_m)
        in_sight = rng.random(chance.shape) < chance
        curves = loss_curves(macro, carrier_ghz, height_m[sites.feeder], height_m)
        loss_db = path_loss_db(macro, curves, sites.to_feeder_m, in_sight)
        spread_db = self._scale * np.where(in_sight, macro.los_shadowing_db, macro.nlos_shadowing_db)
        feeder_gain_db = sites.backhaul_budget_db - loss_db + rng.normal(0, spread_db)

        draws = np.triu(rng.random(sites.between_m.shape), 1)
        in_sight = draws + draws.T < los_chance(UMI, sites.between_m)
        higher_m, lower_m = np.maximum.outer(height_m, height_m), np.minimum.outer(height_m, height_m)
        loss_db = path_loss_db(
            UMI, loss_curves(UMI, carrier_ghz, higher_m, lower_m), sites.between_m, in_sight
        )
        cross_gain_db = sites.cross_budget_db - loss_db
        self.backhaul_gain_db, self.cross_gain_db = sites.between_cells(feeder_gain_db, cross_gain_db)

    def user_gain_db(self, position_m: Floats, fresh: Bools, shelter: Table | None = None) -> Floats:
        noise = fill_gaussian(self._rng, np.empty((len(fresh), *self._fields.shape)))
        gain_db = np.empty(noise.shape[:-1])
        sites = self.sites.place_m, self._is_uma, self.sites.user_budget_db, self._curves
        users = position_m, fresh, np.zeros(fresh.shape, SHELTER) if shelter is None else shelter
        _fill_gains(*sites, self._floor_m, self._scale, self._fields, self._last_m, *users, noise, gain_db)
        return self.sites.to_users(gain_db, position_m, shelter)


@kernel
def _fill_gains(
    site_m: Floats,
    is_uma: Bools,
    budget_db: Floats,
    curves: Floats,
    floor_m: Floats,
    scale: float,
    fields: Floats,
    last_m: Floats,
    position_m: Floats,
    fresh: Bools,
    shelter: Table,
    noise: Floats,
    gain_db: Floats,
) -> None:
    """Each link has two Gaussian fields: one for shadowing, and one g for sight, with LOS if Φ(g) < P."""
    for slot in range(len(fresh)):
        for seat in range(len(fields)):
            x_m, y_m, user = position_m[slot, seat, 0], position_m[slot, seat, 1], shelter[slot, seat]
            moved_m = step_to(last_m, seat, x_m, y_m, fresh[slot, seat])
            sight_kept, sight_new = memory(moved_m, _LOS_DECORRELATION_M)
            shadowings = _shadowing(UMA, user.is_indoors, moved_m), _shadowing(UMI, user.is_indoors, moved_m)
            floor, height_m, depth_m = user.floor, floor_m[user.floor], user.depth_m
            for j in range(len(site_m)):
                setting, tier = (UMA, 0) if is_uma[j] else (UMI, 1)
                ground_m = math.sqrt((x_m - site_m[j, 0]) ** 2 + (y_m - site_m[j, 1]) ** 2)
                outdoor_m = max(ground_m - depth_m, 0.0)
                chance = los_chance(setting, outdoor_m)
                if height_m > setting.rooftops_m:
                    chance *= los_factor(setting, outdoor_m, height_m)
                sight = sight_kept * fields[seat, j, 0] + sight_new * noise[slot, seat, j, 0]
                in_sight = int(0.5 * math.erfc(-sight / math.sqrt(2.0)) <= chance)
                spread_db, (kept, new) = shadowings[tier][in_sight]
                shadow = kept * fields[seat, j, 1] + new * noise[slot, seat, j, 1]
                fields[seat, j, 0], fields[seat, j, 1] = sight, shadow
                own = _Curves(
                    curves[floor, j, 0], curves[floor, j, 1], curves[floor, j, 2], curves[floor, j, 3]
                )
                loss_db = path_loss_db(setting, own, ground_m, in_sight)
                gain_db[slot, seat, j] = budget_db[j] - loss_db + scale * spread_db * shadow


@inlined_formula
def _shadowing(setting: _Setting, is_indoors: bool, moved_m: float) -> Any:
    """Its σ and its `memory`, without and with a line of sight."""
    if is_indoors:
        indoors = _INDOOR_SHADOWING_DB, memory(moved_m, _INDOOR_DECORRELATION_M)
        return indoors, indoors
    hidden = setting.nlos_shadowing_db, memory(moved_m, setting.nlos_decorrelation_m)
    return hidden, (setting.los_shadowing_db, memory(moved_m, setting.los_decorrelation_m))
