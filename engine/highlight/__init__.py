"""Highlighting: finds a query's words in a document, and picks the passage that shows them best."""
