"""Text and queries: analysis, the query tree, the parser and snippets."""
