"""The chance of each class of site near a balanced one, over its chance in the background.

A sample of k genes has k classes: 1 ... k - 1 copies, and a substitution. Those of all the sizes lie end to end.
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln

from solve.fitting.reading.background import Tally
from solve.fitting.spectra import neutral_spectrum
from solve.numbers.arithmetic import Array


def subsampled(copies: Array, n: Array | int, k: int) -> Array:
    """By site: the chances of 1 ... k copies among k genes that are drawn from its n."""

    def log_ways(total: Array | int, chosen: Array | int) -> Array:
        return gammaln(total + 1) - gammaln(chosen + 1) - gammaln(np.maximum(total - chosen + 1, 0))

    copies, n, j = copies[:, None], np.reshape(n, (-1, 1)), np.arange(1, k + 1)
    return np.exp(log_ways(copies, j) + log_ways(n - copies, k - j) - log_ways(n, k))


@lru_cache(maxsize=512)
def _projection(n: int, k: int) -> Array:
    """From the classes and the height of n genes to those of k. A branch above all k is no part of their tree."""
    matrix = subsampled(np.arange(1, n + 1), n, k)
    matrix[:-1, -1] *= -1
    return matrix


def _symmetric(classes: Array) -> Array:
    return (classes + classes[..., ::-1]) / 2


def _left_to_the_outgroup(excess: Array) -> Array:
    """The share of the branch to the outgroup that is left, if the height grows by this share of it on average.

    The growth is taken as exponential, so that the branch is gone in some trees only, and the mean stays positive.
    """
    mean = np.maximum(excess, np.finfo(float).eps)
    return np.where(excess > 0, 1 + mean * np.expm1(-1 / mean), 1 - excess)


class Likelihood:
    """Sites of more than `n` genes count as the mean over their subsamples of n."""

    def __init__(
        self, background: Tally, n: int, sizes: Iterable[int], is_folded: bool, has_substitutions: bool
    ) -> None:
        self.n, self.is_folded, self.has_substitutions = n, is_folded, has_substitutions
        self.sizes = sorted({n, *(min(size, n) for size in sizes)})
        self.starts = dict(zip(self.sizes, np.cumsum([0, *self.sizes]).tolist()))
        kinds, weights = np.array(list(background.weights)), np.array(list(background.weights.values()))
        is_large = kinds[:, 1] >= n
        whole = weights[is_large] @ self._classes_of(kinds[is_large, 0], kinds[is_large, 1], n)
        self.shares = {}
        for k in self.sizes:
            shares = whole @ self._classes_of(np.arange(1, n + 1), np.full(n, n), k)
            shares[:-1] = _symmetric(shares[:-1]) if is_folded else shares[:-1]
            self.shares[k] = shares / shares.sum()

    def mixing(self, kinds: Array) -> csr_array:
        """For each (copies, n): its weight in each class."""
        copies, n = kinds.T
        small, large = np.flatnonzero(n < self.n), np.flatnonzero(n >= self.n)
        spread = self._classes_of(copies[large], n[large], self.n)
        rows, classes = np.nonzero(spread)
        own = np.array([self.starts[size] for size in n[small].tolist()], dtype=int) + copies[small] - 1
        places = np.concatenate([small, large[rows]]), np.concatenate([own, self.starts[self.n] + classes])
        return csr_array(
            (np.append(np.ones(len(small)), spread[rows, classes]), places), shape=(len(kinds), sum(self.sizes))
        )

    def log_ratios(self, spectra: Array) -> Array:
        """From the table's spectra, along the last axis, to the classes."""
        return np.concatenate([np.log(self.ratios(spectra, k)) for k in self.sizes], axis=-1)

    def ratios(self, spectra: Array, k: int) -> Array:
        """The background times the model over neutrality: so any demography is roughly allowed for."""
        model = spectra if k == spectra.shape[-1] else spectra @ _projection(spectra.shape[-1], k)
        neutral, shares, ratios = neutral_spectrum(k), self.shares[k], np.ones_like(model)
        fold = _symmetric if self.is_folded else np.asarray
        ratios[..., :-1] = fold(model[..., :-1]) / fold(neutral[:-1])
        if shares[-1]:
            # The background's share of substitutions says how long their branch is.
            branch = neutral[:-1].sum() * shares[-1] / shares[:-1].sum()
            ratios[..., -1] = _left_to_the_outgroup((model[..., -1] - neutral[-1]) / branch)
        return ratios / (ratios @ shares)[..., None]

    def _classes_of(self, copies: Array, n: Array, k: int) -> Array:
        chances = subsampled(copies, n, k)
        # A subsample with only one allele is a substitution only if that one is known to be derived.
        chances[:, -1] *= self.has_substitutions & ((copies == n) | (not self.is_folded))
        return chances
