"""From the engine's variables to users' names, units and words."""
