"""The shipped agent in live networks: it chooses the settings of `greedy-sleep` for each user and cell."""
