"""The standard error that the surrogates of a problem's models add to β.

docs/methods/surrogates.md has the equations.
"""
