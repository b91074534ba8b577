"""The Learn view, the share link and presentation mode."""
