"""A symmetric, positive definite system with few entries, solved by elimination in order of least degree.

Only split users couple two prices, so the Hessian is nearly a forest, with another pattern at every step.
Values stand in a full table, of which only the listed entries are ever touched. When what is left has
filled in, it is copied out and factorized as a dense matrix.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fdsc_gym.common.arrays import Floats, Table, table_type
from fdsc_gym.common.jit import as_index, formula, inlined_formula, unordered_formula

RIDGE = 1e-13  # relative; it keeps the factorization going where the matrix is nearly singular
_NOT_ZERO = 1e-300  # A value of exactly 0 marks an entry that is not listed.
_ALWAYS_SPARSE_DEGREE = 4
_DENSE_FROM = 0.2  # of the unknowns that are left, as neighbours

_NODE = table_type(
    pivot=np.float64,  # its diagonal entry; after its elimination, the inverse
    least_pivot=np.float64,
    listed=np.int64,  # its neighbours; after its elimination, those that were left then
    degree=np.int64,  # its neighbours that are left; −1 after its elimination
    order=np.int64,  # of row k: the unknown that is eliminated k-th
)


class System(NamedTuple):
    nodes: Table
    values: Floats  # below the diagonal
    neighbours: Any
    dense: Floats  # the factor of the unknowns that were left
    work: Floats


def new_system(size: int) -> System:
    """Memory that is never touched costs nothing, so each table has room for a full matrix."""
    square = size, size
    return System(
        np.zeros(size, _NODE), np.zeros(square), np.empty(square, np.int16), np.empty(square), np.empty(size)
    )


@formula
def clear(system: System) -> None:
    for i in range(len(system.nodes)):
        node = system.nodes[i]
        for k in range(node.listed):
            other = system.neighbours[i, k]
            system.values[max(i, other), min(i, other)] = 0.0
        node.pivot, node.listed, node.degree = 0.0, 0, 0


@inlined_formula
def add_both_ways(system: System, i: int, k: int, value: float) -> None:
    """Add to the entries (i, k) and (k, i), which are off the diagonal."""
    row, column = max(i, k), min(i, k)
    before = system.values[row, column]
    if before == 0.0:
        for one, other in (i, k), (k, i):
            node = system.nodes[one]
            system.neighbours[one, node.listed] = other
            node.listed += 1
            node.degree += 1
    system.values[row, column] = (before + value) + _NOT_ZERO


@formula
def substitute(system: System, i: int, k: int, factor: float) -> None:
    """Change the unknowns, so that what was x_i becomes x_i + factor · x_k."""
    node = system.nodes[i]
    if node.pivot == 0.0 and node.listed == 0:
        return
    system.nodes[k].pivot += factor * (2.0 * system.values[max(i, k), min(i, k)] + factor * node.pivot)
    for place in range(node.listed):
        other = as_index(system.neighbours[i, place])
        if other != k:
            add_both_ways(system, k, other, factor * system.values[max(i, other), min(i, other)])
    add_both_ways(system, i, k, factor * node.pivot)


@formula
def factorize(system: System) -> None:
    nodes, done, most_degree = system.nodes, 0, 2
    for node in nodes:
        node.least_pivot = RIDGE * node.pivot
    while done < len(nodes) and most_degree <= max(_ALWAYS_SPARSE_DEGREE, _DENSE_FROM * (len(nodes) - done)):
        before = done
        for i in range(len(nodes)):
            if 0 <= nodes[i].degree <= most_degree:
                _eliminate(system, i)
                nodes[done].order = i
                done += 1
        if 16 * (done - before) <= len(nodes) - done:
            most_degree += 1 + most_degree // 4

    left = 0
    for i in range(len(nodes)):
        if nodes[i].degree >= 0:
            nodes[done + left].order = i
            for column in range(left):
                system.dense[left, column] = system.values[i, nodes[done + column].order]
            system.dense[left, left] = max(nodes[i].pivot, nodes[i].least_pivot)
            left += 1
    factorize_dense(system.dense, left)


@inlined_formula
def _eliminate(system: System, i: int) -> None:
    nodes, neighbours, column, count = system.nodes, system.neighbours[i], system.work, 0
    for k in range(nodes[i].listed):
        other = neighbours[k]
        if nodes[other].degree >= 0:
            neighbours[count], column[count] = other, system.values[max(i, other), min(i, other)]
            count += 1
    inverse = 1.0 / max(nodes[i].pivot, nodes[i].least_pivot)
    nodes[i].pivot, nodes[i].listed, nodes[i].degree = inverse, count, -1
    for a in range(count):
        nodes[neighbours[a]].pivot -= inverse * column[a] * column[a]
        nodes[neighbours[a]].degree -= 1
        for b in range(a):
            add_both_ways(
                system, as_index(neighbours[a]), as_index(neighbours[b]), -inverse * column[a] * column[b]
            )


@formula
def solve(system: System, vector: Floats) -> None:
    """With the factorized matrix, in place."""
    nodes, done = system.nodes, 0
    while done < len(nodes) and nodes[nodes[done].order].degree < 0:
        i = nodes[done].order
        for k in range(nodes[i].listed):
            other = system.neighbours[i, k]
            vector[other] -= system.values[max(i, other), min(i, other)] * nodes[i].pivot * vector[i]
        done += 1
    left = system.work[: len(nodes) - done]
    for k in range(len(left)):
        left[k] = vector[nodes[done + k].order]
    solve_dense(system.dense, left)
    for k in range(len(left)):
        vector[nodes[done + k].order] = left[k]
    for place in range(done - 1, -1, -1):
        i = nodes[place].order
        rest = vector[i]
        for k in range(nodes[i].listed):
            other = system.neighbours[i, k]
            rest -= system.values[max(i, other), min(i, other)] * vector[other]
        vector[i] = rest * nodes[i].pivot


@unordered_formula
def dot(left: Floats, right: Floats, count: int) -> float:
    total = 0.0
    for index in range(count):
        total += left[index] * right[index]
    return total


@formula
def factorize_dense(matrix: Floats, size: int) -> None:
    """Cholesky, in the lower triangle, with the diagonal inverted. LAPACK's call costs more when small."""
    for row in range(size):
        for column in range(row):
            rest = matrix[row, column] - dot(matrix[row], matrix[column], column)
            matrix[row, column] = rest * matrix[column, column]
        pivot = matrix[row, row] - dot(matrix[row], matrix[row], row)
        matrix[row, row] = 1.0 / math.sqrt(max(pivot, RIDGE * matrix[row, row]))


@formula
def solve_dense(factor: Floats, vector: Floats) -> None:
    """Solve L Lᵀ x = vector, in place."""
    for row in range(len(vector)):
        vector[row] = (vector[row] - dot(factor[row], vector, row)) * factor[row, row]
    for row in range(len(vector) - 1, -1, -1):
        vector[row] *= factor[row, row]
        for column in range(row):
            vector[column] -= factor[row, column] * vector[row]
