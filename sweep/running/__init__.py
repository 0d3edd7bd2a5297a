"""Cuts a study into tiles and has dask compute them."""
