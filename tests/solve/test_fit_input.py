"""Sites, spectra and maps as other programs write them."""

import gzip

import cyvcf2
import numpy as np
import pytest

import solve
from solve import InputError
from tests.helpers import EXAMPLES

POSITIONS, _, COPIES, _ = np.loadtxt(EXAMPLES / "sites.txt", skiprows=1).T.astype(int)
ROWS = list(zip(POSITIONS.tolist(), COPIES.tolist()))
VARYING = [(position, copies) for position, copies in ROWS if copies < 12]
HEADER = """##fileformat=VCFv4.2
##contig=<ID=chr2>
##contig=<ID=chr3>
##FILTER=<ID=low,Description="">
##INFO=<ID=AA,Number=1,Type=String,Description="">
##FORMAT=<ID=GT,Number=1,Type=String,Description="">
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\tc\td\te\tf\tg
"""


@pytest.fixture
def fit(tmp_path):
    def call(content, **options):
        (tmp_path / "sites").write_bytes(content.encode() if isinstance(content, str) else content)
        rate = {} if "genetic_map" in options else {"r_per_base": "1e-8"}
        return solve.fit(tmp_path / "sites", 10_000, table=EXAMPLES / "spectra.json", workers=1, **rate | options)

    return call


def table(rows=ROWS, line="{0}\t{1}\t12\n", header=""):
    return header + "".join(line.format(position, x, 12 - x, position / 1e6, min(x, 12 - x)) for position, x in rows)


def record(position, copies, alleles="A\tG", info="AA=A", chromosome="chr2", verdict="PASS", last="./."):
    genes = "1" * copies + "0" * (12 - copies)
    genotypes = "\t".join(f"{a}|{b}" for a, b in zip(genes[::2], genes[1::2]))
    return f"{chromosome}\t{position}\t.\t{alleles}\t.\t{verdict}\t{info}\tGT\t{genotypes}\t{last}\n"


def estimates(found):
    return {key: x for key, x in found.best.items() if key != "chromosome"}


@pytest.mark.parametrize(
    "content",
    [
        table(header="physPos\tgenPos\tx\tn\n", line="{0}\t{3}\t{1}\t12\n"),
        table(header="position x n\n", line="{0} {2} 12\r\n"),
        table(header='A title\n\n"n";"x";"genPos";"physPos"\n', line="12;{1};{3};{0}\n").replace(".", ","),
        table(header="# made by hand\n").encode("utf-16"),
        gzip.compress(table(line="{0},{1}.0,12\n").encode()),
    ],
    ids=["BalLeRMix", "BALLET", "spreadsheet", "UTF-16", "gzip"],
)
def test_every_form_of_table_gives_one_answer(content, fit):
    assert fit(content).best == fit(table()).best


def test_minor_counts_are_folded_counts(fit):
    found = fit(table(line="{0} {4} 12\n"))
    assert "no count is above n/2" in str(found)
    assert found.best == fit(table(), counts="minor").best != fit(table()).best


def test_sample_sizes_may_vary(fit):
    random = np.random.default_rng(1)
    sizes = random.choice([8, 10, 12, 12, 12], len(ROWS))
    rows = [f"{position} {random.hypergeometric(x, 12 - x, n)} {n}\n" for (position, x), n in zip(ROWS, sizes)]
    found = fit("".join(rows) + "50001 NA 12\n50002 1 2\n50003 1 12\n50003 2 12\n")
    assert abs(found.best["position"] - 25_000) < 500
    assert found.left_out.keys() == {
        "does not vary in the sample",
        "a missing value",
        "fewer than 4 genes",
        "shares its position",
    }
    assert abs(fit(table(), n=6).best["position"] - 25_000) < 500


def test_a_vcf_gives_the_answer_of_its_counts(fit, tmp_path):
    lines = [record(x, k) if x % 2 else record(x, 12 - k, info="AA=g|||") for x, k in VARYING]
    lines += [
        record(60_001, 3, "A\tAT"),
        record(60_002, 3, verdict="low"),
        record(60_003, 3, "A\tG,T", last="2/2"),
        record(60_004, 0),
        record(60_005, 3, info="AA=."),
    ]
    found = fit(HEADER + "".join(lines))
    assert list(found.left_out.values()) == [1] * 5
    source = cyvcf2.VCF(tmp_path / "sites")
    writer = cyvcf2.Writer(str(tmp_path / "copy.bcf"), source, mode="wb")
    for variant in source:
        writer.write_record(variant)
    writer.close()
    assert fit((tmp_path / "copy.bcf").read_bytes()).best == found.best
    assert estimates(found) == estimates(fit(table(VARYING)))


def test_a_vcf_with_no_ancestral_alleles_is_folded(fit):
    text = HEADER + "".join(record(x, k, info=".") for x, k in VARYING)
    assert estimates(fit(text)) == estimates(fit(table(VARYING), counts="minor"))
    bare = "".join(line for line in text.splitlines(keepends=True) if "ID=AA" not in line)
    assert estimates(fit(bare, counts="derived")) == estimates(fit(table(VARYING)))


def test_a_vcf_that_an_editor_has_saved(fit):
    text = HEADER + "".join(record(x, k) for x, k in VARYING)
    forms = [
        gzip.compress(f"{text}\n".encode()),
        text.replace("\n", " \r\n").encode("utf-16"),
        text.encode("utf-8-sig"),
    ]
    assert [fit(form).best for form in forms] == [fit(text).best] * 3


def test_regions_samples_and_maps(fit, tmp_path):
    text = HEADER + "".join(record(x, k, chromosome=name, last="1/1") for name in ("chr2", "chr3") for x, k in VARYING)
    (tmp_path / "samples").write_text("a\nb\nc,d e\nf\n")
    (tmp_path / "map").write_text("Chromosome Position(bp) Rate(cM/Mb) Map(cM)\n3 10000 2 7\n3 90000 0 7.16\n")
    found = fit(text, samples=tmp_path / "samples", region="3:1-40,000", genetic_map=tmp_path / "map")
    expected = fit(table([row for row in VARYING if 10_000 <= row[0] <= 40_000]), r_per_base="2e-8")
    assert estimates(found) == estimates(expected)
    assert found.left_out == {"outside the map": sum(x < 10_000 for x, _ in VARYING)}
    assert set(fit(text, samples=list("abcdef")).to_pandas()["chromosome"]) == {"chr2", "chr3"}


def test_a_background_sets_what_can_be_used(fit, tmp_path):
    (tmp_path / "minor").write_text("".join(f"{k}\t20\t{1 / k + 1 / (20 - k)}\n" for k in range(1, 11)))
    found = fit(table(), background=tmp_path / "minor")
    assert "since the background is" in str(found)
    assert list(found.left_out.values()) == [len(ROWS) - len(VARYING)]


def test_doubtful_maps_are_warned_of(fit):
    with pytest.warns(solve.CoalbgWarning, match="no genetic map"):
        fit(table(), r_per_base=None)
    with pytest.warns(solve.CoalbgWarning, match="0.01 cM/Mb"):
        fit("physPos genPos x n\n" + "".join(f"{x} {x * 1e-8} {k} 12\n" for x, k in ROWS), r_per_base=None)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "no rows"),
        ("1 0.1 3 12\n", {}, "ambiguous"),
        ("pos count n\n1 3 12\n", {}, "ambiguous"),
        ("1 0 12\n2 3 12\n", {}, "--counts"),
        ("1 13 12\n", {}, "line 1: x is 13"),
        ("1 9 12\n1,000 3 12\n", {}, "line 2: the position"),
        ("1 9 12\n2 3\n", {}, "line 2: it has 2 cells"),
        ("5 9 12\n2 3 12\n", {}, "sort"),
        ("1 12 12\n", {}, "no polymorphic site"),
        (gzip.compress(table().encode())[:-20], {}, "cut short"),
        (table(), {"position": 10**6}, "outside the sites"),
        (table(), {"samples": "a"}, "for a VCF"),
        (table(), {"demes": "x.yaml"}, "--calibrate"),
        (table(), {"mu": 1}, "2N mu"),
        (table(), {"region": "1:9-2"}, "FIRST-LAST"),
        (HEADER + record(1, 3), {"samples": "a,z"}, "no sample 'z'"),
        (HEADER + record(1, 3) + record(2, 3)[:30] + "\n", {}, "damaged after chr2:1"),
        (HEADER + record(1, 3) + "chr2\t5\n", {}, "damaged after chr2:1"),
        (HEADER + record(1, 3) + record(1, 3, chromosome="chr3"), {"position": 1}, "--region"),
    ],
    ids=range(19),
)
def test_bad_input_names_its_cause(content, options, message, fit):
    with pytest.raises(InputError, match=message):
        fit(content, **options)
