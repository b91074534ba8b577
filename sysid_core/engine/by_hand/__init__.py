"""`Solver`, which takes ADMM's steps one at a time, and what it needs of each splitting."""
