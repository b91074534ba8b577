"""What every fit says of itself: its verdict, its outliers, and intervals that allow for real noise."""
