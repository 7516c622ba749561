"""Statistics from a table of tests, or of records of loads."""
