"""Integrals over the past: distributed delays and age."""
