"""Formulas for selection, as numbers, balls, series and polynomials."""
