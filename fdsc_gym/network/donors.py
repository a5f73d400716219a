"""Which cell feeds each small cell in an episode.

Where only macros can, it is the macro that the small cell receives best. Where small cells can too, each
wireless cell takes the way to a macro or a wire with the least time per bit, Σ 1 / b over its hops.

That rule knows nothing of the load, so a new wire can draw cells to a donor that is then too busy. With
`donors_ignore_wires`, a wire only cuts its own cell's link out of the tree, which can harm nobody.
"""

from collections.abc import Callable

import numpy as np

from fdsc_gym.common.arrays import Bools, Floats, Ints, Table
from fdsc_gym.common.jit import kernel
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.slot.market import Market


def connect_donors(
    scenario: Scenario, backhaul_gain_db: Floats, cross_gain_db: Floats, relay_gains: Callable[[int], Floats]
) -> Market:
    """The scenario's market with its open donors settled.

    The gains come as a `Channel` gives them, and are changed in place to be as a `Slot` holds them: there
    `backhaul_gain_db` is from the donor, and not from the InP's first macro. `relay_gains` gives the aimed
    links of the InP with that number, [receiving small cell, sending small cell].
    """
    market = scenario.market
    donor, power_w = market.cells["donor"].copy(), market.cells["power_w"]
    for index, inp in enumerate(scenario.inps):
        if inp.macros == 1 and not inp.may_have_relays:
            continue
        span, macros, small = market.spans[index], market.macro_spans[index], market.small_spans[index]
        cross_gain_db[small, macros.start] = backhaul_gain_db[small]
        link_db = cross_gain_db[small, macros]
        if inp.donor is None:
            donor[small] = macros.start + (link_db + 10 * np.log10(power_w[macros])).argmax(axis=1)
        if inp.may_have_relays:
            link_db = np.hstack([link_db, relay_gains(index)])
        if inp.may_have_relays and inp.donor is None:
            cells = market.cells[span]
            assumed = _without_wires(market, index) if inp.donors_ignore_wires else cells
            quickest = _quickest_tree(assumed, link_db, cross_gain_db[small, span], inp.most_hops)
            donor[span] = np.where(cells["self_backhauled"], span.start + quickest, donor[span])
        backhaul_gain_db[small] = link_db[np.arange(inp.small_cells), donor[small] - span.start]
    return market.with_donors(donor) if scenario.has_open_donors else market


def _without_wires(market: Market, inp: int) -> Table:
    """One InP's cells, as they would be with no wire."""
    terms = market.inps[inp].model_copy(update={"wired": None, "wired_price": None})
    return Market(market.rules, [terms], [market.small_cells[inp]]).cells


def _quickest_tree(cells: Table, link_db: Floats, heard_db: Floats, most_hops: int) -> Ints:
    """The donors of one InP's wireless cells, [cell]. The gains are [small cell, cell].

    A link's b is that of `slot/rates.py` while all cells send. Which macros leak depends on the tree, so
    here all do.
    """
    small = cells[~cells["is_macro"]]
    macros = len(cells) - len(small)
    heard_w = np.where(cells["is_macro"], cells["leak_gain"], 1.0) * cells["power_w"] * 10 ** (heard_db / 10)
    np.fill_diagonal(heard_w[:, macros:], small["self_interference_w"])
    others_w = heard_w.sum(axis=1, keepdims=True) - heard_w  # A donor is the signal, and does not disturb.
    sinr = np.ones((len(cells), len(cells)))
    sinr[macros:] = cells["power_w"] * 10 ** (link_db / 10) / (others_w + small["backhaul_noise_w"][:, None])
    bit_s = 1 / np.minimum(cells["shannon_hz"] * np.log1p(sinr) / np.log(2), cells["most_bps"])

    way_s = np.where(cells["self_backhauled"], np.inf, 0.0)
    hops, donor = np.zeros(len(cells), np.int64), np.zeros(len(cells), np.int64)
    _grow_tree(bit_s, sinr, most_hops, np.zeros(len(cells), bool), way_s, hops, donor)
    return donor


@kernel
def _grow_tree(
    bit_s: Floats, sinr: Floats, most_hops: int, is_settled: Bools, way_s: Floats, hops: Ints, donor: Ints
) -> None:
    """Dijkstra's algorithm, from the cells whose `way_s` is 0. The links are [receiving cell, sending cell].

    A cell keeps its own quickest way, and feeds others only if that has a hop to spare. Of two ways that
    are equally quick, as they often are under a cap on the rates, the one with fewer hops wins, and then
    the one with the clearer last hop.
    """
    for _ in range(len(donor)):
        nearest = -1
        for j in range(len(donor)):
            if not is_settled[j] and (nearest < 0 or way_s[j] < way_s[nearest]):
                nearest = j
        is_settled[nearest] = True
        if hops[nearest] == most_hops:
            continue
        for j in range(len(donor)):
            offered = way_s[nearest] + bit_s[j, nearest], hops[nearest] + 1, -sinr[j, nearest]
            if not is_settled[j] and offered < (way_s[j], hops[j], -sinr[j, donor[j]]):
                way_s[j], hops[j], donor[j] = offered[0], offered[1], nearest
