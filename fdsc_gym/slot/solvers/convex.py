"""The relaxation stated in CVXPY: the centralized solver, and the check on every fast one.

Importing this file loads CVXPY, so the rest of the package imports it only when it is needed.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from fdsc_gym.common.arrays import Floats, Table
from fdsc_gym.slot.prices import link_price, nominal_bit_price
from fdsc_gym.slot.slot import Problem
from fdsc_gym.slot.topology import sum_along_ways

# Shorter steps get Clarabel past most stalls in the exponential cone.
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    {"max_step_fraction": 0.9},
    {"max_step_fraction": 0.7, "equilibrate_enable": False},
    {"max_step_fraction": 0.5, "max_iter": 500},
)


class Statement:
    """The objective and constraints of P1', without those that tie a user's x together.

    Args:
        alpha: [InP] numbers, or None to make α a variable.

    Attributes:
        user, cell: the ends of each usable link.
        x: the association on those links.
        objective: G'_VRM in units of `unit`, the mean payment.
    """

    def __init__(self, problem: Problem, alpha: Floats | None) -> None:
        cells, is_macro = problem.cells, problem.cells["is_macro"]
        split = cp.Variable(problem.inp_count, bounds=[0, 1]) if alpha is None else alpha
        in_inp = _membership(cells["inp"], problem.inp_count)
        band = ~is_macro + (sparse.diags(np.where(is_macro, 1.0, -1.0)) @ in_inp.T) @ split
        cap = np.ones(len(cells)) if alpha is None else band

        self.user, self.cell = np.nonzero(problem.usable_links * cap)
        self.unit = float(problem.payment.mean())
        payment, rate_bps = problem.payment[self.user], problem.rate_bps[self.user, self.cell]
        link_cap = cap[self.cell]
        if len(problem.demand_bps):
            link_cap = np.minimum(link_cap, problem.demand_bps[self.user] / rate_bps)
        # Each s is measured in its likely size, or the exponential cone stalls.
        likely = np.minimum(link_cap, payment / _nominal_prices(problem)[self.user, self.cell])
        self.x = cp.Variable(len(payment), nonneg=True)
        scaled = cp.Variable(len(payment), nonneg=True)
        band_used = _membership(self.cell, len(cells), likely) @ scaled
        carried_bps = _behind(cells) @ _membership(self.cell, len(cells), likely * rate_bps)
        per_backhaul_bps = cells["self_backhauled"] / np.where(is_macro, 1.0, problem.backhaul_bps)
        backhaul_band = sparse.diags(per_backhaul_bps) @ carried_bps
        fed_band = _membership(cells["donor"], len(cells)) @ backhaul_band
        listening_band = sparse.diags(1.0 * cells["half_duplex"]) @ backhaul_band
        weight = np.sqrt(cells["donor_power_w"] * per_backhaul_bps / self.unit)

        log_rate = cp.multiply(np.log(likely * rate_bps), self.x) - cp.rel_entr(self.x, scaled)
        income = payment / self.unit @ log_rate
        access_cost = cells["access_price"] / self.unit @ band_used
        wired_cost = cells["wired_price"] / self.unit @ carried_bps @ scaled
        self_backhaul_cost = cp.sum_squares(sparse.diags(weight) @ carried_bps @ scaled)
        self.objective = income - access_cost - wired_cost - self_backhaul_cost
        self.constraints = [
            cp.multiply(likely / link_cap, scaled) <= self.x,
            band_used + (sparse.diags(1.0 * ~is_macro) @ fed_band + listening_band) @ scaled <= band,
            fed_band[is_macro] @ scaled <= (in_inp.T @ (1 - split))[is_macro],
        ]


@dataclass(frozen=True, eq=False)
class Relaxed:
    """The relaxation's optimum, and its fractional association [user, cell]."""

    value: float
    association: Floats


def solve_relaxation(problem: Problem, alpha: Floats | None, may_stay_unserved: bool = False) -> Relaxed:
    """P1' at this α, or the joint relaxation if `alpha` is None.

    P1' has Σ_j x_uj = 1, for each user who has a usable link. The bound needs `may_stay_unserved`, which
    makes that an inequality.
    """
    association = np.zeros(problem.rate_bps.shape)
    cells = problem.cells
    has_band = True if alpha is None else alpha[cells["inp"]] != ~cells["is_macro"]
    if not (problem.usable_links & has_band).any():
        return Relaxed(0.0, association)
    stated = Statement(problem, alpha)
    attached = _membership(stated.user, len(problem.payment))[np.unique(stated.user)] @ stated.x
    one_cell = attached <= 1 if may_stay_unserved else attached == 1
    value = solve_convex(cp.Problem(cp.Maximize(stated.objective), [*stated.constraints, one_cell]))
    association[stated.user, stated.cell] = stated.x.value
    return Relaxed(value * stated.unit, association)


def solve_convex(program: Any) -> float:
    """A CVXPY problem's optimum by Clarabel. Raises rather than return an inaccurate one."""
    for settings in _ATTEMPTS:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The status is checked below.
            try:
                program.solve(solver=cp.CLARABEL, **settings)
            except cp.SolverError:
                continue
        if program.status == cp.OPTIMAL:
            return float(program.solution.opt_val)
    raise ArithmeticError("Clarabel found no accurate optimum. The slot's prices may be badly scaled.")


def _membership(group: Any, groups: int, weight: Any = 1.0) -> Any:
    """A sparse [group, item] matrix that sums the weighted items of each group."""
    items = np.arange(len(group))
    return sparse.csr_matrix((np.broadcast_to(weight, items.shape), (group, items)), (groups, len(items)))


def _behind(cells: Table) -> Any:
    """A sparse [cell, cell] matrix that turns the cells' own loads L_j into their T_j."""
    on_way = np.eye(len(cells))
    sum_along_ways(cells, on_way)
    return sparse.csr_matrix(on_way.T)


def _nominal_prices(problem: Problem) -> Floats:
    """[user, cell]: link prices under an even load, where a macro's backhaul time is dear too."""
    cells, even = problem.cells, problem.payment.sum() / len(problem.cells)
    per_bit = np.array(
        [
            nominal_bit_price(cell, even, backhaul_bps)
            + (even / backhaul_bps if cell.self_backhauled and not cell.relays else 0)
            for cell, backhaul_bps in zip(cells, problem.backhaul_bps, strict=True)
        ]
    )
    sum_along_ways(cells, per_bit)
    return np.column_stack(
        [link_price(cell, even, per_bit[j], problem.rate_bps[:, j]) for j, cell in enumerate(cells)]
    )
