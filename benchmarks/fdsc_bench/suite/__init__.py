"""The suite: fixed scenarios, tuned baselines, and one verdict over all of them."""
