"""A model's options, checked and converted to the units of the equations."""

import re
import warnings
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from mpmath import MPContext

from solve.engines.reference.algebra import Real
from solve.engines.reference.equations import Code, require
from solve.generation.plain.formulas import evaluated, exact, listed, parsed

Options = Mapping[str, Any]
RIVALS = ({"s", "selection"}, {"mutation", "mu"}, {"mutation", "mu1"}, {"mutation", "mu2"})


class UnitsWarning(UserWarning):
    """The rates look per generation, but there is no population size."""


class Model:
    """The options that are `given`, over the defaults. `parameters` are scaled, and `unit` is that of the answers."""

    def __init__(self, code: Code, given: Options) -> None:
        self.code, self.facts, defaults = code, (facts := code["FACTS"]), code["DEFAULTS"]
        m, mutations = facts["backgrounds"], facts["mutations"]
        wrong = given.keys() - set(code["FLAGS"]) or next((x for x in RIVALS if x <= given.keys()), set())
        require(not wrong, f"this solver cannot take {' with '.join(sorted(wrong))}; see --help")
        stated = defaults | (dict.fromkeys(mutations, given["mu"]) if "mu" in given else {}) | given
        if "mutation" in given:
            rows = [listed("a row of mutation", row, m) for row in listed("mutation", given["mutation"], m)]
            require(not any(exact("mutation", rows[i][i]) for i in range(m)), "mutation needs zeros on its diagonal")
            stated |= {name: rows[i][j] for name, (i, j) in mutations.items()}
        self.size = exact("the population size", stated["population_size"]) if "population_size" in stated else None
        self.scale, self.unit = 2 * (self.size or Fraction(1, 2)), (self.size or 1) if facts["is_time"] else 1
        self.from_fitnesses = "relative" in defaults and not given.keys() & RIVALS[0]
        formulas = stated["relative" if self.from_fitnesses and self.size else "selection"]
        formulas = [given["s"], 0] if "s" in given else listed("selection", formulas, m)
        self.formulas = [x if isinstance(x, str) else str(exact("selection", x)) for x in formulas]
        named = {key: exact(key, x) for key, x in (defaults["parameters"] | stated["parameters"]).items()}
        usable = {*re.findall(r"\w+", " ".join(self.formulas)), *facts["scales"], *defaults["parameters"]}
        wrong = named.keys() - (usable - {*facts["names"], *code["FLAGS"], *mutations})
        require(not wrong, f"the parameter {min(wrong, default='')} is not used, or its name is taken; drop it")
        self.names = {key: str(x) for key, x in named.items()} | facts["names"]
        rates = {key: exact(key, (stated | named).get(key, "missing")) for key in facts["scales"]}
        self.parameters = {key: x * (facts["scales"][key] * (self.size or 0) or 1) for key, x in rates.items()}
        require(self.size is None or self.size >= 1, "the population size is below 1; give a diploid N")
        require(all(x >= 0 or key in named for key, x in rates.items()), "a rate is negative; use zero or more")
        require(m > 2 or all(map(rates.get, mutations)), "without mutation an allele is lost; use positive rates")

    def fitnesses(self, mp: MPContext, x: list[Real]) -> list[Real]:
        names = self.names | {f"p{i + 1}": value for i, value in enumerate(x)} | {"pi": +mp.pi}
        return [evaluated(parsed(x), mp, names) * self.scale.numerator / self.scale.denominator for x in self.formulas]

    def check_units(self, strength: Real) -> None:
        rare = all(1000 * self.parameters[key] <= 1 for key in self.facts["mutations"]) and self.parameters["r"] <= 0.5
        if not self.size and ((rare and strength < 1) or (self.from_fitnesses and 0 < strength < 0.2)):
            warnings.warn(UnitsWarning("these rates look per generation; if so, give --population-size"), stacklevel=4)
