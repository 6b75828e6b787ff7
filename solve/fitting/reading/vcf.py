"""Sites from a VCF or a BCF, through cyvcf2."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from derive.errors import CoalbgError, InputError
from derive.syntax import quoted
from solve.fitting.reading.raw import RawSite, Source
from solve.inputs.decoding import GZIP_MARK, chunks_of, lines_of, opened_text
from solve.inputs.paths import FilePath
from solve.inputs.storage import read_text, write_pieces

if TYPE_CHECKING:
    from cyvcf2 import VCF, Variant

_BCF_MARK = b"BCF\x02"
_BASES = set("ACGT")
_REGION = re.compile(r"(.+?)(?::([0-9][0-9,]*)-([0-9][0-9,]*))?")


class Region(NamedTuple):
    """Both ends are included. In a table that names no chromosome, the name is not used."""

    chromosome: str
    first: int = 0
    last: int = 2**62

    def holds(self, chromosome: str, position: int) -> bool:
        return self.first <= position <= self.last and (not chromosome or is_same(chromosome, self.chromosome))


def is_same(chromosome: str, other: str) -> bool:
    return chromosome == other or chromosome.lower().removeprefix("chr") == other.lower().removeprefix("chr")


def read_region(text: str) -> Region:
    match = _REGION.fullmatch(str(text).strip())
    region = match and Region(match[1], *(int(x.replace(",", "")) for x in match.groups()[1:] if x))
    if not region or region.first > region.last or ":" in region.chromosome:
        raise InputError(f"the region is {quoted(text)}; write CHROMOSOME or CHROMOSOME:FIRST-LAST")
    return region


def is_vcf(path: FilePath) -> bool:
    """A pipe can be read only once, so it is taken for a table."""
    if not os.path.isfile(path):
        return False
    start = next(chunks_of(path, is_data=True), b"")
    return start.startswith(_BCF_MARK) or b"##fileformat=VCF" in start[:200].replace(b"\0", b"")


def sample_names(samples: FilePath | Sequence[str]) -> list[str]:
    """From a list, from text with commas, or from a file of names."""
    if not isinstance(samples, str | os.PathLike):
        return list(dict.fromkeys(map(str, samples)))
    text = read_text(samples) if os.path.exists(samples) else os.fspath(samples)
    lines = (line for line in text.splitlines() if not line.startswith("#"))
    return list(dict.fromkeys(name for line in lines for name in re.findall(r"[^\s,;\"]+", line)))


def read_vcf(
    path: FilePath, region: Region | None, samples: FilePath | Sequence[str] | None, trusts_ref: bool
) -> Source:
    """If it `trusts_ref` and the file has no AA tag, the reference allele is ancestral."""
    file = _opened(path)
    if samples is not None:
        names = sample_names(samples)
        known = set(file.samples)
        for name in (x for x in names or [""] if x not in known):
            raise InputError(f"{path} has no sample {quoted(name)}; give names from its header, or a file of them")
        file.set_samples(names)
    source = Source("VCF", is_vcf=True)
    source.sites = _sites(source, path, _records(file, path, region), trusts_ref and not file.contains("AA"))
    return source


def _opened(path: FilePath) -> "VCF":
    """A file that is not compressed may have been through an editor, so a tidy copy of it is read."""
    try:
        from cyvcf2 import VCF
        from cyvcf2.cyvcf2 import set_htslib_log_level
    except ImportError:
        raise InputError("cyvcf2 is not installed, and a VCF needs it; run: pip install cyvcf2") from None
    # Its messages would come before ours, which say the same.
    set_htslib_log_level(0)
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        name = os.path.abspath(path)
        if not next(chunks_of(path)).startswith((GZIP_MARK, _BCF_MARK)):
            name = os.path.join(folder, "tidy.vcf")
            with opened_text(path, is_data=True) as text:
                write_pieces(name, (line.rstrip() + "\n" for line in lines_of(text) if line.strip()))
        try:
            file = VCF(name)
            has_genotypes = bool(file.samples)
        except Exception:
            raise InputError(f"{path} has no valid VCF header; correct it, and save it as UTF-8 with tabs") from None
    if not has_genotypes:
        raise InputError(f"{path} has no genotypes; give a VCF with samples")
    return file


def _records(file: "VCF", path: FilePath, region: Region | None) -> Iterator["Variant"]:
    has_index = any(os.path.exists(f"{os.fspath(path)}.{ending}") for ending in ("tbi", "csi"))
    if region and has_index and (name := next((x for x in file.seqnames if is_same(x, region.chromosome)), None)):
        file = file(f"{name}:{max(region.first, 1)}-{min(region.last, 2**40)}")
    # An empty line is a record with no chromosome.
    return (x for x in file if x.CHROM and (region is None or region.holds(x.CHROM, x.POS)))


def _sites(source: Source, path: FilePath, records: Iterator["Variant"], ref_is_ancestral: bool) -> Iterator[RawSite]:
    place = "its header"
    try:
        for record in records:
            if record.end <= record.start:
                # It has no alleles, and cyvcf2 would crash on being asked for them.
                raise ValueError
            place = f"{record.CHROM}:{record.POS}"
            if isinstance(site := _site(record, ref_is_ancestral), str):
                source.left_out[site] += 1
            else:
                yield site
    except CoalbgError:
        raise
    except Exception:
        # cyvcf2 raises a bare Exception.
        raise InputError(f"{path} is damaged after {place}; correct the next record, or get the file again") from None


def _site(record: "Variant", ref_is_ancestral: bool) -> RawSite | str:
    """Or the reason to leave it out."""
    alleles = [allele.upper() for allele in (record.REF, *record.ALT)]
    if record.FILTER is not None:
        return "failed a filter"
    if not _BASES.issuperset(alleles):
        return "not a SNP"
    if "GT" not in record.FORMAT:
        return "no genotypes"
    # The last column is the phase. Missing alleles, and those beyond a sample's ploidy, are negative.
    called = record.genotype.array()[:, :-1]
    counts = np.bincount(called[called >= 0], minlength=len(alleles))
    present = np.flatnonzero(counts).tolist()
    if len(present) != 2:
        return "more than two alleles" if len(present) > 2 else "does not vary in the sample"
    ancestral = alleles[0] if ref_is_ancestral else str(record.INFO.get("AA", "")).partition("|")[0].upper()
    first, second = present
    derived = first if alleles[second] == ancestral else second
    is_oriented = ancestral in (alleles[first], alleles[second])
    return RawSite(record.CHROM, record.POS, math.nan, int(counts[derived]), int(counts.sum()), is_oriented)
