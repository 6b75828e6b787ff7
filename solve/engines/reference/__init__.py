"""The paper's minimal-solution iteration, in mpmath alone. Read equations, ends, panels, iteration, then accuracy."""
