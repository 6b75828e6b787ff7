"""The one loop that drives every engine."""

from solve.engines.levels import Problem, level_arrays
from solve.engines.protocols import Engine, Field, Inspect, Progress, Run, SolvedLevel
from solve.numbers.arithmetic import add_log2


def sweep_levels(
    engine: Engine[Field], problem: Problem, progress: Progress = iter, inspect: Inspect[Field] | None = None
) -> Run[Field]:
    """Coalescence only lowers the number of lineages, so the levels solve one after another."""
    discount, noise = engine.arithmetic.number(problem.discount), engine.noise
    below: list[Field | None] = [None] * problem.orders if problem.orders else [engine.unit(level_arrays(engine.m, 1))]
    fields: dict[int, list[Field]] = {}
    for lineages in progress(range(2, problem.n + 1)):
        exact_weights = problem.weights(engine.m, lineages)
        if below[0] is None and not any(exact_weights):
            # Nothing accrues here or later, so the solution is zero.
            continue
        arrays = level_arrays(engine.m, lineages)
        weights = engine.arithmetic.array(exact_weights)
        killing = weights * discount
        solver = engine.level_solver(arrays, killing)
        # Each moment is the source of the next, and the constant 1 is that of the first.
        source = engine.unit(arrays) if problem.orders else None
        solved = []
        for order, lower in enumerate(below, start=1):
            field, rounding = solver.solve(lower, weights * order, source)
            if inspect is not None:
                inspect(SolvedLevel(arrays, field, lower, killing, weights * order, source))
            solved.append(field)
            source = field
            noise = add_log2(noise, rounding)
        below = [*solved]
        if problem.is_spectrum or lineages == problem.n:
            fields[lineages] = solved
    return Run(engine, fields, noise)
