"""Variables from data: from a table of tests or records to samples, their fits, and the keys of a variable."""
