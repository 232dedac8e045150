"""From kernels to machine code, by Numba. It is imported only when something must be compiled."""
