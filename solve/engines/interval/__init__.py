"""Engines for two backgrounds, whose frequency lives on [0, 1]."""
