"""The genealogy of a neutral locus linked to a selected locus whose allele frequency drifts.

Everything public in `derive` (symbols) and in `solve` (numbers), under one name. `python -m coalbg` is the command.
"""

import os
import sys
from importlib.util import find_spec
from typing import TYPE_CHECKING


def _shadowed() -> str | None:
    """The two packages have common names, and a user's own file would be found first, and run."""
    for name in ("derive", "solve"):
        module = sys.modules.get(name)
        spec = module.__spec__ if module else find_spec(name)
        origin = (spec.origin if spec else getattr(module, "__file__", None)) or name
        if not os.path.exists(os.path.join(os.path.dirname(origin), "py.typed")) or origin.endswith(f"{name}.py"):
            return f"{origin} hides coalbg's own package {name}; rename it, or work in another folder"
    return None


if _problem := _shadowed():
    if __name__ != "__main__" and os.path.basename(sys.argv[0]).split(".")[0] != "coalbg":
        raise ImportError(_problem)
    print(f"Error: {_problem}", file=sys.stderr)
    sys.exit(2)

import derive  # noqa: E402
import solve  # noqa: E402

if TYPE_CHECKING:
    from derive import *  # noqa: F403
    from solve import *  # noqa: F403

__all__ = sorted({*derive.__all__, *solve.__all__})


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'coalbg' has no attribute {name!r}")
    return getattr(solve if name in solve.__all__ else derive, name)


def __dir__() -> list[str]:
    return __all__


def _main() -> None:
    from solve.cli import main

    main()


if __name__ == "__main__":
    _main()
