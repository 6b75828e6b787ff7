"""Statistics at many recombination rates, with the frequency drifting and with it fixed."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from derive.errors import InputError, PrecisionError
from derive.notices import collected_notices, warn
from solve.control.equilibrium import equilibrium
from solve.control.genealogy import Sample
from solve.control.interpolation import Interpolation, is_worth_interpolating
from solve.engines.diffusion import Point
from solve.inputs.kinds import Options
from solve.models.loci import with_neutral_locus_at
from solve.models.model import Model, specification_of
from solve.models.units import mutation_rates
from solve.numbers.arithmetic import Array, objects
from solve.numbers.decimals import point_text
from solve.numbers.scalars import with_guard_digits
from solve.reports.progress import progress_bar
from solve.results.request import Request
from solve.results.statistics import Statistic
from solve.results.values import Solver, Values


def resting_point(model: Model) -> Point:
    diffusion = specification_of(model).diffusion
    point, is_stable = equilibrium(diffusion, min([Fraction(1), *filter(None, mutation_rates(diffusion))]))
    if not is_stable:
        warn(
            f"the comparison holds the frequency at {point_text(point, 6)}, an unstable equilibrium that a population "
            "would leave; choose another with --fixed-frequency, or fixed_frequency="
        )
    return point


def scanned(held: Request, statistics: Sequence[Statistic], sample: Sample, rates: Sequence[Fraction]) -> list[Array]:
    """For each statistic, balls by drifting or fixed, by rate and by component. `held` is at the fixed one."""
    # These two raise or warn for all the rates, before any is solved.
    for rate in {min(rates), max(rates)}:
        Values(replace(held, model=_at_rate(held.model, rate), fixed=None), statistics[0])
    kinds = (None, held.fixed) if held.fixed else (None,)
    both = np.array([_along(replace(held, fixed=fixed), statistics, sample, rates) for fixed in kinds])
    return np.split(both, np.cumsum([_width(held, statistic) for statistic in statistics])[:-1], axis=2)


def _at_rate(model: Model, rate: Fraction) -> Model:
    """Among several loci, the rate is the neutral locus's place on their map."""

    def moved(options: Options) -> Options:
        if "loci" in options:
            return {**options, "loci": with_neutral_locus_at(options, rate)}
        return {key: x for key, x in options.items() if key != "r"}

    options = {**moved(model.parameters), **({} if "loci" in model.parameters else {"r": rate})}
    if "epochs" in options:
        options["epochs"] = list(map(moved, options["epochs"]))
    return Model(**options)


def _width(request: Request, statistic: Statistic) -> int:
    return 1 if not statistic.vector else request.n // 2 if statistic.name == "folded" else request.n - 1


def _along(request: Request, statistics: Sequence[Statistic], sample: Sample, rates: Sequence[Fraction]) -> Array:
    label = "scanning" if request.fixed is None else "at the fixed frequency"
    found: dict[Fraction, Array] = {}
    # On a map of loci the profile has a kink at each.
    if is_worth_interpolating(rates, request.digits) and "loci" not in request.model.parameters:
        floors = np.concatenate([[x.floor] * _width(request, x) for x in statistics])
        # Interpolation amplifies the errors of the solves. If they cannot have a digit more, each rate is solved.
        solve = partial(_solved, replace(request, digits=request.digits + 1), statistics, sample)
        interpolation = Interpolation(solve, floors, request.digits)
        with suppress(InputError, PrecisionError):
            for _ in progress_bar(interpolation.steps(rates), label):
                pass
        for rate, row in interpolation.found.items():
            found[rate] = objects(with_guard_digits(x, request.digits) for x in row)
    for rate in progress_bar(sorted(set(rates) - found.keys()), label):
        found[rate] = _solved(request, statistics, sample, rate)
    return np.array([found[rate] for rate in rates])


def _solved(request: Request, statistics: Sequence[Statistic], sample: Sample, rate: Fraction) -> Array:
    with collected_notices():
        request = replace(request, model=_at_rate(request.model, rate))
    solvers: dict[int, Solver] = {}
    return np.concatenate([Values(request, statistic, solvers).average(sample) for statistic in statistics])
