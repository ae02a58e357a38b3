"""The only modules that read or write Dask task graphs."""
