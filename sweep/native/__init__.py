"""Machine code: making it, caching it, loading it and passing it data."""
