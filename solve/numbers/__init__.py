"""Arithmetic and linear algebra, in the hardware's numbers or in FLINT's."""
