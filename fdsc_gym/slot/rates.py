"""Rates over an InP's whole band, from channel gains: B min(efficiency · log2(1 + SINR), cap)."""

import math

import numpy as np

from fdsc_gym.common.arrays import Bools, Floats, Row, Table
from fdsc_gym.common.jit import formula, inlined_formula, kernel
from fdsc_gym.common.jit.vector_math import exp_in_place, log1p_in_place
from fdsc_gym.slot.topology import inp_count, span_of

MIN_GAIN_DB, MAX_GAIN_DB = -400.0, 100.0
_NEPERS_PER_DB = math.log(10) / 10
_BITS_PER_NAT = 1 / math.log(2)
_LINKS_AT_ONCE = 1024  # They stay in the processor's first cache.


def user_rates_bps(cells: Table, user_gain_db: Floats, allowed: Bools) -> Floats:
    """r_uj, [user, cell], and exactly 0 where a link is not `allowed`."""
    rate_bps = np.empty(user_gain_db.shape)
    gain_db = np.ascontiguousarray(user_gain_db, np.float64)
    fill_user_rates(cells, gain_db[None], allowed, np.ones((1, len(allowed)), bool), rate_bps[None])
    return rate_bps


def fill_user_rates(cells: Table, gain_db: Floats, allowed: Bools, present: Bools, out: Floats) -> None:
    """r_uj for several slots, [slot, user, cell]. It is also 0 where a user is not `present`."""
    per_slot = len(gain_db), allowed.size
    work = np.empty(min(max(_LINKS_AT_ONCE // len(cells), 1), len(allowed)) * len(cells))
    _fill_user_rates(cells, gain_db.reshape(per_slot), allowed.ravel(), present, work, out.reshape(per_slot))


@formula
def rate_chosen_links(cells: Table, gain_db: Floats, grants: Table, work: Floats) -> None:
    """Multiply each `link_bps` that is not 0 by r_uj of the user's cell. `gain_db` is [user, cell].

    The gains of as many users as fit `work` are laid in a row, since a short row wastes the processor.
    """
    first = 0
    while first < len(grants):
        end, used = first, 0
        while end < len(grants) and used + len(cells) <= len(work):
            if grants[end].link_bps:
                cell = cells[grants[end].cell]
                own_db, row = gain_db[end, cell.start : cell.end], work[used:]
                for j in range(len(own_db)):
                    row[j] = own_db[j] * _NEPERS_PER_DB
                used += len(own_db)
            end += 1
        exp_in_place(work[:used])
        used = served = 0
        for grant in grants[first:end]:
            if grant.link_bps:
                cell = cells[grant.cell]
                sinr = work[used : used + cell.end - cell.start]
                _to_user_sinrs(cells[cell.start : cell.end], cell.first_small - cell.start, sinr)
                work[served] = sinr[grant.cell - cell.start]
                used, served = used + len(sinr), served + 1
        log1p_in_place(work[:served])
        served = 0
        for grant in grants[first:end]:
            if grant.link_bps:
                cell = cells[grant.cell]
                grant.link_bps *= min(work[served] * (cell.shannon_hz * _BITS_PER_NAT), cell.most_bps)
                served += 1
        first = end


def backhaul_rates_bps(cells: Table, backhaul_gain_db: Floats, cross_gain_db: Floats) -> Floats:
    """b_j, [cell], and 0 for macros. `cross_gain_db` is [receiving cell, sending cell]."""
    backhaul_bps = np.zeros(len(cells))
    _fill_backhaul_rates(cells, backhaul_gain_db, cross_gain_db, np.empty(len(cells)), backhaul_bps)
    return backhaul_bps


@formula
def sinr_behind(cell: Row, rate_bps: float) -> float:
    """The SINR that gives this rate. At the cap, it is the least that does."""
    return math.expm1(rate_bps / (cell.shannon_hz * _BITS_PER_NAT))


@formula
def link_sinr_db(cells: Table, j: int, gain_db: Floats, slope: Floats) -> float:
    """One user's SINR on cell j. `slope` gets its derivative by each `gain_db` of that cell's InP."""
    own = cells[j]
    _to_linear(gain_db[own.start :], slope[own.start : own.end])
    _to_user_sinrs(cells[own.start : own.end], own.first_small - own.start, slope[own.start : own.end])
    sinr = slope[j]
    _to_linear(gain_db[own.start :], slope[own.start : own.end])
    disturbance_w = own.power_w * slope[j] / sinr
    for k in range(own.start, own.end):
        slope[k] = 1.0 if k == j else -_interfering_w(cells[k], own.is_macro) * slope[k] / disturbance_w
    return math.log(sinr) / _NEPERS_PER_DB


@inlined_formula
def _interfering_w(cell: Row, on_macros_band: bool) -> float:
    """What a cell sends, on average, on one part of its InP's band."""
    return cell.activity * cell.power_w if cell.is_macro == on_macros_band else cell.leak_w


@formula
def _to_linear(gain_db: Floats, gain: Floats) -> None:
    for index in range(len(gain)):
        gain[index] = gain_db[index] * _NEPERS_PER_DB
    exp_in_place(gain)


@formula
def _to_rates(cells: Table, shannon_hz: Floats, sinr: Floats) -> None:
    """In place, for any number of rows of cells. A rate is positive for any signal."""
    log1p_in_place(sinr)
    for index in range(len(sinr)):
        sinr[index] *= shannon_hz[index] * _BITS_PER_NAT
    is_capped = False
    for cell in cells:
        is_capped |= cell.most_bps < math.inf
    for first in range(0, len(sinr) if is_capped else 0, len(cells)):
        for j in range(len(cells)):
            sinr[first + j] = min(sinr[first + j], cells[j].most_bps)


@kernel
def _fill_user_rates(
    cells: Table, gain_db: Floats, allowed: Bools, present: Bools, work: Floats, out: Floats
) -> None:
    for slot in range(len(gain_db)):
        rate_all_links(cells, gain_db[slot], allowed, present[slot], work, out[slot])


@formula
def rate_all_links(
    cells: Table, gain_db: Floats, allowed: Bools, present: Bools, shannon_hz: Floats, out: Floats
) -> None:
    """r_uj in one slot, with the links [user, cell] in one row. `shannon_hz` is work space for some users."""
    count, at_once = len(cells), min(len(shannon_hz) // len(cells), len(present))
    for at in range(0, at_once * count, count):
        for j in range(count):
            shannon_hz[at + j] = cells[j].shannon_hz * cells[j].is_up
    is_free, first = True, 0
    for index in range(len(allowed)):
        is_free &= allowed[index]
    while first < len(present):
        end = first + 1  # of a run of seats that are all taken, or all vacant
        while end < min(len(present), first + at_once) and present[end] == present[first]:
            end += 1
        run, is_allowed = out[first * count : end * count], allowed[first * count :]
        if present[first]:
            _to_linear(gain_db[first * count :], run)
            for inp in range(inp_count(cells)):
                start, first_small, stop = span_of(cells, inp)
                for at in range(0, len(run), count):
                    _to_user_sinrs(cells[start:stop], first_small - start, run[at + start : at + stop])
            for index in range(0 if is_free else len(run)):
                run[index] *= is_allowed[index]
            _to_rates(cells, shannon_hz, run)
        else:
            for index in range(len(run)):
                run[index] = 0.0
        first = end


@inlined_formula
def _to_user_sinrs(cells: Table, macros: int, gain: Floats) -> None:
    """One InP's links, in place. The tiers have separate bands, but feeding macros leak into the other."""
    noise_w, leaked_w = cells[0].user_noise_w, 0.0
    for j in range(macros):
        leaked_w += cells[j].leak_w * gain[j]
    if macros == 1:
        gain[0] *= cells[0].power_w / noise_w
    else:
        _against_own_tier(cells[:macros], noise_w, gain[:macros])
    if macros < len(cells):
        _against_own_tier(cells[macros:], noise_w + leaked_w, gain[macros:])


@inlined_formula
def _against_own_tier(tier: Table, noise_w: float, gain: Floats) -> None:
    """SINR = P_j h_j / (Σ_{k≠j} a_k P_k h_k + noise), in place, where a is a cell's activity."""
    # The strongest signal is kept out of the sum: subtracting it again would lose the digits.
    strongest, others, all_send = 0.0, noise_w / tier[len(tier) - 1].power_w, True
    for j in range(len(gain)):
        gain[j] *= tier[j].relative_power
        heard = tier[j].activity * gain[j]
        others += min(heard, strongest)
        strongest, all_send = max(heard, strongest), all_send & (tier[j].activity == 1.0)
    if all_send:  # The paper's case reads no table here, and so runs on vector instructions.
        for j in range(len(gain)):
            gain[j] /= others + (strongest - gain[j])
    else:
        for j in range(len(gain)):
            gain[j] /= others + (strongest - tier[j].activity * gain[j])


@formula
def rate_backhauls(cells: Table, gain_db: Floats, cross_gain_db: Floats, work: Floats, out: Floats) -> None:
    """SINR = P_d h_jd / (a_j ϑ P_j + Σ_{small k≠j} a_k P_k h_jk + λ Σ_{feeding k≠d} P_k h_jk + σ²)."""
    _to_linear(gain_db, out)
    for j in range(len(cells)):
        cell = cells[j]
        if cell.is_macro:
            out[j] = 0.0
            continue
        _to_linear(cross_gain_db[j, cell.start : cell.end], work[cell.start : cell.end])
        disturbance_w = cell.backhaul_noise_w + cell.activity * cell.self_interference_w
        for k in range(cell.start, cell.end):
            disturbance_w += _interfering_w(cells[k], False) * work[k] if k != j and k != cell.donor else 0.0
        out[j] = cell.donor_power_w * out[j] / disturbance_w
    for j in range(len(cells)):
        work[j] = cells[j].shannon_hz
    _to_rates(cells, work, out)


@kernel
def _fill_backhaul_rates(
    cells: Table, gain_db: Floats, cross_gain_db: Floats, work: Floats, out: Floats
) -> None:
    rate_backhauls(cells, gain_db, cross_gain_db, work, out)
