"""The memory that a run on panels takes, from its sizes. The counts of arrays are fitted to measured peaks."""

import math
from typing import NamedTuple

from solve.engines.levels import Problem, level_arrays
from solve.numbers.arithmetic import Arithmetic
from solve.numbers.effort import Effort
from solve.numbers.memory import Footprint, number_bytes

_DOUBLE_BYTES = 8
# By state, panel, point and point: the blocks on and beside the diagonal, and their factors.
_BLOCKS = 7
# By state, state and panel: the blocks of the system for the edge values, and their factors.
_EDGE_BLOCKS = 16
# By state, panel and point: coefficients, sides, residuals and what is formed on the way to them.
_WORKING_ARRAYS = 30
# A solution that is kept has its unknowns, its values and its coefficients.
_ARRAYS_IN_A_SOLUTION = 3
# By point and point: the matrices of one basis.
_BASIS_MATRICES = 16
# By order, logarithm, state and state, for both ends: the free series, and what is formed on the way to them.
_END_ARRAYS = 6
# A quadrature's matrices, by node and node; its arrays by point; and those by point and power of p.
_RULE_MATRICES, _RULE_ARRAYS, _POWER_ARRAYS = 7, 12, 4


class Shape(NamedTuple):
    states: int
    panels: int
    points: int


def factor_numbers(shape: Shape) -> int:
    """In the factorisation of one level."""
    states, panels, points = shape
    # Each panel's response to its edge values. A lone panel with open ends has none, but is small anyway.
    responses = states * (2 * points + _EDGE_BLOCKS)
    return states * panels * (_BLOCKS * points**2 + responses)


def run_footprint(problem: Problem, panels: int, degree: int, orders: int, effort: Effort) -> Footprint:
    """`orders` are those of the end series, if any. Several solves are at complex rates, and all are kept."""
    states, points = len(level_arrays(2, problem.n).counts), degree + 2
    real, parts = number_bytes(effort.arithmetic), 2 if effort.solves > 1 else 1
    values, series = states * panels * points, states * orders * min(problem.n + 1, orders)
    solutions = effort.solves * max(problem.orders, 1) * (problem.n / 2 if problem.is_spectrum else 1)
    kept = parts * solutions * (_ARRAYS_IN_A_SOLUTION * values + 2 * series) + _BASIS_MATRICES * points**2
    if not orders:
        # The adjoint's unit weights: some levels are kept, and those between two of them are at hand.
        kept += 2 * math.sqrt(problem.n) * values
    working = (_WORKING_ARRAYS * values + _END_ARRAYS * states * series) * real
    return Footprint(kept * real, parts * (working + factor_numbers(Shape(states, panels, points)) * _DOUBLE_BYTES))


def rule_footprint(n: int, panels: int, nodes: int, degree: int, arithmetic: Arithmetic) -> Footprint:
    """Of a quadrature for samples of n genes, whose masses are carried over to a basis of this degree."""
    points, real = panels * nodes, number_bytes(arithmetic)
    kept = _RULE_MATRICES * nodes**2 + points * (degree + _RULE_ARRAYS)
    return Footprint(kept * real, _POWER_ARRAYS * (n + 1) * points * real)
