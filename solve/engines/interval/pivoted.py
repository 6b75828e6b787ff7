"""A panel system factorised as a whole, with pivoting, for very strong selection.

Where the drift swamps diffusion, a panel with both edge values given is nearly singular, and eliminating it first loses
twice the digits of s. The whole system is well conditioned all the same.
"""

import numpy as np

from solve.engines.interval.panels import PanelSystem
from solve.numbers.arithmetic import Array
from solve.numbers.effort import IllConditioned
from solve.numbers.memory import require_memory
from solve.numbers.refinement import Solver

# For each two unknowns of one panel: the factors fill in, and SuperLU copies them as they grow.
_BYTES_PER_PAIR = 40
# Rows, columns and values, which broadcast together.
Entries = tuple[Array, Array, Array]


def _entries(system: PanelSystem) -> list[Entries]:
    """Of the matrix that `product` applies, in doubles."""
    assert system.closures is not None
    rounded, (states, panels, size) = system.basis.arithmetic.rounded, system.zeroth.shape
    values, slopes = np.split(system.basis.evaluation_doubles.T, 2)
    inside, edges = system.split(np.arange(states * (panels * size + panels + 1)))
    down, across = inside[..., None], inside[:, :, None, :]
    sides = np.stack([edges[:, :-1], edges[:, 1:]], axis=2)
    return [
        (down, across, rounded(system.zeroth)[..., None] * values + rounded(system.first)[..., None] * slopes),
        (inside[..., :-2], inside[..., :-2], np.ones(1) if system.second is None else rounded(system.second)),
        *((down[rows], across[columns], rounded(x)[..., None] * values) for rows, columns, x in system.couplings),
        (inside[..., -2:], sides, -np.ones(1)),
        (sides[..., None], across, rounded(system.slope_weights)[..., None] * slopes[-2:]),
        *((edges[:, end, None], edges[:, end], rounded(x)) for end, x in zip((0, -1), system.closures)),
    ]


def pivoted_solver(system: PanelSystem) -> Solver:
    """For systems with closures."""
    # SciPy is slow to import, and nothing else with two backgrounds needs it.
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    states, panels, size = system.zeroth.shape
    require_memory(_BYTES_PER_PAIR * panels * (states * size) ** 2)
    parts = [np.broadcast_arrays(*entries) for entries in _entries(system)]
    rows, columns, values = (np.concatenate([x.ravel() for x in arrays]) for arrays in zip(*parts))
    # Pivots are chosen by size, so the equations must be on one scale.
    scales = np.bincount(rows, np.abs(values))
    try:
        factors = splu(csc_array((values / scales[rows], (rows, columns))))
    except RuntimeError:
        raise IllConditioned from None
    return lambda side: factors.solve(side / scales)
