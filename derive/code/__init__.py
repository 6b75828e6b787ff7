"""From a derived system to Python source."""
