"""Quadrature rules, Lagrange bases, and integration of data with a proven error."""
