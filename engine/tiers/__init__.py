"""Tantivy. A tier is one or more shards, and a shard is one Tantivy index."""
