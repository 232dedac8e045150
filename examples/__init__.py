"""Short programs and model files. Each runs as it is, and the tests check each."""
