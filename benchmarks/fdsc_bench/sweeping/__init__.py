"""Sweeps: the same comparison at several points, which differ in their scenarios."""
