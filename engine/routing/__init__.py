"""Decides which tier answers a query, and checks that Tier 1's answers were right.

Tier 2 holds every document, and Tier 1 is a small part of it. Start with `router.Router`.
"""
