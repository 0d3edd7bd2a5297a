"""Equilibria and characteristic roots."""
