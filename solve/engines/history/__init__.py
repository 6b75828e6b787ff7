"""Populations with a past: the adjoint system, stepped forward in time."""
