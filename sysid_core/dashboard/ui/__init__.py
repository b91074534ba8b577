"""What every panel is built with: the page's slots, widgets, the theme, and the calling browser."""
