"""The twin for people who have tracks and traits, come and go, and change their links.

Its models are sojourn's own arguments, with the laws and networks of the other twins.
"""
