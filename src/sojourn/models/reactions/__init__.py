"""Reaction networks. docs/reactions.md defines what they do."""
