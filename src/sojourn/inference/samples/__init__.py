"""The ways in which waits are seen: exactly, rounded, or within windows."""
