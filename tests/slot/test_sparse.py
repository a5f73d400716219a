import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsc_gym.common.jit import kernel
from fdsc_gym.slot.solvers.sparse import add_both_ways, clear, factorize, new_system, solve


@kernel
def solve_through(system, matrix, vector):
    clear(system)
    for i in range(len(matrix)):
        system.nodes[i].pivot = matrix[i, i]
        for k in range(i):
            if matrix[i, k] != 0:
                add_both_ways(system, i, k, matrix[i, k])
    factorize(system)
    solve(system, vector)


@pytest.mark.slow
@given(st.integers(1, 80), st.integers(0, 2**32))
def test_one_system_solves_any_patterns_in_turn_as_numpy_does(size, seed):
    rng, system = np.random.default_rng(seed), new_system(size)
    for density in rng.choice([0, 0.01, 0.04, 0.5], 3):
        root = rng.normal(size=(size, size)) * (rng.random((size, size)) < density)
        matrix, vector = root @ root.T + 0.1 * np.eye(size), rng.normal(size=size)
        expected = np.linalg.solve(matrix, vector)
        solve_through(system, matrix, vector)
        assert vector == pytest.approx(expected, rel=1e-8, abs=1e-9)
