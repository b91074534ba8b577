"""The objective with the unknown samples eliminated, and its derivatives."""
