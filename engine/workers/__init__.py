"""Where work runs: in this process and a child, or on the workers of a Dask cluster."""
