"""Exact, fast simulation of systems whose waiting times are not exponential."""

import lazy_loader

# Names load on first use, as listed in __init__.pyi, which keeps the command line quick to start.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
