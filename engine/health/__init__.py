"""Describes an index (`info`, `export`) and checks it for damage (`check`)."""
