"""Averages for any number of backgrounds, reversible or not: Galerkin's method on the adjoint system."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lu_factor, lu_solve
from scipy.special import roots_jacobi

from derive.errors import FailedCheckError
from solve.engines.reference.equations import Code, State, require

Array = NDArray[Any]
Fitnesses = Callable[[Array], Array]
Moves = dict[tuple[int, int], Array]
WIDE = np.longdouble  # systems are factorised in doubles, and refined in this
ROUNDING = 1000 * float(np.finfo(WIDE).eps)  # what sums over thousands of nodes lose
REFINEMENTS = 3  # each gains about ten digits, and the last shows that the others sufficed
OFF_GRID_POINTS = 20
LEAST_EXPONENT = 0.1  # any weight converges, and a smaller exponent would leave the interior without nodes


def wide(number: Fraction | int) -> Any:
    return WIDE(str(number.numerator)) / WIDE(str(number.denominator))


def combined(coefficients: Array, functions: Array) -> Array:
    """One combination of the functions for each column. In long doubles this is far faster than a matrix product."""
    return np.einsum("kc,k...->c...", coefficients, functions)


def dirichlet_rule(alpha: list[float], size: int) -> tuple[Array, Array]:
    """Gauss nodes and weights, breaking off one frequency at a time. A few more nodes lie off the grid, unweighted."""
    x, weights = np.ones((1, 1), WIDE), np.ones(1, WIDE)
    for i in range(len(alpha) - 1):
        t, w = roots_jacobi(size, sum(alpha[i + 1 :]) - 1, alpha[i] - 1)
        share, x = np.tile((1 + t.astype(WIDE)) / 2, len(weights)), np.repeat(x, size, axis=1)
        x, weights = np.vstack([x[:-1], x[-1] * share, x[-1] * (1 - share)]), np.outer(weights, w / w.sum()).ravel()
    extra = np.random.default_rng(0).dirichlet(np.add(alpha, 1), OFF_GRID_POINTS).T.astype(WIDE)
    return np.hstack([x, extra / extra.sum(axis=0)]), np.append(weights, np.zeros(OFF_GRID_POINTS))


def orthonormal_basis(x: Array, weights: Array, second: Array, degree: int) -> Array:
    """For each polynomial, at the nodes: its value, its gradient, and its second derivatives summed with `second`."""
    free = len(x) - 1
    products = [c for k in range(degree + 1) for c in combinations_with_replacement(range(free), k)]
    basis, degrees = np.zeros((len(products), free + 2, len(weights)), WIDE), [len(c) for c in products]
    basis[0, 0] = 1
    for k, factors in enumerate(products[1:], start=1):
        i = max(factors, key=factors.count)
        h = basis[products.index(factors[: factors.index(i)] + factors[factors.index(i) + 1 :])]
        new = x[i] * h  # and the product rule
        new[1 + i] += h[0]
        new[-1] += 2 * (second[i] * h[1:-1]).sum(axis=0)
        near = basis[degrees.index(max(degrees[k] - 2, 0)) : k]  # it is orthogonal to lower degrees already
        new -= combined(np.dot(near[:, 0], weights * new[0])[:, None], near)[0]
        basis[k] = new / np.sqrt(weights @ new[0] ** 2)
    return basis


class Galerkin:
    """For any h, stationarity gives  0 = E[p^n f_n B h] + the sum over jumps of E[p^n' f_n' J h] + reward E[p^n h].

    Polynomials h, one for each state, are chosen to leave just the wanted average, and an expectation without f.
    """

    def __init__(self, code: Code, parameters: Mapping[str, Fraction], fitnesses: Fitnesses, degree: int) -> None:
        self.code, self.m, self.states = code, code["FACTS"]["backgrounds"], list(code["JUMPS"])
        self.parameters = {name: wide(value) for name, value in parameters.items()}
        centres = (1 - np.eye(self.m, dtype=WIDE)) / (self.m - 1)
        on_faces = code["face_exponents"](centres, fitnesses(centres), self.parameters)
        alpha = [max(float(np.broadcast_to(a, self.m)[i]), LEAST_EXPONENT) for i, a in enumerate(on_faces)]
        self.x, self.weights = dirichlet_rule(alpha, degree + 2 + sum(self.states[-1][: self.m]) // 2)
        self.s = fitnesses(self.x)
        self.jumps = self.generated("adjoint_jumps")
        require(all(np.all(rate >= 0) for rate in self.jumps.values()), "a rate of jumping is negative")
        self.check_adjoint()
        self.basis = orthonormal_basis(self.x, self.weights, self.adjoint((0,) * self.m)[0], degree)

    def generated(self, function: str, *more: object) -> Any:
        return self.code[function](self.x, self.s, self.parameters, *more)

    def chance(self, state: State) -> Array:
        return np.prod([x**count for x, count in zip(self.x, state)], axis=0)

    def accrual(self, state: State) -> tuple[Any, Any]:
        """The reward and the killing rate."""
        weight = wide(self.code["ACCRUALS"].get(state, 0))
        return (weight, 0) if self.code["FACTS"]["is_time"] else (0, weight * self.parameters["nu"])

    def adjoint(self, state: State) -> tuple[Array, Array, Array]:
        """The factors of the second derivatives, the first, and h itself in B h."""
        found, one = self.code["adjoint_generator"](self.x, self.s, state, self.parameters), np.ones_like(self.x[0])
        second = np.array([[a * one for a in row] for row in found["second"]])
        return second, np.array([b * one for b in found["first"]]), found["potential"] - self.accrual(state)[1] * one

    def acted_on(self, state: State) -> Array:
        """B h at the nodes, for each h in the basis."""
        _, first, potential = self.adjoint(state)
        return self.basis[:, -1] + (self.basis[:, 1:-1] * first).sum(axis=1) + potential * self.basis[:, 0]

    def check_adjoint(self) -> None:
        """On f = p^n exp(k p), with the forward drift, the generated residuals must agree with the adjoint system."""
        free, k = range(self.m - 1), np.arange(1, self.m, dtype=WIDE)[:, None]
        f, df, d2f = {state: WIDE(2 + i) for i, state in enumerate(self.states)}, {}, {}
        for n in self.states:
            pull = [k[i] + n[i] / self.x[i] - n[self.m - 1] / self.x[-1] for i in free]
            bend = [[(i == j) * n[i] / self.x[i] ** 2 + n[self.m - 1] / self.x[-1] ** 2 for j in free] for i in free]
            df[n] = [f[n] * pull[i] for i in free]
            d2f[n] = [[f[n] * (pull[i] * pull[j] - bend[i][j]) for j in free] for i in free]
        residuals = self.generated("residual", f, df, d2f, self.generated("frequency_generator")["first"])
        for n in self.states:
            second, first, potential = self.adjoint(n)
            terms = [f[n] * ((second * k * k[:, None]).sum(axis=(0, 1)) + (first * k).sum(axis=0) + potential)]
            for after, ways, kind in self.code["JUMPS"][n]:
                value = f.get(after, int(not self.code["FACTS"]["is_time"]))
                terms.append(ways * self.jumps[kind] * value * self.chance(after) / self.chance(n))
            size = sum(map(np.abs, terms)) + (f[n] * sum(n) / self.x.min(axis=0)) ** 2 + np.abs(self.s).max()
            if not np.all(np.abs(sum(terms) + self.accrual(n)[0] - residuals[n]) <= ROUNDING * size):
                raise FailedCheckError("the adjoint system misses the generated residuals, so no answer is given")

    def solved(self, own: list[Array], moves: Moves, tests: list[Array], sources: Array) -> tuple[Array, float]:
        """Coefficients of each h that leave a residual orthogonal to the tests; and that residual off the grid."""
        size, values = len(self.basis), self.basis[:, 0]
        matrix, rounded = np.zeros((len(own), size, len(own), size)), values.astype(float)
        for i, block in enumerate(own):
            matrix[i, :, i] = (rounded * tests[i].astype(float)) @ block.T.astype(float)
        for (row, column), rate in moves.items():
            matrix[row, :, column] = (rounded * (tests[row] * rate).astype(float)) @ rounded.T
        factors = lu_factor(matrix.reshape(len(own) * size, -1).T, overwrite_a=True)
        c, left = np.zeros((len(own), size, sources.shape[1]), WIDE), sources
        for _ in range(REFINEMENTS):
            tested = np.vstack([rounded @ (test * part).T.astype(float) for test, part in zip(tests, left)])
            change = lu_solve(factors, tested, trans=1).reshape(c.shape)
            c -= change
            h, left = [combined(x, values) for x in c], sources + [combined(x, block) for x, block in zip(c, own)]
            for (row, column), rate in moves.items():
                left[row] += rate * h[column]
        if not np.abs(change).max() <= np.sqrt(ROUNDING) * np.abs(c).max():
            return c, np.inf
        return c, float(np.abs(left[:, :, -OFF_GRID_POINTS:]).max() / (np.abs(sources).max() or 1))

    def averages(self, wanted: list[Mapping[State, Fraction | int]]) -> tuple[Array, float]:
        """For each set of weights, the sum of weight x E[p^n f_n]; and the largest residual off the grid."""
        values, one, misfits = self.basis[:, 0], np.ones_like(self.weights), []
        sources = {n: np.outer([wide(weights.get(n, 0)) for weights in wanted], one) for n in self.states}
        without_f = np.zeros((len(wanted), len(one)), WIDE)
        for lineages in sorted({sum(n[: self.m]) for n in self.states}, reverse=True):
            level = [n for n in self.states if sum(n[: self.m]) == lineages]
            own, moves = [self.acted_on(n) for n in level], {}
            for (i, n), (j, other) in product(enumerate(level), repeat=2):
                for ways, kind in ((ways, kind) for after, ways, kind in self.code["JUMPS"][n] if after == other):
                    moves[j, i] = ways * self.jumps[kind]
            tests = [self.weights * self.chance(n) / (self.weights @ self.chance(n)) for n in level]
            coefficients, misfit = self.solved(own, moves, tests, np.array([sources[n] for n in level]))
            misfits.append(misfit)
            for n, h in zip(level, (combined(c, values) for c in coefficients)):
                without_f += self.accrual(n)[0] * self.chance(n) * h
                for after, ways, kind in (jump for jump in self.code["JUMPS"][n] if jump[0] not in level):
                    if after in sources:
                        sources[after] += ways * self.jumps[kind] * h
                    elif not self.code["FACTS"]["is_time"]:  # at the common ancestor f is 1
                        without_f += ways * self.jumps[kind] * self.chance(after) * h
        # If a function is a constant plus the frequencies' generator on some h, that constant is its expectation.
        block = np.vstack([one, self.acted_on((0,) * self.m)[1:]])
        coefficients, misfit = self.solved([block], {}, [self.weights], -without_f[None])
        return coefficients[0, 0], max(misfit, *misfits)
