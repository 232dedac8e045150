"""The spells of contact that a table or a graph file holds."""
