"""Three backgrounds, by finite elements: averages under any selection, and values at a point."""
