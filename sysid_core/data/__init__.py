"""From files to tables to experiments."""
