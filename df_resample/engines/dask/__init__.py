"""Jobs on Dask frames."""
