"""Algorithm 2: alternate an association at fixed α with P2, each InP's step in its own α."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.slot import Outcome, Problem, schedule
from fdsc_gym.slot.scheduler import HELD_ALPHA_RANGE

_MET = 1 - 1e-9  # of a demand


@dataclass(frozen=True, eq=False)
class Round:
    """One round of Algorithm 2: the cells chosen at `alpha`, and their G'_VRM with the best shares."""

    alpha: Floats
    cell: Ints
    utility: float


def alternate(
    associate: Callable[[Floats], Round],
    next_alpha: Callable[[], Floats],
    start: Floats,
    least_change: float,
    most_rounds: int,
) -> tuple[list[Round], bool]:
    """Algorithm 2. Returns the rounds, and whether G'_VRM stopped changing.

    Rounding can make it cycle between associations, so a return to any earlier value counts as a stop.
    """
    rounds = [associate(start)]
    while len(rounds) < most_rounds:
        rounds.append(associate(next_alpha()))
        if any(abs(rounds[-1].utility - earlier.utility) <= least_change for earlier in rounds[:-1]):
            return rounds, True
    return rounds, False


def best_round(rounds: list[Round]) -> Round:
    """The round with the highest G'_VRM, which rounding may keep from being the last."""
    return max(rounds, key=lambda one: one.utility)


class AlphaProblem(NamedTuple):
    """P2: with X, Y and Z held, one InP maximizes A ln α + B ln(1 − α) − a α − b (1 − α) − q (1 − α)²."""

    macro_payment: float  # A, over all its macros
    small_payment: float  # B
    macro_cost: float  # a
    small_cost: float  # b: access, and wired backhaul
    self_backhaul_cost: float  # q = Σ P b z², over all wireless hops

    @classmethod
    def of(cls, problem: Problem, outcome: Outcome) -> "AlphaProblem":
        """P2 for a one-InP problem, from its outcome at an α strictly between 0 and 1."""
        cells, served, small_band = problem.cells, outcome.share > 0, 1 - outcome.alpha[0]
        on_macro = served & cells["is_macro"][outcome.cell]
        macro_cost = (cells["access_price"][outcome.cell[on_macro]] * outcome.share[on_macro]).sum()
        self_backhaul_cost = (cells["donor_power_w"] * problem.backhaul_bps * outcome.backhaul_share**2).sum()
        small_cost = outcome.access_cost - macro_cost * outcome.alpha[0] + outcome.backhaul_cost
        return cls(
            problem.payment[on_macro].sum(),
            problem.payment[served & ~on_macro].sum(),
            macro_cost,
            small_cost / small_band - self_backhaul_cost * small_band,
            self_backhaul_cost,
        )

    def slope(self, alpha: float) -> float:
        income = self.macro_payment / alpha - self.small_payment / (1 - alpha)
        return income - self.macro_cost + self.small_cost + 2 * self.self_backhaul_cost * (1 - alpha)

    def solve(self, alpha: float) -> float:
        """The best α. It stays off 0 and 1, from where it would never come back; `alpha` if all are equal."""
        least, most = HELD_ALPHA_RANGE
        if not any(self):
            return alpha
        if self.slope(least) <= 0 or self.slope(most) >= 0:
            return least if self.slope(least) <= 0 else most
        from scipy.optimize import brentq  # Importing it takes a third of a command's start-up.

        return float(brentq(self.slope, least, most, xtol=math.ulp(1.0) * 1e3))


def step_in_alpha(problem: Problem, held: Outcome, solve: Callable[[AlphaProblem, float], float]) -> float:
    """One InP's next α, after this outcome of its own problem. It is P2's, unless a demand is met.

    With its share held, a user whose demand is met loses by less band and gains nothing by more. So P2 would
    never move α. Then only the cells are held, and the shares follow α.
    """
    if len(problem.demand_bps) and (held.rate_bps > _MET * problem.demand_bps).any():
        return float(schedule(problem, held.cell, alpha_range=HELD_ALPHA_RANGE).alpha[0])
    return solve(AlphaProblem.of(problem, held), float(held.alpha[0]))


def even_split(inps: int) -> Floats:
    """Where Algorithm 2 starts."""
    return np.full(inps, 0.5)
