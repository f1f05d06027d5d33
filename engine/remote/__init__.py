"""Tier 2 on a server: the server, its client, and what they say to each other."""
