"""Compartment models on networks. docs/reference/epidemics.md defines what they do."""
