"""Reading SBML."""
