"""The index folder: its manifest, its generations and its locks."""
