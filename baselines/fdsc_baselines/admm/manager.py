"""The resource manager's side of Algorithms 1 and 2. It sees copies of X, bids and utilities: no channel."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fdsc_baselines.admm.alternation import Round, alternate, best_round, even_split
from fdsc_baselines.admm.fractions import Averager, Fractions
from fdsc_baselines.admm.provider import Inp, Opinion
from fdsc_gym.common.arrays import Bools, Floats, Ints
from fdsc_gym.common.errors import InputError
from fdsc_gym.slot.utility import UNSERVED

_LOCAL_ACCURACY = 0.03  # of the tolerance, so that the InPs' errors do not hold up the stop


@dataclass(frozen=True)
class AdmmSettings:
    """The settings of the paper's algorithm, for `solve`.

    Its Algorithm 1 is ADMM, which assigns the users at a fixed band split α. Its Algorithm 2 runs that in
    rounds, and improves α between them.

    Args:
        rho: ADMM's penalty ρ, in the unit of the payments. By default it is the mean payment.
        tolerance: Algorithm 1 stops when its primal and dual residuals are both within this.
        most_iterations: the limit on the iterations in one run of Algorithm 1.
        round_tolerance_nats: Algorithm 2 stops when a round changes the utility by less than this, in nats
            per user.
        most_rounds: the limit on the rounds of Algorithm 2.

    Raises:
        InputError: if a setting is not a positive number.
    """

    rho: float | None = None
    tolerance: float = 4e-3
    most_iterations: int = 2000
    round_tolerance_nats: float = 1e-4
    most_rounds: int = 100

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{name} is {value}. Give a positive number.")


class Iteration(NamedTuple):
    """One iteration's record. The residuals are root mean squares over the users."""

    objective: float  # the sum of the InPs' parts, each at its own copy
    primal_residual: float  # how far the copies are from X
    dual_residual: float  # how far X moved, times ρ / mean δ if that is above 1


@dataclass(frozen=True, eq=False)
class AdmmRun:
    """The rounds of Algorithm 2, every iteration of Algorithm 1 in them, and whether all converged."""

    rounds: list[Round]
    iterations: list[Iteration]
    converged: bool

    @property
    def best(self) -> Round:
        return best_round(self.rounds)


def even_spread(allowed: Bools) -> Floats:
    """X at a cold start: each user spread evenly over the cells that it may use."""
    return allowed / np.maximum(allowed.sum(axis=1, keepdims=True), 1)


class Manager:
    """Runs the published algorithms with a set of InPs, from a given X, [user, cell].

    A user who has no cell in that X, such as an idle one, takes no part and counts in no mean.
    `each` is the `map` that asks every InP. With a thread pool's, InPs in other processes work at once.
    """

    def __init__(
        self,
        inps: Sequence[Inp],
        start: Floats,
        payment: Floats,
        settings: AdmmSettings,
        each: Callable[..., Iterable[Any]] = map,
    ) -> None:
        self.association, self._each, self._mean_of = Fractions.of(start), each, Averager(start.shape)
        if (takes_part := start.any(axis=1)).any():
            payment = payment[takes_part]
        self._inps, self._payment, self._settings = inps, payment, settings
        self._rho = float(settings.rho or payment.mean())
        # A large ρ makes X creep while it is still far from the optimum.
        self._creep = max(1.0, self._rho / payment.mean())
        self.iterations: list[Iteration] = []
        self._converged = True

    def reach_consensus(self, alpha: Floats) -> bool:
        """Algorithm 1: agree on a fractional association at this α. Returns whether it converged."""
        for inp, split in zip(self._inps, alpha, strict=True):
            inp.set_alpha(split)
        tolerance = self._settings.tolerance
        for _ in range(self._settings.most_iterations):
            opinions = self.iterate()
            last = self.iterations[-1]
            if max(last.primal_residual, last.dual_residual) <= tolerance:
                return all(opinion.solved for opinion in opinions)
        return False

    def iterate(self) -> list[Opinion]:
        """Each InP proposes X_m, and X is their mean. On hearing X, each InP sets λ_m += ρ (X_m − X)."""
        old, accuracy = self.association, _LOCAL_ACCURACY * self._settings.tolerance / self._creep
        opinions = list(self._each(lambda inp: inp.propose(old, self._rho, accuracy), self._inps))
        self.association, apart, moved = self._mean_of([opinion.association for opinion in opinions], old)

        objective, users = sum(opinion.objective for opinion in opinions), len(self._payment)
        self.iterations.append(
            Iteration(objective, math.sqrt(apart / users), self._creep * math.sqrt(moved / users))
        )
        return opinions

    def round_association(self) -> Ints:
        """Give each user the cell with the largest marginal benefit, or none if all are negative."""
        bids = [inp.bid(self.association) for inp in self._inps]
        cells, benefits = np.array([bid.cell for bid in bids]), np.array([bid.benefit_nats for bid in bids])
        chosen = cells[benefits.argmax(axis=0), np.arange(cells.shape[1])]
        return np.where(benefits.max(axis=0) >= 0, chosen, UNSERVED)

    def run_at(self, alpha: Floats) -> AdmmRun:
        """Algorithm 1 with its rounding, at a fixed α."""
        return AdmmRun([self._associate(alpha)], self.iterations, self._converged)

    def run(self, start_alpha: Floats | None = None) -> AdmmRun:
        """Algorithm 2, from an even split unless told otherwise."""
        rounds, settled = alternate(
            self._associate,
            lambda: np.array([inp.next_alpha() for inp in self._inps]),
            even_split(len(self._inps)) if start_alpha is None else start_alpha,
            self._settings.round_tolerance_nats * self._payment.sum(),
            self._settings.most_rounds,
        )
        return AdmmRun(rounds, self.iterations, self._converged and settled)

    def _associate(self, alpha: Floats) -> Round:
        self._converged &= self.reach_consensus(alpha)
        cell = self.round_association()
        return Round(alpha, cell, sum(inp.serve(cell) for inp in self._inps))
