"""Tier 2 where its shards are at hand, with the steps of a search that take the whole corpus."""

from engine.queries.request import Request
from engine.tiers.tantivy_tier import TantivyTier


class WholeCorpus(TantivyTier):
    def correction(self, request: Request) -> str | None:
        from engine.search.correction.choosing import correction  # which brings RapidFuzz

        return correction(self, request)

    def must_answer(self, request: Request) -> bool:
        return False
