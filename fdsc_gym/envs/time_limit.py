"""Gymnasium's `max_episode_steps`, which can end an episode early, but cannot lengthen it."""

import warnings


def warn_if_longer(limit: int, episode_slots: int) -> None:
    """Say so if a time limit will never be reached."""
    if limit > episode_slots:
        warnings.warn(
            f"max_episode_steps is {limit}, but an episode ends after episode_slots = {episode_slots} steps. "
            f"For longer episodes, pass episode_slots={limit}.",
            stacklevel=3,
        )
