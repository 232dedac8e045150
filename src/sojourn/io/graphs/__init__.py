"""The formats and layouts that a network comes in."""
