"""The only home of the link formulas and of prices."""
