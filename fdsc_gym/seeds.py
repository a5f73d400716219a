"""Disjoint ranges of episode seeds, so that no result is reported on episodes that were learned from."""

__all__ = ["TEST", "TRAINING", "VALIDATION"]

TRAINING = range(0, 1_000_000)
"""The seeds for learning and tuning."""
VALIDATION = range(1_000_000, 2_000_000)
"""The seeds for choosing among trained policies."""
TEST = range(2_000_000, 3_000_000)
"""The seeds for published results. Comparisons start at the first of them by default."""
