"""The paper's algorithm as a policy."""

import numpy as np

from fdsc_baselines.admm.manager import AdmmRun, AdmmSettings, Manager, even_spread
from fdsc_baselines.admm.provider import Start, providers_of
from fdsc_baselines.policy import Links, Memory, PlanningPolicy
from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.envs import reported_slot
from fdsc_gym.network import Scenario
from fdsc_gym.slot import Problem
from fdsc_gym.slot.relaxation import warn_unconverged


def manager_for(problem: Problem, settings: AdmmSettings) -> Manager:
    """A manager and its InPs, all in this process, from a cold start."""
    return Manager(providers_of(problem), even_spread(problem.rate_bps > 0), problem.payment, settings)


def warn_if_unconverged(run: AdmmRun) -> None:
    """Say so if a limit on iterations or rounds ended the run."""
    if not run.converged:
        warn_unconverged("ADMM did not converge. Using its best decision so far; a smaller rho may help.")


class Admm(PlanningPolicy):
    """Algorithm 2 when α may change, and Algorithm 1 in the other slots, on the reported gains.

    X, λ and the InPs' prices carry over from slot to slot.

    Attributes:
        last_run: the residuals and objective of the last decision, iteration by iteration.
    """

    def __init__(self, scenario: Scenario, settings: AdmmSettings | None = None) -> None:
        super().__init__(scenario)
        self.settings = settings or AdmmSettings()
        self.last_run: AdmmRun | None = None

    def believed_problem(self, observation: Links, memory: Memory) -> Problem:
        """The problem to solve."""
        return reported_slot(self.scenario, observation).problem

    def plan(self, observation: Links, held_alpha: Floats | None, memory: Memory) -> tuple[Ints, Floats]:
        problem, seats = self.believed_problem(observation, memory), np.flatnonzero(observation["present"])
        start, inp_starts = even_spread(problem.rate_bps > 0), []
        if "seats" in memory:  # The users who stayed go on from where they were.
            _, now, before = np.intersect1d(seats, memory["seats"], assume_unique=True, return_indices=True)
            start[now] = memory["association"].as_table((len(memory["seats"]), start.shape[1]))[before]
            for multiplier, prices in memory["starts"]:
                inp_starts.append(Start(np.zeros(start.shape), prices))
                inp_starts[-1].multiplier[now] = multiplier[before]
        inps = providers_of(problem, inp_starts)
        manager = Manager(inps, start, problem.payment, self.settings)
        self.last_run = run = manager.run() if held_alpha is None else manager.run_at(held_alpha)
        warn_if_unconverged(run)
        memory.update(seats=seats, association=manager.association, starts=[inp.start for inp in inps])
        return run.best.cell, run.best.alpha
