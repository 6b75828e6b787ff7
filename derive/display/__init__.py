"""How formulas and stages show themselves. SymPy is arranged into forms, which are set as text or as LaTeX."""

from derive.display.arrange import equation
from derive.display.stage import Notes, Row, Stage
from derive.display.text import as_text

__all__ = ["Notes", "Row", "Stage", "as_text", "equation"]
