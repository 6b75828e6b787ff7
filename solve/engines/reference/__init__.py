"""The paper's minimal-solution iteration, in mpmath alone. Read equations, panels, ends, iteration, then accuracy."""
