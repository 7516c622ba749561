"""A hazard: its curves, from keys or from a table of sites, and the sites that can be designed for."""
