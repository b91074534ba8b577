"""The same estimation on Dask workers, one part of the network on each."""
