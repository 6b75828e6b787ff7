"""Generated code, cached by the model's structure and never by its parameter values.

A file on disk is named after the structure and the source of `derive`, and starts with its own checksum. So an
upgrade misses, and a damaged file is derived afresh. A cache that cannot be written costs only time.
"""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from types import SimpleNamespace

import derive
from derive.kernel import Kernel, as_kernel, compiled
from derive.lineages import compositions
from derive.quantity import Quantity
from solve.inputs.kinds import Plain
from solve.inputs.storage import write_atomically


def events_of(m: int, events: Plain) -> "derive.MoranModel":
    """The Moran model that a variant's name, or a stored description, stands for."""
    if isinstance(events, str):
        return derive.moran(m, events)
    return derive.MoranModel.from_description(events)


def described(events: object) -> Plain:
    """Events as plain data: a Moran model becomes its description, and anything else stays as it is."""
    return events.description() if hasattr(events, "description") else events


def cache_directory() -> Path:
    from platformdirs import user_cache_dir

    return Path(os.environ.get("COALBG_CACHE_DIR") or user_cache_dir("coalbg"))


@cache
def _source_digest() -> bytes:
    files = sorted(Path(derive.__file__).parent.rglob("*.py"))
    return hashlib.sha256(derive.__version__.encode() + b"".join(path.read_bytes() for path in files)).digest()


def _sealed(name: str, source: bytes) -> bytes:
    return b"# " + hashlib.sha256(name.encode() + source).hexdigest().encode() + b"\n" + source


def _source(structure: str, derived: Callable[[], str]) -> str:
    name = hashlib.sha256(_source_digest() + structure.encode()).hexdigest()[:32] + ".py"
    with contextlib.suppress(OSError, RuntimeError):
        stored = (cache_directory() / name).read_bytes()
        if stored == _sealed(name, source := stored.partition(b"\n")[2]):
            return source.decode()

    text = derived()
    with contextlib.suppress(OSError, RuntimeError):
        cache_directory().mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(cache_directory() / name, _sealed(name, text.encode()))
    return text


@lru_cache(maxsize=64)
def _loaded(structure: str) -> Kernel:
    def derived() -> str:
        from derive.code.kernel import kernel_source
        from derive.system import dynamics_of

        return kernel_source(dynamics_of(events_of(*json.loads(structure))))

    return as_kernel(compiled(_source(structure, derived)))


def kernel_for(m: int, events: Plain) -> Kernel:
    return _loaded(json.dumps([m, events], sort_keys=True))


@lru_cache(maxsize=16)
def _chain(events: str, n: int) -> SimpleNamespace:
    from derive.code.chain import chain_source

    counts = [state for lineages in (0, *range(2, n + 1)) for state in compositions(lineages, 2)]
    return compiled(chain_source(derive.Derivation(events_of(2, json.loads(events))).finite, counts))


def chain_code_for(events: Plain, n: int) -> SimpleNamespace:
    """The rates of the Moran chain, for samples of up to n genes."""
    return _chain(json.dumps(events), n)


@lru_cache(maxsize=16)
def _reference(events: str, quantity: Quantity, n: int) -> SimpleNamespace:
    def derived() -> str:
        from derive.code.series import reference_source

        return reference_source(derive.Derivation(events_of(2, json.loads(events)), quantity=quantity, n=n).system)

    return compiled(_source(json.dumps(["reference", events, quantity.description(), n]), derived))


def reference_code_for(events: Plain, quantity: Quantity, n: int) -> SimpleNamespace:
    """One system written out, with its end series: all that the reference method knows of the model."""
    return _reference(json.dumps(events, sort_keys=True), quantity, n)
