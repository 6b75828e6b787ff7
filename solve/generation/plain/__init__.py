"""The short solver of `coalbg generate --plain`. `source` writes it; `joining` and `layout` help; the rest go in it."""

from solve.generation.plain.source import plain_source

__all__ = ["plain_source"]
