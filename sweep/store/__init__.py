"""Results: their variables, and the zarr stores that hold them."""
