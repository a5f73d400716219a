"""One slot: its file, the referee, the scheduler, the bound and the settlement."""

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
