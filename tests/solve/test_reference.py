"""Values from independent prototypes, through the command."""

import json
from decimal import Decimal

import mpmath
import numpy as np
import pytest

from tests.helpers import REFERENCE

RUNS = [(name, "direct") for name, x in REFERENCE.items() if x["group"] != "series"] + [
    (name, "iteration") for name, x in REFERENCE.items() if x["group"] == "pair"
]


@pytest.mark.parametrize(("name", "method"), RUNS)
def test_every_printed_digit_is_right(name, method, coalbg, tmp_path, precise):
    case = REFERENCE[name]
    arguments = [*case["args"], "--digits", case["digits"], "--format", "json"]
    if "model" in case:
        (tmp_path / "model.toml").write_text(case["model"])
        arguments += ["--model", tmp_path / "model.toml"]
    status, out, err = coalbg(*arguments, *(["--method", method] if method == "iteration" else []))
    assert (status, err) == (0, "")
    found = json.loads(out)
    pairs = [(found["given_types"][state], truth) for state, truth in case.get("given_types", {}).items()]
    if "average" in case:
        pairs += zip(np.ravel(found["average"]), np.ravel(case["average"]), strict=True)
    for state, column in case.get("values", {}).items():
        pairs += zip(found["values"][state], column, strict=True)
    assert pairs
    for text, truth in pairs:
        _, digits, exponent = Decimal(str(text)).as_tuple()
        error, unit = abs(mpmath.mpf(str(text)) - mpmath.mpf(str(truth))), mpmath.mpf(10) ** exponent
        assert len(digits) == case["digits"]
        # The references themselves are rounded two or three digits further on.
        assert error <= unit * 0.51
        assert error <= mpmath.mpf(found["error_estimate"]) + unit / 100
