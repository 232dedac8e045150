"""Quadrature and interpolation that stay accurate over hundreds of decades."""
