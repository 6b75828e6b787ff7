"""The paper's formulas, as printed. Nothing but the comparisons may use them."""

from math import comb

import sympy as sp

from derive.model.finite import Transition
from derive.symbols import N, fitnesses, mu1, mu2, n1, n2, p, q, r, read_formula

s = fitnesses(2)[0]
gene = 1 / (2 * N)
p_down, p_up, q_down, q_up = p - gene, p + gene, q + gene, q - gene
S = s / (2 + s)
S_down, S_up = S.subs(p, p_down), S.subs(p, p_up)


def read(formula: str) -> sp.Expr:
    """A formula of Section 2, in the frequencies and the rates."""
    return read_formula(formula, {"p": p, "q": q, "mu1": mu1, "mu2": mu2, "s": s, "S": S})


# Table 1: the pair's types, then p* and p**.
TABLE_1 = {
    "PP": ("1", "1 - mu1"),
    "PQ": ("(1 + s)/(2 + s)", "(1 - mu1)*(1 + s)/(2 + s) + mu2*(1 - (1 + s)/(2 + s))"),
    "QQ": ("0", "mu2"),
}

# (3)-(5), by the change in the copies of P.
STEP_FORMULAS = {
    0: "p^2*(1 - mu1) + q^2*(1 - mu2) + 2*p*q*((1 + S)/2*mu1 + (1 - S)/2*mu2)",
    -1: "p*(p*mu1 + 2*q*(1 - S)/2*(1 - mu2))",
    1: "q*(q*mu2 + 2*p*(1 + S)/2*(1 - mu1))",
}
STEPS = {step: read(formula) for step, formula in STEP_FORMULAS.items()}

# The Wright-Fisher model: p* and p**, then m_P, m_Q and the m_P with a tilde.
after_selection = p * (1 + s) / (1 + s * p)
after_mutation = (1 - mu1) * after_selection + mu2 * (1 - after_selection)
mutants_in_p = mu2 * (1 - after_selection) / after_mutation
mutants_in_q = mu1 * after_selection / ((1 - mu2) * (1 - after_selection) + mu1 * after_selection)
migrants_in_p = r * (1 - mutants_in_q) * (1 - after_mutation) + (1 - r * (1 - after_mutation)) * mutants_in_p

# The numerators in the proof of Lemma 2.4, by the types of (the dead, the parent, the offspring).
EVENT_CHANCES = {
    "(P,P,P)": p * p_down * (1 - mu1),
    "(P,P)": p * gene * (1 - mu1),
    "(Q,Q,Q)": q * q_up * (1 - mu2),
    "(Q,Q)": q * gene * (1 - mu2),
    "(P,Q,P)": p * q * (1 - S) * mu2,
    "(Q,P,Q)": p * q * (1 + S) * mu1,
    "(Q,Q,P)": q_down * q * mu2,
    "(Q,P)": q_down * gene * mu2,
    "(Q,P,P)": p_down * q_down * (1 + S_down) * (1 - mu1),
    "(P,P,Q)": p_up * p * mu1,
    "(P,Q)": p_up * gene * mu1,
    "(P,Q,Q)": p_up * q_up * (1 - S_up) * (1 - mu2),
}

c_down = p * (p * mu1 + q * (1 - S) * (1 - mu2)) / (q_down * (q_down * mu2 + p_down * (1 + S_down) * (1 - mu1)))
c_up = q * (q * mu2 + p * (1 + S) * (1 - mu1)) / (p_up * (p_up * mu1 + q_up * (1 - S_up) * (1 - mu2)))


def pairs(n: sp.Expr) -> sp.Expr:
    return n * (n - 1) / 2


def _lemma_2_4() -> dict[int, tuple[Transition, sp.Expr]]:
    both_p, both_q = pairs(n1) / pairs(2 * N * p), pairs(n2) / pairs(2 * N * q)
    mixed = n1 * n2 / (4 * N**2 * p * q)
    alone_p, alone_q = n1 * (2 * N * q - n2) / (4 * N**2 * p * q), n2 * (2 * N * p - n1) / (4 * N**2 * p * q)
    gain, loss = p_down * q_down * (1 + S_down) * (1 - mu1), p_up * q_up * (1 - S_up) * (1 - mu2)
    r1 = N * (1 - r) * c_down * (both_p * gain + mixed * q_down * q * mu2)
    r2 = (
        N * c_down * (alone_p * q_down * q * mu2 + r * n1 / (2 * N * p) * gain + n1 / (2 * N * p) * q_down * gene * mu2)
    )
    r4 = N * (1 - r) * c_up * (both_q * loss + mixed * p_up * p * mu1)
    r5 = N * c_up * (alone_q * p_up * p * mu1 + r * n2 / (2 * N * q) * loss + n2 / (2 * N * q) * p_up * gene * mu1)
    down, up, still = (-1, 1), (1, -1), (0, 0)
    terms = [
        (down, (-1, 0), r1),
        (down, (-1, 1), r2),
        (down, still, N * STEPS[-1] - r1 - r2),
        (up, (0, -1), r4),
        (up, (1, -1), r5),
        (up, still, N * STEPS[1] - r4 - r5),
        (still, (-1, 0), N * (1 - r) * (both_p * p * p_down * (1 - mu1) + mixed * p * q * (1 - S) * mu2)),
        (still, (0, -1), N * (1 - r) * (both_q * q * q_up * (1 - mu2) + mixed * p * q * (1 + S) * mu1)),
        (still, (-1, 1), N * (1 - r) * alone_p * p * q * (1 - S) * mu2),
        (still, (1, -1), N * (1 - r) * alone_q * p * q * (1 + S) * mu1),
    ]
    return {number: (Transition(genes, lineages), rate) for number, (genes, lineages, rate) in enumerate(terms, 1)}


LEMMA_2_4 = _lemma_2_4()

_JUMP = "(f(p, {}, {}) - f(p, n1, n2))".format
GENERATOR = {
    6: "1/(2*p)*binomial(n1, 2)*" + _JUMP("n1 - 1", "n2"),
    7: "1/(2*q)*binomial(n2, 2)*" + _JUMP("n1", "n2 - 1"),
    8: "p/q*mu1*n2/2*" + _JUMP("n1 + 1", "n2 - 1"),
    9: "q/p*mu2*n1/2*" + _JUMP("n1 - 1", "n2 + 1"),
    10: "r*n2*p/2*" + _JUMP("n1 + 1", "n2 - 1"),
    11: "r*n1*q/2*" + _JUMP("n1 - 1", "n2 + 1"),
    12: "(-mu1*p + mu2*q + s*p*q)/2*f' + p*q/4*f''",
}

# The proof of Lemma 3.1: which terms of Lemma 2.4, which part of them, and their limit.
GROUPINGS = [
    ((1, 7), "all", GENERATOR[6]),
    ((4, 8), "all", "1/(2*q)*binomial(n1, 2)*" + _JUMP("n1", "n2 - 1")),
    ((5, 10), "without recombination", GENERATOR[8]),
    ((2, 9), "without recombination", GENERATOR[9]),
    ((2, 5), "recombination", f"{GENERATOR[10]} + {GENERATOR[11]}"),
    ((3, 6), "all", "(-p^2*mu1 + p*q*s/2 + mu2*p*q)/2*f' + (q^2*mu2 + p*q*s/2 - mu1*p*q)/2*f' + p*q/4*f''"),
]

# The exponent in (16).
ALPHA = 1 + 1 / (2 * (1 - 2 * mu2))

# The right sides of (23); (24) adds -2 nu f. X is the unknown, and Y the same or, in the iteration, the one before.
_DIFFUSION = " + (-mu1*p + mu2*q + s*p*q)/2*X_{0}' + p*q/4*X_{0}''".format
RIGHT_SIDES = {
    "PP": "(1 - X_PP)/(2*p) + (mu2*q/p + r*q)*(Y_PQ - X_PP)" + _DIFFUSION("PP"),
    "PQ": "(p*mu1/q + r*p)/2*(Y_PP - X_PQ) + (q*mu2/p + r*q)/2*(Y_QQ - X_PQ)" + _DIFFUSION("PQ"),
    "QQ": "(1 - X_QQ)/(2*q) + (mu1*p/q + r*p)*(Y_PQ - X_QQ)" + _DIFFUSION("QQ"),
}

# By state and end; g is the previous iterate.
BOUNDARY_CONDITIONS = {
    ("PP", 0): "f_PP(0) = (1 + 2*mu2*g_PQ(0))/(1 + 2*mu2)",
    ("QQ", 1): "f_QQ(1) = (1 + 2*mu1*g_PQ(1))/(1 + 2*mu1)",
    ("PP", 1): "(1 + 4*nu)*f_PP(1) + mu1*f_PP'(1) = 1",
    ("QQ", 0): "(1 + 4*nu)*f_QQ(0) - mu2*f_QQ'(0) = 1",
    ("PQ", 0): "f_PQ(0) = g_PP(0)",
    ("PQ", 1): "f_PQ(1) = g_QQ(1)",
}


def equation_count(backgrounds: int, least: int, most: int) -> int:
    """The double sum of Remark 6.2, over `least` to `most` lineages."""
    lineages, occupied = range(least, most + 1), range(1, backgrounds + 1)
    return sum(comb(backgrounds, k) * comb(n - 1, k - 1) for n in lineages for k in occupied)
