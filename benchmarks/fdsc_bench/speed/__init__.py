"""The speed benchmarks. Each figure is a ratio or a limit, measured side by side in one run."""

from fdsc_bench.speed.cells import measure_cells, measure_metro
from fdsc_bench.speed.frames import measure_frames
from fdsc_bench.speed.growth import measure_growth
from fdsc_bench.speed.solvers import measure_admm, measure_bound, measure_optimum
from fdsc_bench.speed.startup import measure_startup
from fdsc_bench.speed.stepping import measure_steps, measure_training
from fdsc_bench.speed.trees import measure_trees

PARTS = {
    "steps": measure_steps,
    "bound": measure_bound,
    "optimum": measure_optimum,
    "admm": measure_admm,
    "growth": measure_growth,
    "cells": measure_cells,
    "trees": measure_trees,
    "metro": measure_metro,
    "startup": measure_startup,
    "frames": measure_frames,
    "training": measure_training,
}
