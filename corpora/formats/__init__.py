"""From bytes to records: compression, encodings, and one reader for each format."""
