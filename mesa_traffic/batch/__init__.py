"""Sweeps: a grid of settings with replicates, run on Dask and gathered into one Dataset."""
