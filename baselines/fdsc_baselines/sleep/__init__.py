"""Policies that put cells to sleep. They choose the users' cells as `lookahead` does."""
