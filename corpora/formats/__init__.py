"""Turns bytes into records: decompression, decoding, and one reader for each format."""
