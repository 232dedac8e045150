"""The ways of finding the next clock to ring, one a file, and what they share."""
