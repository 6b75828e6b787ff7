"""The spectrum for two backgrounds, in a basis that does not cancel."""
