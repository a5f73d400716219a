"""The dual of a stretch of slots. It is a bound at any prices that are not negative.

Prices are [slot, 2 · cell], each row as in `fdsc_gym.slot.solvers.dual`: μ_j, then e_j or a macro's ν.

    D = Σ_users best path + Σ e² b / (4 P) + Σ_InPs Σ_periods max(Σ μ_macro, Σ μ_small + Σ ν)
"""

import numpy as np
from scipy import sparse

from fdsc_baselines.hindsight.paths import Offer, Spread, best_paths, smoothed_paths
from fdsc_baselines.hindsight.stretch import Links, Stretch
from fdsc_gym.common.arrays import Floats
from fdsc_gym.slot.prices import bit_price, load_price_slope, time_price_index
from fdsc_gym.slot.topology import inp_count, is_feeding, sum_along_ways

_ALPHA_PULL = 0.1  # of the payments in a period: the weight of the penalty on moving α
_LEAST_BALANCED = 1e-9
# The curvature only scales the search's steps, so these three need not be exact.
_IDLE_USERS = 0.5  # whom a lower price would draw to any cell
_SWITCHING_NATS = 0.1  # over the smoothing: how much the users who change cells add
_TIED_SLOTS = 3.0  # of a period, whose prices move together against the InP's penalty


class EpisodeDual:
    """D for Σ_slots weight · G'_VRM.

    Attributes:
        is_priced: [2 · cell], whether that entry is a price at all.
    """

    def __init__(self, stretch: Stretch, weight: Floats) -> None:
        self.stretch, self.weight, cells = stretch, weight, stretch.cells
        self._period = np.arange(len(weight)) // stretch.alpha_period
        self._period_starts = np.arange(0, len(weight), stretch.alpha_period)
        self._inp = np.repeat(cells["inp"], 2)
        self._inp_starts = np.searchsorted(self._inp, np.arange(inp_count(cells)))
        self._of_macros, self._of_smalls, self._supply_per_price = np.zeros((3, 2 * len(cells)))
        posting = np.zeros((len(cells), 2 * len(cells)))  # dq / d price, since q is linear
        for j, (cell, backhaul_bps) in enumerate(zip(cells, stretch.backhaul_bps, strict=True)):
            (self._of_macros if cell.is_macro else self._of_smalls)[2 * j] = 1.0
            self._of_smalls[2 * j + 1] = is_feeding(cells, j)
            if cell.self_backhauled:
                self._supply_per_price[2 * j + 1] = 1.0 / load_price_slope(cell, backhaul_bps)
                posting[j, 2 * j + 1] = bit_price(cell, 1.0, 0.0, backhaul_bps, 0.0)
                posting[j, time_price_index(cell)] = bit_price(cell, 0.0, 1.0, backhaul_bps, 0.0)
                posting[j, 2 * j] = bit_price(cell, 0.0, 0.0, backhaul_bps, 1.0)
        self._wire_prices = cells["wired_price"].copy()  # the fixed part of q
        for of_each_hop in posting, self._wire_prices:
            sum_along_ways(cells, of_each_hop)
        self._posting, self._chain = sparse.csr_array(posting), sparse.csr_array(posting.T)
        self.is_priced = self._of_macros + self._of_smalls + self._supply_per_price > 0
        self.mean_payment = float(stretch.payment[stretch.payment > 0].mean())
        paid = np.add.reduceat(weight * stretch.payment.sum(axis=0), self._period_starts)
        self._alpha_pull = (
            _ALPHA_PULL
            * np.maximum(paid, self.mean_payment)[:, None]
            * np.full(inp_count(cells), 1 / inp_count(cells))
        )

    def exact(self, prices: Floats, all_links: Links) -> tuple[float, Floats]:
        """D, and each link's lag behind its user's best in that slot, [link]."""
        prices = self._balanced(prices)
        users, lag_nats = self._best_paths(prices, all_links)
        return users + self._backhauls(prices) + np.maximum(*self._tier_prices(prices)).sum(), lag_nats

    def smoothed(
        self, prices: Floats, links: Links, smoothing_nats: float, near_alpha: Floats, spread: Spread
    ) -> tuple[float, Floats, Floats]:
        """D with each max smoothed, its gradient, and the α, [period, InP], that the InPs then choose.

        An InP's max is over α. A penalty for leaving `near_alpha` smooths it, and ends once α has settled.
        """
        spread.band_used[:] = spread.load_bps[:] = 0.0
        value = smoothed_paths(self._offer(prices), links, smoothing_nats, spread) + self._backhauls(prices)
        macro_price, small_price = self._tier_prices(prices)
        alpha = np.clip(near_alpha + (macro_price - small_price) / self._alpha_pull, 0.0, 1.0)
        penalty = 0.5 * self._alpha_pull * (alpha - near_alpha) ** 2
        value += (alpha * macro_price + (1.0 - alpha) * small_price - penalty).sum()

        own_alpha = self._by_price(alpha)
        excess = own_alpha * self._of_macros + (1.0 - own_alpha) * self._of_smalls
        excess += self._supply_per_price * prices - (self._chain @ spread.load_bps.T).T
        excess[:, ::2] -= spread.band_used
        return value, self.weight[:, None] * excess, alpha

    def curvature(self, prices: Floats, spread: Spread, smoothing_nats: float) -> Floats:
        """Roughly the smoothed D's second derivative in each price, as if a cell's users were all alike."""
        offer, cells, payment = self._offer(prices), self.stretch.cells, self.mean_payment
        usual_bps = np.where(
            cells["self_backhauled"],
            np.minimum(self.stretch.backhaul_bps, cells["shannon_hz"]),
            cells["shannon_hz"],
        )
        rate_bps = (spread.load_bps + 1e-3 * usual_bps) / (spread.band_used + 1e-3)
        bought = payment / np.maximum(
            cells["access_price"] + offer.band_price + rate_bps * offer.bit_price, payment
        )
        in_band_price = (spread.band_used + _IDLE_USERS * bought) * bought / payment
        in_band_price *= 1 + _SWITCHING_NATS / smoothing_nats
        curvature = (self._chain.power(2) @ (in_band_price * rate_bps**2).T).T + self._supply_per_price
        curvature[:, ::2] += in_band_price
        curvature += (self._of_macros + self._of_smalls) * _TIED_SLOTS / self._by_price(self._alpha_pull)
        return self.weight[:, None] * curvature

    def _best_paths(self, prices: Floats, all_links: Links) -> tuple[float, Floats]:
        lag_nats, work = np.empty(len(all_links.cell)), np.zeros(len(self.stretch.cells))
        users = best_paths(self._offer(prices), all_links, work, np.zeros(len(self._inp_starts)), lag_nats)
        return users, lag_nats

    def _offer(self, prices: Floats) -> Offer:
        stretch = self.stretch
        bit_prices = (self._posting @ prices.T).T + self._wire_prices
        posted = map(np.ascontiguousarray, (prices[:, ::2], bit_prices))
        return Offer(stretch.cells, stretch.payment, stretch.kept, self.weight, *posted)

    def _backhauls(self, prices: Floats) -> float:
        return float(0.5 * (self.weight[:, None] * self._supply_per_price * prices**2).sum())

    def _tier_prices(self, prices: Floats) -> tuple[Floats, Floats]:
        """Σ μ_macro and Σ μ_small + Σ ν, each [period, InP]."""
        summed = np.add.reduceat(self.weight[:, None] * prices, self._period_starts)
        macro_price, small_price = (
            np.add.reduceat(summed * tier, self._inp_starts, axis=1)
            for tier in (self._of_macros, self._of_smalls)
        )
        return macro_price, small_price

    def _balanced(self, prices: Floats) -> Floats:
        """Raising the cheaper tier's prices to the other's costs an InP nothing, so D only falls."""
        tiers = self._tier_prices(prices)
        dearer = np.maximum(*tiers)
        for own, tier in zip(tiers, (self._of_macros, self._of_smalls), strict=True):
            factor = np.divide(dearer, own, out=np.ones(own.shape), where=own > _LEAST_BALANCED * dearer)
            prices = np.where(tier > 0, prices * self._by_price(factor), prices)
        return prices

    def _by_price(self, by_period_and_inp: Floats) -> Floats:
        return by_period_and_inp[self._period][:, self._inp]
