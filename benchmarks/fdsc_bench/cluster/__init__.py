"""Running on Dask: independent tasks, and ADMM's InPs as actors."""
