"""What every reader of sites produces."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

# More genes than any panel has, and few enough that a count and a size make one 64-bit key.
MAX_GENES = 10**7


class RawSite(NamedTuple):
    """`copies` of `n` genes have the derived allele if it `is_oriented`, and otherwise either one."""

    chromosome: str
    position: int
    morgans: float
    copies: int
    n: int
    is_oriented: bool = True


@dataclass
class Source:
    """`left_out` fills as `sites` is read. A VCF does not list substitutions, and says which allele is derived."""

    kind: str
    sites: Iterator[RawSite] = field(default_factory=lambda: iter(()))
    left_out: Counter[str] = field(default_factory=Counter)
    has_map: bool = False
    is_vcf: bool = False
    is_ancestral: bool = False
