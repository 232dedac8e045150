"""A repeating pace, estimated together with the law of the gaps."""
