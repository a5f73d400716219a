"""Learned agents: networks, training and saved agents. This needs the `agents` extra."""
