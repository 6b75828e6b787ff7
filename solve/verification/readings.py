"""The models of the paper's figures. Its captions state no units, so what a caption means is our reading."""

from fractions import Fraction

from solve.models.model import Model

STATES = ("PP", "PQ", "QQ")
# Figure 1's caption, which describes a Wright-Fisher population.
CAPTION_SIZE = 50
CAPTION_MU = "0.0005"
CAPTION_NU = "0.002"
# s0, by figure.
CAPTION_STRENGTHS = {1: "0.16", 2: "0.16", 3: "0.32"}


def figure_model(s0: str = CAPTION_STRENGTHS[1]) -> Model:
    """Figure 1's population, with rates per generation and times in generations."""
    return Model(mu=CAPTION_MU, balancing=(s0, "1/2"), nu=CAPTION_NU, population_size=CAPTION_SIZE)


def as_captioned(s0: str) -> Model:
    """The numbers in the captions of Figures 2 to 5, put into (24) as they stand."""
    return Model(mu="0.025", balancing=(s0, "1/2"), nu="0.1")


def as_figure_1(s0: str) -> Model:
    """Figure 1's population in the units of (24): 2N times its mu and s0, and N times its nu."""
    genes = 2 * CAPTION_SIZE
    mu, strength, nu = genes * Fraction(CAPTION_MU), genes * Fraction(s0), CAPTION_SIZE * Fraction(CAPTION_NU)
    return Model(mu=str(mu), balancing=(str(strength), "1/2"), nu=str(nu))


# Both give times in units of N generations.
READINGS = {"with the caption's numbers in (24)": as_captioned, "for Figure 1's population": as_figure_1}
