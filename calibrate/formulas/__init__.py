"""Formulas as trees: parsed against a whitelist, differentiated, and evaluated on arrays."""
