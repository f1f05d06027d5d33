"""Lists the usual names of columns by what they hold, and finds a column by such names.

The names are written without case or punctuation, and the likeliest is first.
"""

import re
from collections.abc import Iterable

from engine.documents.fields import ID_NAMES, fold_name

QUERY = (
    "userquery", "typedquery", "originalquery", "rawquery",
    "query", "searchquery", "querytext", "querystring", "searchterm", "searchterms", "searchtext",
    "searchphrase", "searchkeyword", "queries", "topqueries", "q", "keyword", "keywords", "search",
    "term", "terms", "phrase", "question", "text", "label",
)  # fmt: skip
ADDRESS = (
    "request", "requesturi", "requesturl", "uri", "url", "pagelocation", "pageurl", "page",
    "pagepath", "path",
)  # fmt: skip
COUNT = (
    "count", "querycount", "searchcount", "searches", "totalsearches", "numsearches",
    "totaluniquesearches", "frequency", "freq", "occurrences", "cnt", "n", "searchvolume",
    "volume", "weight", "impressions",
)  # fmt: skip
TIME = (
    "querytime", "searchtime", "searchedat", "timestamp", "datetime", "eventtime", "createdat",
    "ts", "querydate", "searchdate", "date", "day", "time", "timelocal", "timeiso8601",
)  # fmt: skip
_DOCUMENT = (
    "name", "title", "description", "body", "content", "contents", "brand", "category", "price",
)  # fmt: skip

USUAL = frozenset(QUERY + ADDRESS + COUNT + TIME + ID_NAMES + _DOCUMENT)

# Nested names are joined only under one this short, or a long one would be copied for each.
LONGEST_PARENT = 200

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|%")


def words(name: str) -> list[str]:
    """Split a column's name into words: `nbHits`, `nb_hits` and `Nb. Hits` give the same."""
    return [word.casefold() for word in _WORD.findall(name)]


def find(wanted: Iterable[str], columns: Iterable[str]) -> str | None:
    """Return the column that has the earliest of the `wanted` names, ignoring case and signs."""
    folded: dict[str, str] = {}
    for column in columns:
        folded.setdefault(fold_name(column), column)
    return next((folded[name] for name in map(fold_name, wanted) if name and name in folded), None)
