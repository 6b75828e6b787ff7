"""The public interface documents each parameter, with an example that runs."""

import doctest
import inspect

import pytest

from derive import Derivation, Event, MoranModel, check, moran
from derive.analysis.equations import Equations
from derive.analysis.frobenius import EndSeries
from derive.analysis.stationary import Stationary
from derive.code.written import Code
from derive.display import Stage
from derive.model.finite import FiniteGenerator
from derive.model.limit import LimitGenerator

PUBLIC = [
    *(moran, MoranModel, MoranModel.with_events, Event, Derivation, Derivation.series, check, Stage.latex),
    *(LimitGenerator.applied, LimitGenerator.move, LimitGenerator.merge, Stationary.is_reversible, Code.functions),
    *(Equations.__getitem__, EndSeries.__getitem__, EndSeries.coefficient, EndSeries.indicial, EndSeries.exponents),
    EndSeries.excluded_solution,
]


@pytest.mark.parametrize("public", PUBLIC, ids=lambda x: x.__qualname__)
def test_parameters_and_results_are_documented(public):
    text = inspect.getdoc(public)
    assert [name for name in inspect.signature(public).parameters if name != "self" and f"{name}: " not in text] == []
    assert inspect.isclass(public) or "Returns:" in text


@pytest.mark.parametrize("public", [*PUBLIC, FiniteGenerator], ids=lambda x: x.__qualname__)
def test_example_runs(public):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(public), {}, public.__qualname__, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed
