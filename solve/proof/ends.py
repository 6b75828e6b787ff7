"""The candidate on an end piece. Its residual is bounded only if some terms vanish, which is checked exactly."""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction

from flint import arb, arb_poly, fmpq, fmpq_mpoly

from derive.lineages import Counts
from solve.formulas.values import rational
from solve.numbers.arithmetic import ball
from solve.proof.panels import Jet
from solve.proof.statement import END_RING, Equations, NoProof
from solve.proof.taylor import Local, approximations, local_log, local_selection, local_value

Z, LOG, S = END_RING.gens()


def _theta(g: fmpq_mpoly) -> fmpq_mpoly:
    """z d/dz."""
    return Z * g.derivative(0) + g.derivative(1)


def _parts(polynomial: fmpq_mpoly) -> Iterator[tuple[int, int, arb_poly]]:
    """The powers of log z and of s, and the polynomial in z that multiplies them."""
    found: dict[tuple[int, int], list[fmpq | int]] = {}
    for (k, logs, power), c in polynomial.terms():
        found.setdefault((int(logs), int(power)), [0] * (int(polynomial.degrees()[0]) + 1))[k] = c
    return ((logs, power, arb_poly(coefficients)) for (logs, power), coefficients in found.items())


def _largest(polynomial: arb_poly, logs: int, lowered: int = 0) -> arb:
    """A bound on (0, 1] for the polynomial times log(z)^logs / z^lowered. z^j |log z|^l peaks at (l/(e j))^l."""
    terms = ((k - lowered, c) for k, c in enumerate(polynomial.coeffs()) if not c.is_zero())
    return sum((abs(c) * ((logs / (arb.const_e() * j)) ** logs if logs else 1) for j, c in terms), arb(0))


def _value(polynomial: fmpq_mpoly, z: arb, s: arb) -> arb:
    return sum(
        (part(z) * (z.log() ** logs if logs else 1) * s**power for logs, power, part in _parts(polynomial)), arb(0)
    )


class End:
    def __init__(self, equations: Equations, end: int, length: Fraction, g: Mapping[Counts, fmpq_mpoly]) -> None:
        self.equations, self.end, self.length, self.g = equations, end, length, g
        self.formula = equations.selection_on(*((1 - length, Fraction(1)) if end else (Fraction(0), length)))
        # This form excludes the second solution, z^(1 - 2 mu), whose residual is as small as that of the first.
        if any(power or (logs and not k) for state in equations.weights for k, logs, power in g[state].monoms()):
            raise NoProof("the candidate is not an admissible series at an end")
        self.parameters = {name: rational(value) for name, value in equations.parameters.items()}
        distance = Z * rational(length)
        self.terms = {
            name: sum(
                (c * distance**k * factor for part, factor in zip(parts, (1, S)) for k, c in enumerate(part)), 0 * Z
            )
            for name, parts in equations.kernel.end_recurrences(self.parameters, fmpq(1))[end].items()
        }

    def jet(self, state: Counts) -> Jet:
        """Where the piece meets the panels."""
        value, slope = (arb(x(1, 0, 0)) for x in (self.g[state], _theta(self.g[state])))
        return Jet(value, slope * ball(1 - self.length) * (-1) ** self.end)

    def value(self, state: Counts, distance: Fraction) -> arb:
        return _value(self.g[state], ball(distance / self.length), arb(1)) if distance else arb(self.g[state](0, 0, 0))

    def residual(self, state: Counts) -> fmpq_mpoly:
        """From the generated terms, and so multiplied by the term called clock."""
        g, terms, around = self.g[state], self.terms, self.equations.around(state, self.g)
        here, there = state[self.end], state[1 - self.end]
        jumps = {
            "leave": (here, (-1, 1)),
            "enter": (there, (1, -1)),
            "merge_here": (math.comb(here, 2), (-1, 0)),
            "merge_there": (math.comb(there, 2), (0, -1)),
        }
        total = terms["second"] * _theta(_theta(g)) + terms["first"] * _theta(g)
        for name, (ways, change) in jumps.items():
            total += ways * terms[name] * (around[change[::-1] if self.end else change] - g)
        return total + terms["clock"] * self.equations.accrual(state, g)

    def frequencies(self, z: Local | arb) -> tuple[Local, Local]:
        near = z * ball(self.length)
        return (1 - near, near) if self.end else (near, 1 - near)

    def _least(self, name: str) -> arb:
        """Of a term over its lowest power of z, which must be positive."""
        term, z = self.terms[name], arb(1, 1) / 2
        lowered = term / Z ** min((k for k, _, _ in term.monoms()), default=0)
        value = _value(lowered, z, local_selection(self.formula, *self.frequencies(z)))
        if not value > 0:
            raise NoProof("a rate cannot be shown to be positive near an end")
        return value.abs_lower()

    def residual_bounds(self, tolerance: arb) -> Iterator[arb]:
        """Over the weight of each state."""
        least = {name: self._least(name) for name in self.terms if name != "first"}
        if min(k for k, _, _ in self.terms["clock"].monoms()) != 1:
            raise NoProof("the variance does not vanish linearly at an end")
        for state, weight in self.equations.weights.items():
            residual, scale = self.residual(state), least["clock"] * ball(weight)
            if any(k == 0 or (k == 1 and logs) for k, logs, _ in residual.monoms()):
                raise NoProof("the candidate's residual has no bound at an end")
            selected = sum((_largest(part, logs, 1) for logs, power, part in _parts(residual) if power), arb(1))
            (s,) = approximations(
                lambda z: [local_selection(self.formula, *self.frequencies(z))], tolerance * scale / selected
            )
            by_logs: dict[int, arb_poly] = {}
            for logs, power, part in _parts(residual):
                by_logs[logs] = by_logs.get(logs, 0) + (part * s.polynomial if power else part)
            yield (sum(_largest(part, logs, 1) for logs, part in by_logs.items()) + selected * s.error) / scale

    def integrals(self, exponents: tuple[arb, arb], tolerance: arb) -> tuple[dict[Counts, tuple[arb, arb]], arb]:
        """Of p^n and of p^n g, under p^(a-1) q^(b-1) exp(S) with S = 0 at this end; and S at the edge of the piece."""
        parameters = {name: arb(value) for name, value in self.parameters.items()}
        length = ball(self.length)

        def slope(z: Local) -> list[Local]:
            x = self.frequencies(z)
            return [self.equations.kernel.density_slope(x, [local_selection(self.formula, *x)], parameters) + 0 * z]

        (found,) = approximations(slope, tolerance)
        potential, doubt = (found.polynomial * (length * (-1) ** self.end)).integral(), arb(0, found.error * length)
        integrals = {}
        for state in self.equations.top_states():
            near, far = (exponents[i] + state[i] for i in (self.end, 1 - self.end))
            factor = length**near * doubt.exp()
            weight, weighted = (self._integral(near, far, potential, g, tolerance) for g in (Z**0, self.g[state]))
            integrals[state] = factor * weight, factor * weighted
        return integrals, potential(arb(1)) + doubt

    def _integral(self, near: arb, far: arb, potential: arb_poly, g: fmpq_mpoly, tolerance: arb) -> arb:
        """Of z^(near - 1) g times a smooth factor. That of z^(c - 1) log(z)^l is (-1)^l l!/c^(l + 1)."""

        def smooth(z: Local) -> list[Local]:
            return [(local_log(1 - z * ball(self.length)) * (far - 1) + local_value(potential, z)).exp()]

        (factor,), total = approximations(smooth, tolerance), arb(0)
        for logs, _, part in _parts(g):
            terms = enumerate((part * factor.polynomial).coeffs())
            total += (-1) ** logs * math.factorial(logs) * sum(c / (near + k) ** (logs + 1) for k, c in terms)
            total += arb(0, (factor.error * _largest(part, logs) / near).abs_upper())
        return total
