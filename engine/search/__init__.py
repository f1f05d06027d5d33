"""A search, from its arguments to its statistics."""
