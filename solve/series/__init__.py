"""Exact series: what users ask for, and the numbers and plots that come of it."""
