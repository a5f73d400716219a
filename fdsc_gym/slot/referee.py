"""The one referee: it repairs a decision and scores it. Every environment and solver goes through it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdsc_gym.common.arrays import Floats, Ints, Row, Table, table_type
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.jit import formula, inlined_formula, kernel, unchecked_kernel
from fdsc_gym.slot.slot import Problem
from fdsc_gym.slot.topology import CELL, sum_over_fed_cells
from fdsc_gym.slot.utility import (
    LOAD,
    UNSERVED,
    access_cost,
    backhaul_cost,
    band_fraction,
    busy_share,
    fair_income,
    new_grants,
)

# An excess this small is rounding: it is scaled away, but not reported as a repair.
_ROUNDING = 1e-7

ONE_SLOT = np.zeros(1, np.int64)  # The kernels take batches of slots, and a single one is a batch of one.
SCORE = table_type(
    utility=np.float64,
    income=np.float64,
    access_cost=np.float64,
    backhaul_cost=np.float64,
    repaired=np.bool_,
)


@dataclass(frozen=True, eq=False)
class Outcome:
    """A feasible decision for one slot, and its score.

    Attributes:
        cell: each user's cell, or −1 if it is not served, [user].
        share: the fraction y of its cell's time that each user gets, [user].
        alpha: the fraction α of each InP's band that its macros use, [InP].
        rate_bps: the rate C that each user gets in bit/s, [user].
        backhaul_share: the fraction z of the time that each small cell's backhaul takes, [cell]. It is 0 for
            macros and wired cells.
        utility: G'_VRM, which is `income` − `access_cost` − `backhaul_cost`.
        income: the sum over the users of δ ln C.
        access_cost: what the InPs charge for band and power on the links to users.
        backhaul_cost: what the backhaul costs, by radio or by wire.
        repaired: whether the decision had to be changed to be feasible.
    """

    cell: Ints
    share: Floats
    alpha: Floats
    rate_bps: Floats
    backhaul_share: Floats
    utility: float
    income: float
    access_cost: float
    backhaul_cost: float
    repaired: bool


def evaluate(problem: Problem, cell: ArrayLike, share: ArrayLike, alpha: ArrayLike) -> Outcome:
    """Score a decision, after repairing it if it is infeasible. This is the referee that scores every policy.

    Args:
        problem: the slot, as a `Problem`.
        cell: each user's cell, or −1 to leave it unserved, [user].
        share: the fraction of its cell's time that each user gets, [user].
        alpha: the fraction of each InP's band that its macros use, [InP].

    Returns:
        An `Outcome` with the decision as it was applied, and its utility.

    Raises:
        InputError: if an array has the wrong shape, holds NaN, or names a cell that does not exist.

    Examples:
        >>> import gymnasium as gym
        >>> from fdsc_gym.slot import evaluate, load_slot
        >>> env = gym.make("fdsc_gym:FDSC-Paper-v0", users=3)
        >>> _ = env.reset(seed=0)
        >>> problem = load_slot(env.unwrapped.slot_data()).problem
        >>> outcome = evaluate(problem, cell=[0, 0, -1], share=[0.9, 0.6, 0.0], alpha=[1.0, 0.5])
        >>> outcome.repaired, outcome.share.round(2).tolist()  # A cell's shares may add up to 1.
        (True, [0.6, 0.4, 0.0])
    """
    grants, loads = blank_tables(problem, cell)
    grants["share"] = checked_numbers(share, grants.shape, "share")
    return judged(problem, grants, loads, checked_numbers(alpha, (problem.inp_count,), "alpha"))


def blank_tables(problem: Problem, cell: ArrayLike) -> tuple[Table, Table]:
    """The tables of grants and loads for an association, with no shares yet."""
    users, cells = problem.rate_bps.shape
    grants, loads = new_grants(users), np.zeros(cells, LOAD)
    grants["payment"] = problem.payment
    if len(problem.demand_bps):
        grants["demand_bps"] = problem.demand_bps
    grants["cell"] = chosen = checked_cells(cell, (users,), cells)
    grants["link_bps"] = problem.rate_bps[np.arange(users), chosen] * (chosen != UNSERVED)
    loads["backhaul_bps"] = problem.backhaul_bps
    return grants, loads


def cell_rows(problem: Problem) -> Table:
    """The cells of a batch that holds just this problem."""
    if problem.cells.dtype != CELL:
        raise InputError("The problem's cells are no table of cells. Take them from a slot's market.")
    return np.ascontiguousarray(problem.cells)[None]


def judged(problem: Problem, grants: Table, loads: Table, alpha: Floats) -> Outcome:
    """The outcome of the decision that the tables hold."""
    scores = np.zeros(1, SCORE)
    judge_slots(ONE_SLOT, cell_rows(problem), grants[None], loads[None], alpha[None], scores)
    per_user = grants["cell"].copy(), grants["share"].copy()
    return Outcome(
        *per_user, alpha, grants["rate_bps"].copy(), loads["backhaul_share"].copy(), *scores[0].item()
    )


def checked_numbers(values: Any, shape: tuple[int, ...], name: str) -> Floats:
    """A float copy of `values`, which must be finite numbers of this shape."""
    try:
        given = np.asarray(values)
    except (TypeError, ValueError):
        given = np.array(None)
    if given.dtype.kind not in "fiub":
        raise InputError(f"{name} must be numbers of shape {shape}, but got a {type(values).__name__}.")
    if given.shape != shape:
        raise InputError(f"{name} has shape {given.shape}. Give an array of shape {shape}.")
    numbers = given.astype(np.float64, order="C")
    if not _all_finite(numbers.reshape(-1)):
        place = np.argwhere(~np.isfinite(numbers))[0].tolist()
        raise InputError(f"{name} holds NaN or infinity at {place}. Give finite numbers.")
    return numbers


def checked_cells(values: Any, shape: tuple[int, ...], cells: int, name: str = "cell") -> Ints:
    """An integer copy of `values`, which must be cell numbers or −1."""
    numbers = checked_numbers(values, shape, name)
    if (wrong := _first_non_cell(numbers.reshape(-1), cells)) >= 0:
        raise InputError(
            f"{name} holds {numbers.flat[wrong]:g}. Give whole cell numbers from 0 to {cells - 1}, "
            "or -1 for an unserved user."
        )
    return numbers.astype(np.int64)


@kernel
def _first_non_cell(numbers: Floats, cells: int) -> int:
    """Its index, or −1 if there is none."""
    for index in range(len(numbers)):
        if not UNSERVED <= numbers[index] < cells or numbers[index] != int(numbers[index]):
            return index
    return -1


@kernel
def _all_finite(numbers: Floats) -> bool:
    # On an action's few numbers, NumPy's own check costs ten times as much.
    finite = True
    for number in numbers:
        finite &= abs(number) < np.inf
    return finite


@unchecked_kernel
def judge_slots(slots: Ints, cells: Table, grants: Table, loads: Table, alpha: Floats, scores: Table) -> None:
    """`judge` some slots of a batch, whose arrays are [slot, ...]."""
    for slot in slots:
        judge(cells[slot], grants[slot], loads[slot], alpha[slot], scores[slot])


@formula
def judge(cells: Table, grants: Table, loads: Table, alpha: Floats, score: Row) -> None:
    """Make the decision in `grants` and `alpha` feasible, in place, and fill in what follows from it."""
    score.repaired = _clip_and_drop(grants, alpha)
    _sum_loads(cells, grants, loads, alpha)
    most_relays = 0
    for cell in cells:
        most_relays = max(most_relays, cell.relays)
    for relays in range(most_relays, -1, -1):  # from the leaves up, since what they lose frees their relays
        if _fit_cells(cells, grants, loads, alpha, score, relays):
            _sum_loads(cells, grants, loads, alpha)
    if _fit_backhauls(cells, grants, loads, alpha, score):
        _sum_loads(cells, grants, loads, alpha)

    score.income = score.access_cost = score.backhaul_cost = 0.0
    for grant in grants:
        score.income += fair_income(grant.payment, grant.rate_bps)
    for j in range(len(cells)):
        cell, load = cells[j], loads[j]
        score.access_cost += access_cost(cell, load.time_share * band_fraction(cell, alpha[cell.inp]))
        score.backhaul_cost += backhaul_cost(cell, load.carried_bps, load.backhaul_bps)
    score.utility = score.income - score.access_cost - score.backhaul_cost


@formula
def _clip_and_drop(grants: Table, alpha: Floats) -> bool:
    changed = False
    for inp in range(len(alpha)):
        changed |= not 0.0 <= alpha[inp] <= 1.0
        alpha[inp] = min(max(alpha[inp], 0.0), 1.0)
    for grant in grants:
        if grant.cell != UNSERVED and grant.link_bps == 0.0:
            grant.cell = UNSERVED
            changed = True
        if grant.cell == UNSERVED or grant.demand_bps == 0.0:
            grant.share = 0.0
        changed |= not 0.0 <= grant.share <= 1.0 + _ROUNDING
        grant.share = min(max(grant.share, 0.0), 1.0)
    return changed


@formula
def _sum_loads(cells: Table, grants: Table, loads: Table, alpha: Floats) -> None:
    """C_u = min(y_u band(j) r_uj, d_u), L_j = Σ C_u, and z_j = T_j / ((1 − α) b_j)."""
    for load in loads:
        load.payment = load.time_share = load.load_bps = load.carried_bps = 0.0
        load.backhaul_share = load.fed_share = 0.0
    for grant in grants:
        grant.rate_bps = 0.0
        if grant.cell != UNSERVED:
            cell, load = cells[grant.cell], loads[grant.cell]
            offered_bps = grant.share * band_fraction(cell, alpha[cell.inp]) * grant.link_bps
            grant.rate_bps = min(offered_bps, grant.demand_bps)
            load.payment += grant.payment
            load.time_share += grant.share
            load.load_bps = load.carried_bps = load.load_bps + grant.rate_bps
    sum_over_fed_cells(cells, loads["carried_bps"])
    for j in range(len(cells)):
        cell, load = cells[j], loads[j]
        if cell.self_backhauled and load.carried_bps > 0.0:
            band = band_fraction(cell, alpha[cell.inp])
            load.backhaul_share = load.carried_bps / (band * load.backhaul_bps)
            loads[cell.donor].fed_share += load.backhaul_share


@formula
def _fit_cells(cells: Table, grants: Table, loads: Table, alpha: Floats, score: Row, relays: int) -> bool:
    """Scale shares down until each cell behind this many relays keeps its limit. Returns whether any was.

    A relay's limit scales the users of all cells behind it, as well as its own.
    """
    scaled = False
    for grant in grants:
        if grant.cell != UNSERVED and cells[grant.cell].relays >= relays:
            j = _on_way(cells, grant.cell, relays)
            cell, load = cells[j], loads[j]
            busy = busy_share(cell, load.time_share, load.fed_share, load.backhaul_share)
            if busy > 1.0 and (cell.half_duplex or j != grant.cell):
                _drop_unused_time(grant, band_fraction(cell, alpha[cell.inp]))
            scaled |= _fit(grant, busy, score)
    return scaled


@formula
def _fit_backhauls(cells: Table, grants: Table, loads: Table, alpha: Floats, score: Row) -> bool:
    """Scale small-cell shares down until Σ z ≤ 1 for each macro. Returns whether any was."""
    scaled = False
    for grant in grants:
        if grant.cell != UNSERVED:
            first = cells[_on_way(cells, grant.cell, 0)]
            if first.self_backhauled and loads[first.donor].fed_share > 1.0:
                _drop_unused_time(grant, band_fraction(first, alpha[first.inp]))
                scaled |= _fit(grant, loads[first.donor].fed_share, score)
    return scaled


@inlined_formula
def _on_way(cells: Table, j: int, relays: int) -> int:
    """The cell on j's way that lies behind this many relays."""
    while cells[j].relays > relays:
        j = cells[j].donor
    return j


@formula
def _drop_unused_time(grant: Row, band: float) -> None:
    """Taking away time beyond a user's demand frees no backhaul, so that goes before any scaling."""
    if grant.rate_bps == grant.demand_bps and grant.demand_bps > 0.0:
        grant.share = grant.demand_bps / (band * grant.link_bps)


@formula
def _fit(grant: Row, total_share: float, score: Row) -> bool:
    if total_share > 1.0:
        grant.share /= total_share
        score.repaired |= total_share > 1.0 + _ROUNDING
    return total_share > 1.0
