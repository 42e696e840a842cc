"""Executing the planned runs, on this machine or on a Dask cluster."""
