"""Compartment models on networks. docs/epidemics.md defines what they do."""
