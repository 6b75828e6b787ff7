"""What stands between an engine and an answer: limits on size, error control, and the residual check."""
