"""Shannon rates over an InP's whole band, from channel gains."""

import math

import numpy as np

from fdsc_gym._arrays import Bools, Floats, Table
from fdsc_gym._compiled import formula, kernel

MIN_GAIN_DB, MAX_GAIN_DB = -400.0, 100.0
_NEPERS_PER_DB = math.log(10) / 10
_BITS_PER_NAT = 1 / math.log(2)


def user_rates_bps(cells: Table, user_gain_db: Floats, usable: Bools) -> Floats:
    """r_uj, [..., user, cell], and exactly 0 where a link is not `usable`."""
    rate_bps = np.empty(user_gain_db.shape)
    rows = rate_bps.reshape(-1, len(cells))
    _fill_user_rates(cells, user_gain_db.reshape(rows.shape), rows)
    rate_bps *= usable
    return rate_bps


def backhaul_rates_bps(cells: Table, backhaul_gain_db: Floats, cross_gain_db: Floats) -> Floats:
    """b_j, [cell], and 0 for macros. `cross_gain_db` is [receiving cell, sending cell]."""
    backhaul_bps = np.zeros(len(cells))
    _fill_backhaul_rates(cells, backhaul_gain_db, cross_gain_db, backhaul_bps)
    return backhaul_bps


@formula
def _received_w(power_w: float, gain_db: float) -> float:
    return power_w * math.exp(gain_db * _NEPERS_PER_DB)


@formula
def _shannon_bps(bandwidth_hz: float, signal_w: float, disturbance_w: float) -> float:
    """B log2(1 + SINR). It stays positive however weak the signal is."""
    return bandwidth_hz * _BITS_PER_NAT * math.log1p(signal_w / disturbance_w)


@kernel
def _fill_user_rates(cells: Table, gain_db: Floats, rate_bps: Floats) -> None:
    """Macro: SINR = P h / σ². Small cell j: SINR = P^s h_j / (Σ_{k≠j} P^s h_k + σ²)."""
    for user in range(len(gain_db)):
        row = rate_bps[user]
        for j in range(len(cells)):
            row[j] = _received_w(cells[j].power_w, gain_db[user, j])
        macro = 0
        while macro < len(cells):
            inp = cells[macro]
            row[macro] = _shannon_bps(inp.bandwidth_hz, row[macro], inp.user_noise_w)
            # The strongest signal is kept out of the sum: subtracting it again would lose the digits.
            strongest, others_w = macro + 1, inp.user_noise_w
            for j in range(macro + 2, inp.end):
                others_w += min(row[j], row[strongest])
                strongest = j if row[j] > row[strongest] else strongest
            total_w = others_w + (row[strongest] if strongest < inp.end else 0.0)
            for j in range(macro + 1, inp.end):
                disturbance_w = others_w if j == strongest else total_w - row[j]
                row[j] = _shannon_bps(inp.bandwidth_hz, row[j], disturbance_w)
            macro = inp.end


@kernel
def _fill_backhaul_rates(cells: Table, gain_db: Floats, cross_gain_db: Floats, rate_bps: Floats) -> None:
    """SINR = P h_j / (ϑ P^s + Σ_{k≠j} P^s h_jk + σ²)."""
    macro = 0
    for j in range(len(cells)):
        cell = cells[j]
        if cell.is_macro:
            macro = j
            continue
        disturbance_w = cell.backhaul_noise_w
        for k in range(macro + 1, cell.end):
            if k != j:
                disturbance_w += _received_w(cell.power_w, cross_gain_db[j, k])
        signal_w = _received_w(cell.macro_power_w, gain_db[j])
        rate_bps[j] = _shannon_bps(cell.bandwidth_hz, signal_w, disturbance_w)
