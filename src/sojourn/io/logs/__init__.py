"""The layouts that a log of events comes in."""
