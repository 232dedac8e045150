"""The exact likelihood of a fully observed history."""
