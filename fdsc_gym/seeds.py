"""Disjoint ranges of episode seeds, so that no result is reported on episodes that were learned from."""

__all__ = ["TEST", "TRAINING", "VALIDATION"]

TRAINING = range(0, 1_000_000)
VALIDATION = range(1_000_000, 2_000_000)
TEST = range(2_000_000, 3_000_000)
