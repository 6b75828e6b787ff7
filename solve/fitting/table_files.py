"""Tables of spectra on disk: in a file of the user's, or in the cache."""

import hashlib
import json
import os
from contextlib import suppress

import numpy as np

from derive.errors import CoalbgError, InputError
from solve.fitting.pool import Pool
from solve.fitting.spectra import SpectrumTable, computed_table, table_shape
from solve.inputs.paths import FilePath
from solve.inputs.storage import read_text, write_text
from solve.models.files import check_version
from solve.models.kernels import cache_directory

# The nodes are part of the format.
TABLE_FORMAT = 1
_KIND = "coalbg spectra"


def tables_for(n: int, rates: list[float], path: FilePath | None, pool: Pool) -> list[SpectrumTable]:
    """One for each mutation rate. A user's file keeps all that was asked of it, and serves smaller samples too."""
    if path is None:
        return [_cached(n, mu, pool) for mu in rates]
    stored, found = _read(path) if os.path.exists(path) else [], []
    for mu in rates:
        if not (serving := [table for table in stored if table.mu == mu and table.n >= n]):
            stored += (serving := [_cached(n, mu, pool)])
            write_text(path, _text(stored))
        found.append(min(serving, key=lambda table: table.n))
    return found


def _cached(n: int, mu: float, pool: Pool) -> SpectrumTable:
    name = f"spectra-{TABLE_FORMAT}-{n}-{mu!r}.json"
    with suppress(CoalbgError, OSError, RuntimeError):
        for table in (x for x in _read(cache_directory() / name) if (x.n, x.mu) == (n, mu)):
            return table
    table = computed_table(n, mu, pool)
    with suppress(CoalbgError, OSError, RuntimeError):
        cache_directory().mkdir(mode=0o700, parents=True, exist_ok=True)
        write_text(cache_directory() / name, _text([table]))
    return table


def _checksum(table: SpectrumTable) -> str:
    return hashlib.sha256(
        np.append([table.n, table.mu, table.error], table.spectra).astype("<f8").tobytes()
    ).hexdigest()


def _text(tables: list[SpectrumTable]) -> str:
    entries = [
        {"n": x.n, "mu": x.mu, "interpolation_error": x.error, "sha256": _checksum(x), "spectra": x.spectra.tolist()}
        for x in tables
    ]
    return json.dumps({"format_version": TABLE_FORMAT, "kind": _KIND, "tables": entries}, separators=(",", ":")) + "\n"


def _read(path: FilePath) -> list[SpectrumTable]:
    text, tables = read_text(path), []
    try:
        data = json.loads(text)
        check_version(data, path, TABLE_FORMAT)
        for entry in data["tables"]:
            n, spectra = int(entry["n"]), np.array(entry["spectra"], dtype=float)
            tables.append(SpectrumTable(n, float(entry["mu"]), spectra, float(entry["interpolation_error"])))
            if data["kind"] != _KIND or spectra.shape != table_shape(n) or entry["sha256"] != _checksum(tables[-1]):
                raise ValueError
    except CoalbgError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError, RecursionError):
        raise InputError(f"{path} is not a table of spectra, or is damaged; give another path, or delete it") from None
    return tables
