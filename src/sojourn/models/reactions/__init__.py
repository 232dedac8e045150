"""Reaction networks. docs/reference/reactions.md defines what they do."""
