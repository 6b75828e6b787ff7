import sys

import pytest

from solve import generate
from solve.generation import bundle

FIRST = '''"""First."""
from math import prod
LIMIT = 2
def helper(x):
    return prod([x, LIMIT])
def unused():
    return 0
'''
SECOND = '''"""Second."""
from toy.first import helper as doubled
LIMIT = 10
def prod(LIMIT):
    return LIMIT + 1
class Box:
    helper = 5
    def size(self):
        return helper(self.helper)
def helper(x):
    return doubled(x) + prod(LIMIT=3) + sum(LIMIT for _ in "é") + LIMIT
'''


def test_modules_may_share_names(tmp_path, monkeypatch):
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy" / "first.py").write_text(FIRST)
    (tmp_path / "toy" / "second.py").write_text(SECOND, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(bundle, "_OWN", ("toy",))
    joined, namespace = bundle.Bundle("toy.second:Box", reserved={"helper"}), {}
    sys.modules.pop("toy")
    exec("\n".join([joined.imports, *joined.sections.values()]), namespace)
    assert namespace["Box"]().size() == 34
    assert not {"unused", "helper"} & namespace.keys()


@pytest.mark.slow
def test_a_solver_holds_only_its_own_engines():
    engines = {2: "class CollocationEngine", 3: "class TriangleEngine", 4: "class MomentEngine"}
    sources = {m: generate("tmrca", backgrounds=m) for m in engines}
    held = {m: [k for k, name in engines.items() if name in sources[m]] for m in engines}
    assert held == {2: [2], 3: [3, 4], 4: [4]}
