"""What every stage does with a table: finding its columns, taking its numbers, and reading its axis."""
