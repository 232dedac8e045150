"""Fitting self-exciting processes, in time that grows as the number of events."""
