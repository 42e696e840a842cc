"""Doing the planned runs, here or on Dask."""
