"""Builds and changes an index. Only these modules need numpy and Numba, which no search imports."""
