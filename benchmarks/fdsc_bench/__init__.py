"""Comparisons, reports, the paper's figures, speed benchmarks and the `fdsc` command."""

from fdsc_bench.comparing.entrants import Wrapped
from fdsc_bench.comparing.results import Comparison
from fdsc_bench.comparing.run import compare
from fdsc_bench.datasets import record_dataset
from fdsc_bench.suite.results import SuiteResults
from fdsc_bench.suite.run import run_suite

__all__ = ["Comparison", "SuiteResults", "Wrapped", "compare", "record_dataset", "run_suite"]
