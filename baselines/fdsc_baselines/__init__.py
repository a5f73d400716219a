"""The baselines, which do not learn: the paper's ADMM algorithm, the certified optimum and simple rules.

Use them as policies in an environment, or as solvers of one slot. docs/baselines.md describes each.
"""

from fdsc_baselines.admm.manager import AdmmSettings
from fdsc_baselines.methods import METHODS, Solution, solve
from fdsc_baselines.policy import Policy
from fdsc_baselines.registry import POLICY_NAMES, make_policy

__all__ = ["METHODS", "POLICY_NAMES", "AdmmSettings", "Policy", "Solution", "make_policy", "solve"]
