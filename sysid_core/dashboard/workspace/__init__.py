"""One browser's work: its state, its jobs and its files. Nothing here knows Dash."""
