"""The tables of the runs of a problem's models: how they are read, and how new runs are stored."""
