"""Random variables as functions x(u) of standard normal ones, for many designs at once."""
