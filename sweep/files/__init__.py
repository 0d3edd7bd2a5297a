"""Reads the files that users hand us."""
