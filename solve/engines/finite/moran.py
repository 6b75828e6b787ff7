"""The exact Moran chain, from the same finite generator whose limit the solver runs on."""

import json
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from derive.code.chain import chain_source
from derive.errors import InputError
from derive.kernel import compiled
from derive.lineages import Counts, compositions
from derive.model.finite import FiniteGenerator
from solve.engines.diffusion import Diffusion
from solve.engines.finite.grid import FINITE_EFFORT, frequencies, selection_on_grid
from solve.engines.levels import Problem, add_log2
from solve.models.kernels import events_of
from solve.numbers.arithmetic import HARDWARE, Array
from solve.numbers.refinement import LinearSystem, Refiner, Solver


@lru_cache(maxsize=16)
def _generated(events: str, n: int) -> dict[str, Any]:
    counts = [state for k in (0, *range(2, n + 1)) for state in compositions(k, 2)]
    return vars(compiled(chain_source(FiniteGenerator(events_of(2, json.loads(events))), counts)))


class MoranChain:
    def __init__(self, diffusion: Diffusion, events: Any, size: int, n: int) -> None:
        self.genes, self.functions = 2 * size, _generated(json.dumps(events), n)
        self.parameters = diffusion.numbers(HARDWARE) | {"N": HARDWARE.number(Fraction(size))}
        self.x = np.array(frequencies(self.genes))
        self.s = np.pad(selection_on_grid(diffusion, self.genes), 1, "edge")

    def possible(self, counts: Counts, copies: Array) -> Array:
        return (copies >= counts[0]) & (self.genes - copies >= counts[1])

    def jumps(self, counts: Counts) -> list[tuple[Array, int, Counts, Array]]:
        """The copies of P from which each jump can start, its step in them, the state after, and its rates."""
        copies = np.arange(counts[0], self.genes - counts[1] + 1)
        s = {step: self.s[copies + 1 + step] for step in (-1, 0, 1)}
        with np.errstate(all="ignore"):
            rates = self.functions["rates_{}_{}".format(*counts)](self.x[:, copies], s, self.parameters)
        jumps: list[tuple[Array, int, Counts, Array]] = []
        for (step, first, second), rate in rates.items():
            after = counts[0] + first, counts[1] + second
            allowed = self.possible(after, copies + step) & (min(after) >= 0)
            rate = np.broadcast_to(rate, copies.shape)[allowed]
            if not (rate > -1e-9).all():
                raise InputError(
                    f"at N = {self.genes // 2} a probability of the Moran model lies outside [0, 1]; use a larger N"
                )
            jumps.append((copies[allowed], step, after, rate))
        return jumps

    def stationary_law(self) -> Array:
        rates = {step: rate for _, step, _, rate in self.jumps((0, 0))}
        logs = np.concatenate([[0], np.cumsum(np.log(rates[1] / rates[-1]))])
        law = np.exp(logs - logs.max())
        return law / law.sum()

    def solve(self, problem: Problem) -> tuple[Array, float]:
        """Values by state and copies of P, and the base-2 logarithm of their relative error."""
        below, noise = np.full((2, self.genes + 1), HARDWARE.one * (problem.orders == 0)), -np.inf
        for lineages in range(2, problem.n + 1):
            below, rounding = self._level(problem, lineages, below)
            noise = add_log2(noise, rounding)
        # The drift is a difference of rates that are N times larger.
        return below, add_log2(noise, float(np.log2(10 * self.genes)) - HARDWARE.bits)

    def _level(self, problem: Problem, lineages: int, below: Array) -> tuple[Array, float]:
        states = list(compositions(lineages, 2))
        weight = problem.weight(lineages)
        copies = np.arange(self.genes + 1)
        possible = np.array([self.possible(state, copies) for state in states])
        # Numbered by copies first, which makes the matrix banded. An impossible state solves 1 f = 1.
        index = np.arange(possible.size).reshape(-1, len(states)).T
        loss = np.where(possible, HARDWARE.number(problem.discount * weight), 1).T.ravel()
        side = np.where(possible, HARDWARE.one * weight * problem.orders, 1).T.ravel()
        moves = []
        for state in states:
            for start, step, after, rate in self.jumps(state):
                rows = index[state[1], start]
                if sum(after) == lineages:
                    moves.append((rows, index[after[1], start + step], rate))
                else:
                    loss[rows] += rate
                    side[rows] += rate * below[after[1], start + step]

        def product(f: Array) -> Array:
            result = loss * f
            for rows, columns, rate in moves:
                result[rows] += rate * (f[rows] - f[columns])
            return result

        def factorise(_: object) -> Solver:
            rows, columns, rates = map(np.concatenate, zip(*moves))
            every = np.arange(len(loss))
            entries = np.concatenate([loss, rates, -rates]).astype(float)
            return splu(
                csc_array((entries, (np.concatenate([every, rows, rows]), np.concatenate([every, rows, columns]))))
            ).solve

        flat, noise = Refiner(FINITE_EFFORT).solve(LinearSystem(product, factorise), side)
        return np.where(possible, flat[index], np.nan), noise
