"""Running models: once, or many times."""
