"""Evaluating expressions, fitting and quadrature, for many points at once."""
