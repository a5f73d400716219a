"""The inner parts of the scheduler and the bound. The model that they solve is one folder up."""
