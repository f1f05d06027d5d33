"""Limits on the size of input. The engine refuses anything larger before it does any work."""

QUERY_CHARACTERS = 10_000
QUERY_TERMS = 1_000
LIMIT = 1_000_000
OFFSET = 10_000_000
"""The largest `limit` and `offset` of a search."""
NEAR_MATCHES = 100
"""The most documents with only some of a query's words that a search returns."""
FACET_VALUES = 60_000
"""The most distinct values that one facet may count."""
DOCUMENT_BYTES = 64 * 2**20
NESTING = 100
"""The deepest nesting of a document's values, or of a parsed query that a client sends."""
VALUE_CHARACTERS = 4_000
"""The longest id or keyword value, since each must fit in one Tantivy term."""
FIELD_WEIGHT = 100
SHARDS = 4_096
