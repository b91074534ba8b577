"""What a network's sensors can determine, and how well, before any data exists."""
