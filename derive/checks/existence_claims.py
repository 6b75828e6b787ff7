"""Section 4 of the paper: the existence of the diffusion. Its hypothesis is that mu1 and mu2 are positive."""

from collections.abc import Iterator

import sympy as sp

from derive.checks import printed
from derive.checks.compare import compared
from derive.checks.verdict import Verdict, tested
from derive.derivation import Derivation
from derive.display import as_text
from derive.symbols import by_parameter, mu1, mu2, n1, n2, on_simplex, p, q, r, tidy, vanishes

_POSITIVE = sp.Interval.open(0, sp.oo)
# The mutation rates of Lemma 4.4 (ii).
_BELOW_HALF = sp.Interval.open(0, sp.S.Half)
# One of them, at which the printed alpha is less than 2.
_WEAK_MUTATION = sp.Rational(1, 8)
# The bound of Lemma 4.1 grows like k n and coalescence like k n^2, so a counterexample needs both to be large.
_LARGE_K = 100
_LARGE_SAMPLE = {n1: 10, n2: 0, mu1: sp.Rational(1, 10), mu2: sp.Rational(1, 10), r: 0}


def existence_claims(derivation: Derivation) -> Iterator[Verdict]:
    yield from _scale_and_speed(derivation)
    yield from _accessibility(derivation)
    yield _clock(derivation)
    yield _exponent(derivation)
    yield _threshold()
    yield _divergence(derivation)
    yield _rate_bounds(derivation)
    yield _norm_bound(derivation)


def _scale_and_speed(derivation: Derivation) -> Iterator[Verdict]:
    """Densities are compared by their logarithmic derivatives, since a constant factor is arbitrary."""
    a, b, s = 2 * derivation.limit.coefficient(0, 0), derivation.limit.coefficient(0), printed.s
    slope = 2 * s + 2 * mu2 / p - 2 * mu1 / q
    yield compared(
        "lemma-4.4-coefficients",
        "Proof of Lemma 4.4: a = pq/2 and b = (spq - mu1 p + mu2 q)/2",
        {"a": (p * q / 2, a), "b": ((s * p * q - mu1 * p + mu2 * q) / 2, b)},
        f"a = {as_text(a)}, b = {as_text(b)}",
    )
    yield compared(
        "lemma-4.4-scale",
        "Proof of Lemma 4.4: the scale density is exp(-2 int s) p^(-2 mu2) q^(-2 mu1)",
        {"its logarithmic derivative": (-slope, -2 * b / a)},
        "exp(-int 2b/a)",
    )
    yield compared(
        "lemma-4.4-speed",
        "Proof of Lemma 4.4: the speed density is 4/(pq) exp(2 int s) p^(2 mu2) q^(2 mu1)",
        {"the factor": (4 / (p * q), 2 / a), "the logarithmic derivative of the rest": (slope, 2 * b / a)},
        "2/a exp(int 2b/a)",
    )


def _rates_where(condition: sp.Rel, rate: sp.Symbol, among: sp.Set) -> sp.Set:
    return sp.solve_univariate_inequality(condition, rate, relational=False) & among


def _interval_text(rates: sp.Set, rate: sp.Symbol) -> str:
    return f"{rates.inf} < {rate} < {rates.sup}" if isinstance(rates, sp.Interval) else f"{rate} in {rates}"


def _accessibility(derivation: Derivation) -> Iterator[Verdict]:
    for face, rate in zip(derivation.boundary.faces, (mu2, mu1)):
        # The scale density is z^-alpha, and the speed measure of (0, c) is finite, as alpha > 0.
        accessible = _rates_where(face.alpha < 1, rate, _POSITIVE)
        yield tested(
            f"lemma-4.4-end-{face.background}",
            f"Lemma 4.4: p = {face.background} is inaccessible if {rate} >= 1/2, and accessible if 0 < {rate} < 1/2",
            accessible == _BELOW_HALF,
            f"Feller's integrand behaves like {face.z}^({-face.alpha}); "
            f"the positive rates that make it integrable are {_interval_text(accessible, rate)}",
        )


def _clock_power(derivation: Derivation) -> sp.Expr:
    """The power of the paper's sigma at which the quadratic variation of n(p) grows."""
    scale, generator = sp.Function("n")(p), derivation.limit.on_frequencies
    variation = generator(scale**2) - 2 * scale * generator(scale)
    sigma = scale.diff(p) * sp.sqrt(p * q / 2)
    return next(sp.Integer(k) for k in (1, 2) if vanishes(variation**2 - sigma ** (2 * k)))


def _alpha(derivation: Derivation, clock_power: sp.Expr) -> sp.Expr:
    """The exponent in (16). In natural scale W ~ p^(1 - 2 mu2), and sigma ~ p^(1/2 - 2 mu2)."""
    twice_mu2 = derivation.boundary.faces[0].alpha
    return tidy((1 + clock_power * (sp.S.Half - twice_mu2)) / (1 - twice_mu2))


def _mean_integral(alpha: sp.Expr) -> sp.Expr:
    """The mean of (16) while W < 1. Brownian motion from 1 spends a mean time 2y dy near y before it reaches 0."""
    y = sp.Symbol("y", positive=True)
    return sp.integrate(2 * y ** (1 - alpha), (y, 0, 1))


def _clock(derivation: Derivation) -> Verdict:
    power = _clock_power(derivation)
    return tested(
        "lemma-4.4-clock",
        "Proof of Lemma 4.4: Y(t) = W(gamma(t)), where the integral of 1/sigma up to gamma(t) is t",
        power == 1,
        f"the quadratic variation of Y = n(p) grows at the rate sigma^{power}",
        f"the integrand is 1/sigma^{power}",
    )


def _exponent(derivation: Derivation) -> Verdict:
    alpha = _alpha(derivation, _clock_power(derivation))
    verdict = compared(
        "lemma-4.4-alpha",
        'Proof of Lemma 4.4: "the behavior of (15) is determined by" (16), with alpha = 1 + 1/(2 (1 - 2 mu2))',
        {"alpha": (printed.ALPHA, alpha)},
        f"alpha = {alpha}",
    )
    if not verdict and vanishes(printed.ALPHA - _alpha(derivation, sp.S.One)):
        return verdict.with_remark("the printed alpha follows rightly from the printed clock, so the two are one slip")
    return verdict


def _threshold() -> Verdict:
    """The step is judged on its own terms: with the printed alpha, at a rate that the lemma allows."""
    alpha = printed.ALPHA.subs(mu2, _WEAK_MUTATION)
    mean, too_small = _mean_integral(alpha), _rates_where(printed.ALPHA < 2, mu2, _BELOW_HALF)
    return tested(
        "lemma-4.4-threshold",
        'Proof of Lemma 4.4: from mu2 < 1/2 and alpha > 1 in (16), "we deduce (15)"',
        mean == sp.oo,
        f"at mu2 = {_WEAK_MUTATION} the printed alpha is {alpha}, and the part of (16) from W < 1 has the mean {mean}",
        f"(16) diverges only if alpha >= 2, which the printed alpha misses for {_interval_text(too_small, mu2)}",
    )


def _divergence(derivation: Derivation) -> Verdict:
    alpha = _alpha(derivation, _clock_power(derivation))
    mean = _mean_integral(alpha)
    return tested(
        "eq-15",
        "(15): for 0 < mu2 < 1/2, the integral of 1/p diverges in probability on the way to p = 0",
        alpha == 2 and mean == sp.oo,
        f"the derived alpha is {alpha}, and (16) has the mean {mean}; at alpha = 2, by scaling, "
        "each halving of W adds an independent term with one law",
    )


def _is_never_negative(expression: sp.Expr) -> bool:
    """Whether every term is at least zero when every symbol is."""
    terms = sp.Add.make_args(sp.expand(expression))
    return all(term.xreplace(dict.fromkeys(term.free_symbols, sp.S.One)) >= 0 for term in terms)


def _rate_bounds(derivation: Derivation) -> Verdict:
    # The sample had n2 + j lineages at first; and it has 1 + j in P.
    j, limit = sp.Symbol("j"), derivation.limit
    upper_margin = by_parameter((n2 + j) * (p * mu1 / (2 * q) + r * p / 2) - limit.jump(1, 0))
    lower_margin = by_parameter(limit.jump(0, 1).subs(n1, 1 + j) - q / p * mu2 / 2)
    return tested(
        "proposition-4.3-rates",
        "Proof of Proposition 4.3: lambda1 bounds the rate of moves into P from above, "
        "and lambda2 the rate out of P from below, if n1 is not 0",
        _is_never_negative(upper_margin) and _is_never_negative(lower_margin),
        f"the margins are {as_text(upper_margin)} with n(0) = n2 + j, and {as_text(lower_margin)} with n1 = 1 + j",
    )


def _norm_bound(derivation: Derivation) -> Verdict:
    """The norm of a jump generator is twice its largest total rate."""
    k, example = _LARGE_K, _LARGE_SAMPLE
    total = sum(c for term, c in derivation.limit.terms.items() if any(term.lineages))
    norm = 2 * on_simplex(total).subs(example).subs(p, sp.Rational(1, k - 1))
    bound = (n1**2 + n2**2 + (2 * k + r) * (n1 + n2)).subs(example)
    values = ", ".join(f"{name} = {value}" for name, value in example.items())
    return tested(
        "lemma-4.1-bound",
        "Proof of Lemma 4.1: the jump part has norm at most n1(0)^2 + n2(0)^2 + (2k + r)(n1(0) + n2(0))",
        bool(norm <= bound),
        f"for k = {k}, {values}, the norm is at least {float(norm):g}, against {bound}",
        "with n = n1(0) + n2(0), it is at most k n^2/2 + (k max(mu1, mu2) + r) n; the proof needs only a finite bound",
    )
