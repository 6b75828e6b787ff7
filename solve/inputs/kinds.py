"""The kinds of value that users give, and that they get back."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import mpmath
import numpy as np

from solve.numbers.arithmetic import Array

# Read exactly: 0.1 is 1/10, as text or as a float.
Number: TypeAlias = str | int | float | Fraction | np.number | mpmath.mpf
Numbers: TypeAlias = Number | Sequence[Number] | Sequence[Sequence[Number]] | Array
# Counts in each background, as in (2, 0) or "2,0"; with two backgrounds also letters, as in "PQ".
StateName: TypeAlias = str | Sequence[int]
Answer: TypeAlias = mpmath.mpf | Array
# What JSON and TOML hold, with every number as exact text. Its shape is checked where it is read.
Plain: TypeAlias = Any
Options: TypeAlias = Mapping[str, Plain]
