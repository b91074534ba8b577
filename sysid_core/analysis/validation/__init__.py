"""A fitted model as a linear system, and how well it explains data."""
