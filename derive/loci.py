"""Linked loci with two alleles each, whose haplotypes are the backgrounds.

A haplotype is a number with one bit for each locus, the first locus highest. A bit is set where the allele is Q. A set
of loci is a number in the same way.
"""

from string import ascii_lowercase, ascii_uppercase

MAX_LOCI = 3
HAPLOTYPES = tuple(2**loci for loci in range(2, MAX_LOCI + 1))


def bit(loci: int, locus: int) -> int:
    return 1 << (loci - 1 - locus)


def haplotype_name(loci: int, haplotype: int) -> str:
    """AB, Ab, aB and ab, with capitals for the alleles P."""
    return "".join((ascii_lowercase if haplotype & bit(loci, k) else ascii_uppercase)[k] for k in range(loci))


def crossover_name(loci: int, parted: int) -> str:
    """The rate of crossovers that part just these loci from the neutral one."""
    numbers = [str(k + 1) for k in range(loci) if parted & bit(loci, k)]
    return "r" + "".join(numbers if len(numbers) < loci else ())
