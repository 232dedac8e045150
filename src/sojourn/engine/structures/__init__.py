"""The data structures under the samplers."""
