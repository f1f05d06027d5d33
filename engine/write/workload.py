"""Prepares documents and logs for `tiering`, for experiments that need no index.

`tiering` is the package that chooses the documents of Tier 1. It takes query logs as sets of terms,
and *postings*, which say which documents hold each term.
"""

import tempfile
from collections.abc import Iterable
from pathlib import Path

import tiering
from engine.documents.declaring import TextFields, declare
from engine.progress import no_progress
from engine.queries.log import Queries, QueryLog
from engine.queries.parser import Parser
from engine.queries.synonyms import GivenSynonyms, solr_text
from engine.settings import BudgetUnit
from engine.workers.workers import Workers
from engine.write.corpus import postings_of
from engine.write.ingest import Documents, ingest
from engine.write.spool import Spooler


def prepare(
    documents: Documents,
    logs: Iterable[Queries],
    *,
    id_field: str | None = None,
    text_fields: TextFields | None = None,
    language: str | None = None,
    budget_unit: BudgetUnit = "documents",
    synonyms: GivenSynonyms | None = None,
) -> tuple[tiering.Postings, list[tiering.Log]]:
    """Analyse documents and logs as a build would, and return the postings and the logs."""
    fields = declare(id_field, text_fields, language=language, synonyms=solr_text(synonyms))
    analysed = [QueryLog.read(queries).analysed(Parser(fields))[0] for queries in logs]
    terms = sorted({term for log in analysed for term in log.terms})
    with tempfile.TemporaryDirectory(prefix="tiersearch-") as scratch:
        spool = ingest(documents, Spooler(Path(scratch), fields), Workers(), no_progress)
        return postings_of(spool, spool.latest(), terms, budget_unit, others=True), analysed
