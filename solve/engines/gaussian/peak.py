"""The Gaussian about a stable equilibrium, and how much an expansion about it cannot see.

No polynomial of low degree feels an escape over a high barrier, such as the loss of a balanced allele. So the chance of
each escape is estimated apart, and counts as error. Where selection sets up no barrier, as among equivalent alleles,
the moment equations feel everything, and two runs tell their error as usual.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from solve.engines.diffusion import Diffusion
from solve.formulas.fitness import simplex_samples
from solve.numbers.arithmetic import HARDWARE, Array

# A barrier of less than this, in the logarithm of the density, hides nothing from polynomials.
_LOW_BARRIER = 4
# A direction is neutral if selection along it is below this share of the strength.
_NEUTRAL = 1e-9
# Steps for derivatives in the frequencies.
_STEP, _IMAGINARY_STEP = 1e-5, 1e-100
# The way to the equilibrium ends when a step is this many times as long as the wait for the rarest mutation. No step
# changes a frequency by more than this share.
_PATIENCE, _LARGEST_CHANGE = 1e4, 0.9
# The zeros of the polynomials may fill this share of the simplex's width along an axis.
_ROOM = 0.9
# The work against the drift is summed over so many steps of the way to a face.
_STEPS_TO_A_FACE = 200
# Paths from the corners must come within this share of the way from the peak to any barrier, in so many steps.
_NEAR_THE_PEAK, _MOST_STEPS = 0.2, 4000


@np.errstate(all="ignore")
def lone_peak(diffusion: Diffusion) -> "Peak | None":
    """The stable equilibrium to which every path leads, if there is one and selection holds the frequencies there."""
    try:
        peak = Peak(diffusion)
        return peak if np.isfinite(peak.axes).all() and peak.barriers and peak.unseen < 1 and peak.is_alone() else None
    except (np.linalg.LinAlgError, ValueError):
        return None


class Peak:
    def __init__(self, diffusion: Diffusion) -> None:
        self.diffusion, self.strength = diffusion, diffusion.strength
        self._parameters = {name: float(x) for name, x in diffusion.parameters.items()}
        self._shortest_time = 1 / (self.strength + sum(map(abs, self._parameters.values())))
        # Row i says how frequency i follows from the free ones.
        self._from_free = np.vstack([np.eye(diffusion.m - 1), -np.ones(diffusion.m - 1)])
        self.centre = self._equilibrium()
        point = [Fraction(x) for x in self.centre]
        point[self.centre.argmax()] += 1 - sum(point)
        self.point = tuple(point)

    def _fitness(self, x: Array) -> Array:
        return np.array([s + 0 * x[0] for s in self.diffusion.fitness_at(HARDWARE, x)]).astype(x.dtype)

    def _generator(self, x: Array, selected: bool = True) -> tuple[Array, Array]:
        """The diffusion matrix and the drift, at points given as columns."""
        found = self.diffusion.kernel.frequency_generator(x, self._fitness(x) * selected, self._parameters)
        return np.array(found["second"]), np.array(found["first"])

    def _linearised(self, x: Array) -> tuple[Array, Array]:
        """The drift and its Jacobian. A step in an imaginary direction loses no digits."""
        drifts = self._generator(x[:, None] + 1j * _IMAGINARY_STEP * self._from_free)[1]
        return drifts[:, 0].real, drifts.imag / _IMAGINARY_STEP

    def _equilibrium(self) -> Array:
        """From equal shares, by implicit steps that grow until they are Newton's."""
        x, step = np.full(self.diffusion.m, 1 / self.diffusion.m), self._shortest_time
        for _ in range(_MOST_STEPS):
            drift, jacobian = self._linearised(x)
            change = self._from_free @ np.linalg.solve(np.eye(len(drift)) / step - jacobian, drift)
            is_safe = (np.abs(change) < x * _LARGEST_CHANGE).all()
            x, step = (x + change, step * 2) if is_safe else (x, step / 3)
            if step * self.diffusion.face_rates.min() > _PATIENCE:
                break
        return x

    @cached_property
    def rates(self) -> dict[tuple[int, int], float]:
        """Of a lineage's moves and a pair's coalescence, at the equilibrium."""
        return self.diffusion.kernel.jump_rates(self.centre, self._fitness(self.centre), self._parameters)

    @cached_property
    def _covariance(self) -> Array:
        """Of the free frequencies. Random drift itself bounds it, in directions where nothing else does."""
        from scipy.linalg import solve_continuous_lyapunov

        jacobian, largest = self._linearised(self.centre)[1], int(self.centre.argmax())
        drift_rate = self.rates[largest, largest] * self.centre[largest]
        damped = jacobian - drift_rate / 2 * np.eye(len(jacobian))
        return solve_continuous_lyapunov(damped, -2 * self._generator(self.centre)[0])

    @cached_property
    def axes(self) -> Array:
        """The free frequencies lie `axes` times a standard normal vector from the centre.

        With noise equal in all directions, the principal axes are those along which the drift relaxes on its own.
        """
        noise = np.linalg.cholesky(self._generator(self.centre)[0])
        whitened = np.linalg.solve(noise, np.linalg.solve(noise, self._covariance).T)
        variances, directions = np.linalg.eigh((whitened + whitened.T) / 2)
        return noise @ directions * np.sqrt(variances)

    def axes_for(self, degree: int) -> Array:
        """Shortened where the zeros of Hermite polynomials of this degree would spread far outside the simplex.

        There the moment equations would have growing modes.
        """
        spread = self._from_free @ self.axes
        ahead, behind = (1 / np.max(sign * spread / self.centre[:, None], axis=0) for sign in (-1, 1))
        return self.axes * np.minimum(1, _ROOM * (ahead + behind) / 2 / hermegauss(degree + 1)[0].max())

    def _classes(self) -> Iterator[Array]:
        """Weighted sums of the frequencies that selection acts on, and whose vanishing is the edge of their range.

        They are single alleles as a rule, but classes of equivalent ones, or a locus's alleles among haplotypes.
        """
        from scipy.linalg import null_space, orth

        m = self.diffusion.m
        x = simplex_samples(m, 3).T
        fitness = self._fitness(x)
        fitness -= fitness.mean(axis=0)
        # What selection favours; and what it depends on, which is all that its gradients span.
        nudged = [self._fitness(x + _STEP * (np.eye(m)[:, [i]] - 1 / m)) for i in range(m)]
        slopes = np.array([(y - y.mean(axis=0) - fitness).ravel() / _STEP for y in nudged])
        spans = [orth(y, tolerance) for y, tolerance in ((fitness, _NEUTRAL), (slopes, _STEP)) if np.ptp(y) > _STEP]
        selected = orth(np.hstack([np.ones((m, 1)), *spans]), math.sqrt(_STEP))
        for absent in combinations(range(m), selected.shape[1] - 1):
            forms = selected @ null_space(selected[list(absent)], _STEP)
            form = forms[:, 0] / forms[np.abs(forms[:, 0]).argmax(), 0]
            if forms.shape[1] == 1 and form.min() > -math.sqrt(_STEP):
                yield np.where(form < math.sqrt(_STEP), 0, form).round(6)

    def _heights(self, form: Array) -> tuple[float, float]:
        """The barrier before a class is lost, in the logarithm of the density; and the part that selection makes.

        The Gaussian gives one height, and the work against the drift along its likeliest way another.
        """
        spread = self._from_free @ self.axes
        deviation = np.linalg.norm(form @ spread)
        end = self.centre - spread @ (form @ spread) * (form @ self.centre) / deviation**2
        end = np.maximum(end, 0) * (form == 0)
        way = end / end.sum() - self.centre
        x = self.centre[:, None] + way[:, None] * (np.arange(_STEPS_TO_A_FACE) + 0.5) / _STEPS_TO_A_FACE
        (second, drift), neutral = self._generator(x), self._generator(x, selected=False)[1]
        push = np.linalg.solve(np.moveaxis(second, -1, 0), way[:-1]).T / _STEPS_TO_A_FACE
        whole, selective = (np.cumsum(-(y * push).sum(axis=0)).max() for y in (drift, drift - neutral))
        return min(whole, (form @ self.centre / deviation) ** 2 / 2), selective

    @cached_property
    def barriers(self) -> dict[tuple[float, ...], float]:
        """The high ones, by the class whose loss they guard."""
        heights = {form: self._heights(np.array(form)) for form in set(map(tuple, self._classes()))}
        return {form: whole for form, (whole, selective) in sorted(heights.items()) if selective > _LOW_BARRIER}

    def is_alone(self) -> bool:
        """Whether the drift leads here from every corner, so that no other peak can hold the mass."""
        m, forms = self.diffusion.m, np.array(list(self.barriers))
        x = (np.eye(m) + _STEP) / (1 + m * _STEP)
        for _ in range(_MOST_STEPS):
            if np.abs(forms @ x / (forms @ self.centre)[:, None] - 1).max() < _NEAR_THE_PEAK:
                return True
            x = x + self._shortest_time * self._from_free @ self._generator(x)[1]
        return False

    @cached_property
    def unseen(self) -> float:
        """A generous estimate of the relative effect of all escapes.

        One is tried about `strength` times in each unit of time. It matters if it comes while two lineages wait to
        meet, and the class stays lost until a mutation restores it.
        """
        m = self.diffusion.m
        slowest = min(sum(self.rates[i, j] for j in range(m) if j != i) for i in range(m))
        weight = self.strength * (1 + m / slowest) + 1 / self.diffusion.face_rates.min()
        return weight * sum(math.exp(-height) for height in self.barriers.values())
