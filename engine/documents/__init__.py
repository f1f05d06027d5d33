"""What a document is: its fields, how their values are read, and how it is stored."""
