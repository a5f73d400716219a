"""Damped Newton steps on a dual, with a log barrier that keeps every price positive."""

import math
from collections.abc import Callable
from typing import Any

from fdsc_gym.common.arrays import Floats
from fdsc_gym.common.compiled import formula
from fdsc_gym.slot.slot import Problem
from fdsc_gym.slot.solvers.dual import Dual, begin, finish, is_balanced, tier_of
from fdsc_gym.slot.solvers.sparse import dot, factorize, factorize_dense, solve, solve_dense
from fdsc_gym.slot.topology import inp_count, span_of

_MOST_STEPS = 100
_MOST_TRIALS = 30
_SUFFICIENT_DECREASE = 0.01
_FLATTENED = 0.7
_LARGEST_FALL = 0.02  # a price keeps at least this part of its value in one step
_VALUE_NOISE = 1e-13  # relative; a smaller decrease cannot be told from rounding


@formula
def minimize(
    users_side: Callable[[Problem, Dual, Any], float],
    problem: Problem,
    dual: Dual,
    rule: Any,
    barrier: float,
    tolerance: float,
) -> bool:
    """Lower the dual, less barrier · Σ ln price, until the Newton decrement is within `tolerance`.

    Returns whether it got there. `dual` then holds the sums at its prices, the next step, and the
    factorized Hessian.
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
            begin(problem, dual)
            value = users_side(problem, dual, rule) + finish(problem, dual, barrier)
            slope = _slope(dual, length)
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
        decrement = _newton_step(problem, dual)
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
def _slope(dual: Dual, length: float) -> float:
    """The derivative along the step, over the prices that still move."""
    slope = 0.0
    for index in range(len(dual.prices)):
        if length * dual.step[index] > (_LARGEST_FALL - 1.0) * dual.start[index]:
            slope += dual.gradient[index] * dual.step[index]
    return slope


@formula
def move_prices(dual: Dual, start: Floats, length: float) -> None:
    """Go `length` times `dual.step` from `start`, short of 0."""
    for index in range(len(start)):
        dual.prices[index] = max(start[index] + length * dual.step[index], _LARGEST_FALL * start[index])


@formula
def _newton_step(problem: Problem, dual: Dual) -> float:
    """Fill `dual.step`, and return the Newton decrement."""
    factorize(dual.hessian)
    if dual.alpha_is_free:
        _factorize_balances(problem, dual)
    for index in range(len(dual.step)):
        dual.step[index] = -dual.gradient[index]
    solve_balanced(problem, dual, dual.step)
    return -dot(dual.gradient, dual.step, len(dual.step))


@formula
def _factorize_balances(problem: Problem, dual: Dual) -> None:
    """For each InP's balance vᵀ p = 0, keep H⁻¹ v. Then factorize the Schur complement Vᵀ H⁻¹ V."""
    inps = inp_count(problem.cells)
    schur = dual.balancing[inps : 2 * inps]
    for inp in range(inps):
        span, response = span_of(problem.cells, inp), dual.balancing[inp]
        for index in range(len(response)):
            is_own = is_balanced(dual, span) and 2 * span.start <= index < 2 * span.end
            response[index] = tier_of(span, index) if is_own and dual.prices[index] > 0.0 else 0.0
        solve(dual.hessian, response)
        _fill_imbalances(problem, dual, response, schur[inp])
        schur[inp, inp] += not is_balanced(dual, span)
    factorize_dense(schur, inps)


@formula
def _fill_imbalances(problem: Problem, dual: Dual, step: Floats, out: Floats) -> None:
    """Vᵀ step."""
    for inp in range(inp_count(problem.cells)):
        span, out[inp] = span_of(problem.cells, inp), 0.0
        for index in range(2 * span.start, 2 * span.end if is_balanced(dual, span) else 0):
            out[inp] += tier_of(span, index) * step[index]


@formula
def solve_balanced(problem: Problem, dual: Dual, vector: Floats) -> None:
    """Solve with the last Hessian, in place, for a step that keeps every InP balanced."""
    solve(dual.hessian, vector)
    if dual.alpha_is_free:
        inps = inp_count(problem.cells)
        shifts = dual.balancing[2 * inps, :inps]
        _fill_imbalances(problem, dual, vector, shifts)
        solve_dense(dual.balancing[inps : 2 * inps], shifts)
        for inp in range(inps):
            for index in range(len(vector)):
                vector[index] -= shifts[inp] * dual.balancing[inp, index]
