"""Runs points, estimates their error, and decides when to run them again."""
