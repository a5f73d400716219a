"""Other people's Stable-Baselines3 models: their files, and what stood between them and the environment."""
