"""The picture of a fit. Matplotlib is imported only with this module."""

import numpy as np
from matplotlib.axes import Axes

from solve.inputs.kinds import Options
from solve.numbers.arithmetic import Array
from solve.reports.figures import stacked

# More points than a page can show. Each stands for the highest score near it.
_MOST_POINTS = 20_000


def plot_fit(data: Options, scores: Array, ax: Axes | None) -> Axes:
    upper, lower = stacked(ax, 2, shares_x=False)
    best, calibration, spectrum = data["best"], data["calibration"], data["spectrum"]
    if len(scores):
        starts = np.arange(0, len(scores), 1 + len(scores) // _MOST_POINTS)
        upper.plot(scores["position"][starts], np.maximum.reduceat(scores["score"], starts), linewidth=1)
    upper.plot(best["position"], best["score"], "o", label=f"best site, at {best['position']:,}")
    if calibration is not None:
        upper.axhline(calibration["threshold"], color="0.4", linestyle=":", label="neutral threshold")
    upper.set(xlabel="position (bases)", ylabel="score" if calibration else "uncalibrated score")
    upper.legend()

    copies, n = np.array(spectrum["copies"]), data["parameters"]["n"]
    varies = copies < n
    lower.bar(copies[varies], np.array(spectrum["observed"])[varies], color="0.75", label="observed")
    for name, style in (("fitted", "-"), ("background", "--")):
        lower.plot(copies[varies], np.array(spectrum[name])[varies], style, label=name)
    allele = "minor" if data["sites"]["folded"] else "derived"
    lower.set(xlabel=f"copies of the {allele} allele among {n} genes", ylabel="sites near the best")
    lower.locator_params(axis="x", integer=True)
    if not varies.all():
        counts = ", ".join(f"{spectrum[name][-1]:.0f} {name}" for name in ("observed", "fitted", "background"))
        lower.set_title(f"substitutions: {counts}", fontsize="medium")
    lower.legend()
    return lower
