"""The paper's distributed algorithm: consensus ADMM over the InPs, alternated with a step in α."""
