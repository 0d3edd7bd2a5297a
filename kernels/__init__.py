"""The numerical core: numba code that knows nothing of files, datasets or any named model."""
