"""Waiting-time laws, one family a file."""

# The registry loads every family, so that all their variates are compiled together.
from sojourn.laws import text

__all__ = ["text"]
