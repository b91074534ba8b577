"""The run bar and the three live graphs."""
