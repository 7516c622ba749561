"""A problem as its author wrote it, and the schema that it must keep to."""
