"""Tables that hold several sensors or experiments one below the other, and tables of other libraries."""
