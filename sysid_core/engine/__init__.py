"""The compiled problem, ADMM and the likelihood. Knows no files and no Dash."""
