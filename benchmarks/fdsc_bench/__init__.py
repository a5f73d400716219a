"""Comparisons, reports, the paper's figures, speed benchmarks and the `fdsc` command."""

from fdsc_bench.comparison import Comparison
from fdsc_bench.entrants import Wrapped
from fdsc_bench.tournament import compare

__all__ = ["Comparison", "Wrapped", "compare"]
