"""The seam with Numba. Everything built on it is plain Python that also runs uncompiled."""
