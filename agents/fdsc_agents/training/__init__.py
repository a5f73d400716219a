"""Training: presets, the two kinds of learner, validation and checkpoints."""
