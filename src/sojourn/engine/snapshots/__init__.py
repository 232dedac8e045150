"""Finding the memory of a run, and copying it."""
