"""Shannon rates over an InP's whole band, from channel gains."""

import math

import numpy as np

from fdsc_gym.common.arrays import Bools, Floats, Table
from fdsc_gym.common.compiled import formula, inlined_formula, kernel
from fdsc_gym.common.vector_math import exp_in_place, log1p_in_place

MIN_GAIN_DB, MAX_GAIN_DB = -400.0, 100.0
_NEPERS_PER_DB = math.log(10) / 10
_BITS_PER_NAT = 1 / math.log(2)


def user_rates_bps(cells: Table, user_gain_db: Floats, allowed: Bools) -> Floats:
    """r_uj, [user, cell], and exactly 0 where a link is not `allowed`."""
    rate_bps = np.empty(user_gain_db.shape)
    gain_db = np.ascontiguousarray(user_gain_db, np.float64)
    fill_user_rates(cells, gain_db[None], allowed, np.ones((1, len(allowed))), rate_bps[None])
    return rate_bps


def fill_user_rates(cells: Table, gain_db: Floats, allowed: Bools, payment: Floats, out: Floats) -> None:
    """r_uj for several slots, [slot, user, cell]. It is also 0 where `payment`, [slot, user], is."""
    per_slot = len(gain_db), allowed.size
    bandwidth_hz = (allowed * cells["bandwidth_hz"]).ravel()
    _fill_user_rates(cells, gain_db.reshape(per_slot), bandwidth_hz, payment, out.reshape(per_slot))


def backhaul_rates_bps(cells: Table, backhaul_gain_db: Floats, cross_gain_db: Floats) -> Floats:
    """b_j, [cell], and 0 for macros. `cross_gain_db` is [receiving cell, sending cell]."""
    backhaul_bps = np.zeros(len(cells))
    bandwidth_hz, work = cells["bandwidth_hz"].copy(), np.empty(len(cells))
    _fill_backhaul_rates(cells, bandwidth_hz, backhaul_gain_db, cross_gain_db, work, backhaul_bps)
    return backhaul_bps


@formula
def _to_linear(gain_db: Floats, gain: Floats) -> None:
    for index in range(len(gain)):
        gain[index] = gain_db[index] * _NEPERS_PER_DB
    exp_in_place(gain)


@formula
def _to_rates(bandwidth_hz: Floats, sinr: Floats) -> None:
    """B log2(1 + SINR), in place. It is positive for any signal."""
    log1p_in_place(sinr)
    for index in range(len(sinr)):
        sinr[index] *= bandwidth_hz[index] * _BITS_PER_NAT


@kernel
def _fill_user_rates(
    cells: Table, gain_db: Floats, bandwidth_hz: Floats, payment: Floats, out: Floats
) -> None:
    for slot in range(len(gain_db)):
        _to_linear(gain_db[slot], out[slot])
        for user in range(payment.shape[1]):
            row = out[slot, user * len(cells) : (user + 1) * len(cells)]
            if payment[slot, user] > 0.0:
                _to_user_sinrs(cells, row)
            else:
                for j in range(len(row)):
                    row[j] = 0.0
        _to_rates(bandwidth_hz, out[slot])


@inlined_formula
def _to_user_sinrs(cells: Table, gain: Floats) -> None:
    """Macro: P h / σ². Small cell j: P^s h_j / (Σ_{k≠j} P^s h_k + σ²). In place."""
    macro = 0
    while macro < len(cells):
        inp = cells[macro]
        gain[macro] *= inp.power_w / inp.user_noise_w
        small = gain[macro + 1 : inp.end]
        # The strongest signal is kept out of the sum: subtracting it again would lose the digits.
        strongest, others = 0.0, inp.user_noise_w / cells[inp.end - 1].power_w
        for j in range(len(small)):
            others += min(small[j], strongest)
            strongest = max(small[j], strongest)
        for j in range(len(small)):
            small[j] /= others + (strongest - small[j])
        macro = inp.end


@kernel
def _fill_backhaul_rates(
    cells: Table,
    bandwidth_hz: Floats,
    gain_db: Floats,
    cross_gain_db: Floats,
    cross_gain: Floats,
    rate_bps: Floats,
) -> None:
    """SINR = P h_j / (ϑ P^s + Σ_{k≠j} P^s h_jk + σ²)."""
    _to_linear(gain_db, rate_bps)
    macro = 0
    for j in range(len(cells)):
        cell = cells[j]
        macro = j if cell.is_macro else macro
        _to_linear(cross_gain_db[j], cross_gain)
        disturbance_w = cell.backhaul_noise_w
        for k in range(macro + 1, cell.end):
            disturbance_w += cell.power_w * cross_gain[k] if k != j else 0.0
        rate_bps[j] = 0.0 if cell.is_macro else cell.donor_power_w * rate_bps[j] / disturbance_w
    _to_rates(bandwidth_hz, rate_bps)
