"""Solves arrays of points to a stated accuracy. It knows nothing of grids, dask or stores."""
