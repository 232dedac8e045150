"""What Python and compiled code share. Nothing here imports Numba."""
