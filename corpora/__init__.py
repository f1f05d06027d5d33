"""Reads documents, query logs and relevance judgements from files, and generates sample data."""

from corpora.cursor import InputError
from corpora.documents import Documents, read_documents
from corpora.judgements import read_judgements, read_topics
from corpora.paper import paper_documents
from corpora.queries import Queries, read_queries
from corpora.shop.generator import Shop

__all__ = [
    "Documents",
    "InputError",
    "Queries",
    "Shop",
    "paper_documents",
    "read_documents",
    "read_judgements",
    "read_queries",
    "read_topics",
]
