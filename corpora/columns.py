"""The names that columns usually have, most telling first, and in their folded form."""

import re
from collections.abc import Iterable
from typing import Any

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
# The engine's own list, which the readers cannot import.
ID = (
    "id", "docid", "documentid", "productid", "itemid", "articleid", "uuid", "guid",
    "sku", "upc", "ean", "gtin", "asin", "isbn", "docno", "objectid",
)  # fmt: skip
_DOCUMENT = (
    "name", "title", "description", "body", "content", "contents", "brand", "category", "price",
)  # fmt: skip

USUAL = frozenset(QUERY + ADDRESS + COUNT + TIME + ID + _DOCUMENT)

# Nested names are joined only under one this short, or a long one would be copied for each.
LONGEST_PARENT = 200

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|%")


def fold(name: str) -> str:
    """Drop case, spaces and punctuation: `Query Time`, `query_time` and `queryTime` are one."""
    return "".join(filter(str.isalnum, name.casefold()))


def words(name: str) -> list[str]:
    """Split `nbHits`, `nb_hits` and `Nb. Hits` alike. Digits are dropped, and % is a word."""
    return [word.casefold() for word in _WORD.findall(name)]


def value_at(record: dict[str, Any], name: str) -> Any:
    """Return a field's value, or None. Dots reach into nested objects, as in `request.uri`."""
    if name in record or "." not in name:
        return record.get(name)
    for key, value in record.items():
        nested = isinstance(value, dict) and name.startswith(f"{key}.")
        if nested and (found := value_at(value, name[len(key) + 1 :])) is not None:
            return found
    return None


def find(wanted: Iterable[str], columns: Iterable[str]) -> str | None:
    """Return the column that bears the earliest of the `wanted` names."""
    folded: dict[str, str] = {}
    for column in columns:
        folded.setdefault(fold(column), column)
    return next((folded[name] for name in map(fold, wanted) if name and name in folded), None)
