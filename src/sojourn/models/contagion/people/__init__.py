"""Contagions whose people have tracks or traits, come and go, or change their links.

docs/reference/people.md defines what they do. `design.py` analyses one, and `community.py` runs it.
"""
