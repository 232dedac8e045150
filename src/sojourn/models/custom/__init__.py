"""Models that users write as plain functions."""
