"""The Learn view, the share link and Present."""
