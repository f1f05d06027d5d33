"""Runs searches, and keeps their statistics.

Start with `search.search`, which takes the steps of one search. `searcher.Searcher` times and
counts each search, on the `snapshot.Snapshot` that a `follower.Follower` keeps up to date.
"""
