"""A fit as plain data, with rates per generation, and the words that must go with its numbers."""

from solve.fitting.best import DROP, Best
from solve.fitting.result import rounded
from solve.fitting.scanning import Scanner
from solve.fitting.sites import Sites
from solve.fitting.spectra import EQUILIBRIA
from solve.inputs.kinds import Options, Plain
from solve.numbers.arithmetic import Array

_RATES = ("s0", "mu")


def per_generation(rows: Array, genes: float) -> Array:
    for name in _RATES:
        rows[name] /= genes
    return rows


def summary(
    best: Best, scanner: Scanner, sites: Sites, is_located: bool, calibration: Options | None
) -> dict[str, Plain]:
    """`is_located` says that the position was fitted, and not given."""
    family = scanner.family
    fitted = {"position": is_located, "s0": family.drifts, "p0": True, "mu": len(family.tables) > 1}
    found = {key: rounded(key, best.row[key]) for key in ("position", "s0", "p0", "mu", "score")}
    intervals = {
        key: [rounded(key, x / family.genes if key in _RATES else x) for x in ends]
        for key, ends in best.intervals.items()
        if fitted[key]
    }
    found |= {key: rounded(key, best.row[key] / family.genes) for key in _RATES}
    is_bound = "s0" in intervals and intervals["s0"][1] is None
    error = max(table.error for table in family.tables)
    notes = [*_verdict(best.row["score"], sites, calibration), *sites.notes]
    if is_bound:
        notes.append("The data give only a lower bound on s0: the strongest selection tried fits as well.")
    if best.intervals["p0"][0] <= EQUILIBRIA[0]:
        notes.append(f"The search stops at p0 = {EQUILIBRIA[0]}, and a lower one may fit as well.")
    notes.append("p0 is the frequency of the rarer allele. Linkage makes the intervals too narrow, and s0 too large.")
    notes.append(f"Interpolation misplaced up to {error:.1%} of a spectrum, at points between the table's own.")
    return {
        "best": {
            "chromosome": best.chromosome,
            **found,
            "s0_scaled": rounded("s0", best.row["s0"]),
            "s0_is_lower_bound": is_bound,
        },
        "intervals": intervals,
        "intervals_calibrated": False,
        "calibrated": calibration is not None,
        "calibration": calibration,
        "interpolation_error": float(f"{error:.2g}"),
        "notes": notes,
    }


def _verdict(score: float, sites: Sites, calibration: Options | None) -> list[str]:
    if calibration is None:
        if score < DROP:
            return ["The uncalibrated score shows no sign of balancing selection, so the estimates mean nothing."]
        return ["The score is uncalibrated: linked neutral sites often reach tens. Use --calibrate for a threshold."]
    threshold, bases = calibration["threshold"], calibration["bases"]
    lines = [
        f"In {calibration['replicates']} neutral simulations of {bases:,} bases, {calibration['level']:.0%} of the "
        f"highest scores pass {threshold:g}. The best site has p = {calibration['p_value']:g}."
    ]
    if (regions := sites.span("position") / bases) > 1.5 and not calibration["at_one_site"]:
        lines.append(f"The data hold {regions:.0f} such regions, and each may pass the threshold by chance.")
    return lines
