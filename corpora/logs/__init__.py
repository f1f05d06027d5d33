"""Finds the query, its count and its time in the records of a log."""
