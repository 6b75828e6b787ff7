"""What users type and save, read once and exactly."""
