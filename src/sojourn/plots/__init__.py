"""Plots of results and of fits."""
