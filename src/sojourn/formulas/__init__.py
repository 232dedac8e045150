"""Formulas over counts: their text, their operations, and the machine that works them out."""
