"""Where tasks are carried out: on threads, or on a Dask cluster."""
