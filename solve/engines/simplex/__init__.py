"""Engines for more than two backgrounds, whose frequencies live on a simplex."""
