"""Comparisons of policies, sweeps over scenarios, tuning, the suite and datasets: the work behind `fdsc`."""

import importlib

TYPE_CHECKING = False  # Type checkers take it for true. Even `typing` is slow to import.
if TYPE_CHECKING:
    from fdsc_bench.comparing.entrants import Wrapped
    from fdsc_bench.comparing.results import Comparison
    from fdsc_bench.datasets.record import record_dataset
    from fdsc_bench.run_comparison import compare
    from fdsc_bench.suite.results import SuiteResults
    from fdsc_bench.suite.run import run_suite
    from fdsc_bench.sweeping.results import Sweep
    from fdsc_bench.sweeping.run import sweep
    from fdsc_bench.tuning import tune

__all__ = [
    "Comparison",
    "SuiteResults",
    "Sweep",
    "Wrapped",
    "compare",
    "record_dataset",
    "run_suite",
    "sweep",
    "tune",
]

# Each name is imported at its first use, so that the command can handle Ctrl-C while it starts.
_MODULE_OF = {
    "Comparison": "comparing.results",
    "SuiteResults": "suite.results",
    "Sweep": "sweeping.results",
    "Wrapped": "comparing.entrants",
    "compare": "run_comparison",
    "record_dataset": "datasets.record",
    "run_suite": "suite.run",
    "sweep": "sweeping.run",
    "tune": "tuning",
}


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
