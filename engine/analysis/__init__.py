"""Analysis: turns text into terms, the same way for documents and for queries."""
