"""The client: an index with Tier 1 in this process, and Tier 2 on a server."""
