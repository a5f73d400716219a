"""One time slot as an optimization problem: read it, score a decision, schedule it, and bound it.

The symbols, such as the utility G'_VRM and the band split α, are those of docs/model.md.
"""

from fdsc_gym.slot.file import load_slot, save_slot
from fdsc_gym.slot.referee import Outcome, evaluate
from fdsc_gym.slot.relaxation import Bound, SolverWarning, bound
from fdsc_gym.slot.scheduler import schedule
from fdsc_gym.slot.settlement import Settlement, settle
from fdsc_gym.slot.slot import Problem, Slot

__all__ = [
    "Bound",
    "Outcome",
    "Problem",
    "Settlement",
    "Slot",
    "SolverWarning",
    "bound",
    "evaluate",
    "load_slot",
    "save_slot",
    "schedule",
    "settle",
]
