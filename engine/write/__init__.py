"""Writes. Only this package needs numpy and Numba, so searching never imports it."""
