"""Comparisons, reports, the paper's figures, speed benchmarks and the `fdsc` command."""

from fdsc_bench.comparing.entrants import Wrapped
from fdsc_bench.comparing.results import Comparison
from fdsc_bench.comparing.run import compare

__all__ = ["Comparison", "Wrapped", "compare"]
