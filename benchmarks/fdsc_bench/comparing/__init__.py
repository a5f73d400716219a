"""`fdsc compare`: `run` leads, the `agenda` holds what is left to `play`, and `results` sums it up."""
