"""Damped Newton steps on a dual, with a log barrier that keeps every price positive."""

import math
from collections.abc import Callable
from typing import Any

from fdsc_gym.common.arrays import Floats
from fdsc_gym.common.compiled import formula, unordered_formula
from fdsc_gym.slot.slot import Problem
from fdsc_gym.slot.solvers.dual import Dual, is_unknown

_MOST_STEPS = 100
_MOST_TRIALS = 30
_SUFFICIENT_DECREASE = 0.01
_FLATTENED = 0.7
_LARGEST_FALL = 0.02  # a price keeps at least this part of its value in one step
_RIDGE = 1e-13  # relative; it keeps the factorization going where the dual is flat
_VALUE_NOISE = 1e-13  # relative; a smaller decrease cannot be told from rounding


@formula
def minimize(
    value_at: Callable[[Problem, Dual, Any], float],
    problem: Problem,
    dual: Dual,
    rule: Any,
    barrier: float,
    tolerance: float,
) -> bool:
    """Lower `value_at` − barrier · Σ ln price until the Newton decrement is within `tolerance`.

    Returns whether it got there. `dual` then holds the sums at its prices, the next step, and the
    Cholesky factor of the Hessian.
    """
    for index in range(len(dual.prices)):
        dual.start[index], dual.step[index] = dual.prices[index], 0.0
    value, decrement = math.inf, 0.0
    for _ in range(_MOST_STEPS):
        # The dual is nearly flat up to where a user changes cells, and steep after. The tangents at both
        # ends of a bracket cross at that bend, and there the next Hessian sees it.
        last, length = value, 1.0
        near, far = (0.0, value, -decrement), (1.0, value, 0.0)
        for trial in range(_MOST_TRIALS):
            move_prices(dual, dual.start, length)
            value = value_at(problem, dual, rule) - barrier * _log_sum(dual.prices)
            slope = _slope(dual, barrier)
            lower = value <= last - _SUFFICIENT_DECREASE * length * decrement + _VALUE_NOISE * abs(last)
            if lower and (slope <= decrement if trial == 0 else slope >= -_FLATTENED * decrement):
                break
            if lower and slope < 0.0:
                near = (length, value, slope)
            else:
                far = (length, value, slope)
            length = _tangents_cross(near, far)
        if not value <= last + _VALUE_NOISE * abs(last):
            return False
        decrement = _newton_step(problem, dual, barrier)
        if decrement <= tolerance:
            return True
        for index in range(len(dual.prices)):
            dual.start[index] = dual.prices[index]
    return False


@formula
def _tangents_cross(near: tuple[float, float, float], far: tuple[float, float, float]) -> float:
    """Where the tangents at two (length, value, slope) points cross, kept inside the bracket."""
    width = far[0] - near[0]
    part = (far[2] - (far[1] - near[1]) / width) / (far[2] - near[2])
    return near[0] + width * (min(max(part, 1e-3), 0.95) if 0.0 < part < 1.0 else 0.5)


@formula
def _slope(dual: Dual, barrier: float) -> float:
    """The derivative along the step, over the prices that still move."""
    slope = 0.0
    for index in range(len(dual.prices)):
        if dual.prices[index] > _LARGEST_FALL * dual.start[index]:
            slope += (dual.gradient[index] - barrier / dual.prices[index]) * dual.step[index]
    return slope


@formula
def move_prices(dual: Dual, start: Floats, length: float) -> None:
    """Go `length` times `dual.step` from `start`, short of 0."""
    for index in range(len(start)):
        dual.prices[index] = max(start[index] + length * dual.step[index], _LARGEST_FALL * start[index])


@formula
def _log_sum(prices: Floats) -> float:
    total = 0.0
    for price in prices:
        if price > 0.0:
            total += math.log(price)
    return total


@formula
def _newton_step(problem: Problem, dual: Dual, barrier: float) -> float:
    """Fill `dual.step`, and return the Newton decrement."""
    size, hessian = len(dual.prices), dual.hessian
    for index in range(size):
        if is_unknown(problem, dual, index):
            price = dual.prices[index]
            # With the spare supply in place of barrier / price, an idle cell's price falls in one step.
            hessian[index, index] *= 1.0 + _RIDGE
            hessian[index, index] += max(dual.gradient[index], barrier / price) / price
            dual.gradient[index] -= barrier / price
        else:
            for other in range(size):
                hessian[index, other] = hessian[other, index] = 0.0
            hessian[index, index], dual.gradient[index] = 1.0, 0.0
        dual.step[index] = -dual.gradient[index]
    _factorize(hessian)
    solve_factorized(hessian, dual.step)
    return -_dot(dual.gradient, dual.step, size)


@unordered_formula
def _dot(left: Floats, right: Floats, count: int) -> float:
    total = 0.0
    for index in range(count):
        total += left[index] * right[index]
    return total


@formula
def _factorize(matrix: Floats) -> None:
    """Cholesky, in the lower triangle, with the diagonal inverted. LAPACK's call costs more at this size."""
    for row in range(len(matrix)):
        for column in range(row):
            rest = matrix[row, column] - _dot(matrix[row], matrix[column], column)
            matrix[row, column] = rest * matrix[column, column]
        pivot = matrix[row, row] - _dot(matrix[row], matrix[row], row)
        matrix[row, row] = 1.0 / math.sqrt(max(pivot, _RIDGE * matrix[row, row]))


@formula
def solve_factorized(factor: Floats, vector: Floats) -> None:
    """Solve L Lᵀ x = vector, in place."""
    for row in range(len(vector)):
        vector[row] = (vector[row] - _dot(factor[row], vector, row)) * factor[row, row]
    for row in range(len(vector) - 1, -1, -1):
        vector[row] *= factor[row, row]
        for column in range(row):
            vector[column] -= factor[row, column] * vector[row]
