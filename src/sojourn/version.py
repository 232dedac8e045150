"""The version, in a file that the build can read without importing the package."""

__version__ = "0.2.0"

# Raised by any release in which a seed gives other runs than before.
STREAM_VERSION = 5
# Of saved results and of stores. A release reads every format up to its own.
FORMAT_VERSION = 2
