"""What an experiment will determine, and how to improve it."""
