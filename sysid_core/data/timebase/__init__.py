"""A table's time: finding it, and putting the rows in order and on the ticks of a clock."""
