"""A cheap stand-in for another program, fitted to its runs, with the error of its predictions."""
