"""The exact generator for three backgrounds, on the square that maps to the triangle: p = (u, (1-u) v, (1-u)(1-v))."""

from itertools import product

from flint import fmpq_mpoly, fmpq_mpoly_ctx

from solve.engines.diffusion import Diffusion
from solve.formulas.values import as_polynomial, rational


def _exact_inputs(
    diffusion: Diffusion, x: list[fmpq_mpoly]
) -> tuple[list[fmpq_mpoly], list[fmpq_mpoly], dict[str, fmpq_mpoly]]:
    selection = [as_polynomial(formula, {f"x{i}": y for i, y in enumerate(x)}) for formula in diffusion.fitness]
    return x, selection, {name: rational(value) + 0 * x[0] for name, value in diffusion.parameters.items()}


def is_reversible(diffusion: Diffusion) -> bool:
    """Decided exactly. Raises NotPolynomial unless the fitnesses are polynomials."""
    first, second = fmpq_mpoly_ctx.get(("v", 2)).gens()
    x, selection, parameters = _exact_inputs(diffusion, [first, second, 1 - first - second])
    slopes = [[s.derivative(j) for j in (0, 1)] for s in selection]
    return bool(diffusion.kernel.circulation(x, selection, slopes, parameters) == 0)


def generator_on_the_square(diffusion: Diffusion) -> tuple[dict[tuple[int, int], fmpq_mpoly], list[fmpq_mpoly]]:
    """The generator as div(A grad f) + c . grad f in (u, v): exact polynomials (1-u)^2 A and (1-u)^3 c."""
    u, v = fmpq_mpoly_ctx.get(("v", 2)).gens()
    rest = 1 - u
    generator = diffusion.kernel.frequency_generator(*_exact_inputs(diffusion, [u, rest * v, rest * (1 - v)]))
    a, b = generator["second"], generator["first"]
    axes = list(product((0, 1), repeat=2))
    # The derivatives of u and v in the free frequencies, times 1 - u.
    jacobian = [[rest, 0 * u], [v, 1 + 0 * u]]
    second = {}
    for c, d in axes:
        second[c, d] = sum((jacobian[c][i] * a[i][j] * jacobian[d][j] for i, j in axes), 0 * u)
    first = [b[0] * rest**3, (v * b[0] + b[1]) * rest**2 + 2 * (v * a[0][0] + a[0][1]) * rest]
    divergence = [(second[c, 0].derivative(0) + second[c, 1].derivative(1)) * rest + 2 * second[c, 0] for c in (0, 1)]
    return second, [x - y for x, y in zip(first, divergence)]
