"""The names that columns usually have, most telling first, and in their folded form."""

from collections.abc import Iterable

QUERY = (
    "query", "searchquery", "querytext", "querystring", "searchterm", "searchterms", "searchtext",
    "searchphrase", "searchkeyword", "queries", "topqueries", "q", "keyword", "keywords", "search",
    "term", "terms", "phrase", "question", "text",
)  # fmt: skip
COUNT = (
    "count", "querycount", "searchcount", "searches", "totalsearches", "numsearches",
    "totaluniquesearches", "frequency", "freq", "occurrences", "cnt", "n", "searchvolume",
    "volume", "weight", "impressions",
)  # fmt: skip
TIME = (
    "querytime", "searchtime", "searchedat", "timestamp", "datetime", "eventtime", "createdat",
    "ts", "querydate", "searchdate", "date", "day", "time",
)  # fmt: skip
_DOCUMENT = (
    "id", "docid", "documentid", "productid", "itemid", "sku", "upc", "ean", "isbn", "asin", "url",
    "name", "title", "description", "body", "content", "contents", "brand", "category", "price",
)  # fmt: skip

USUAL = frozenset(QUERY + COUNT + TIME + _DOCUMENT)


def fold(name: str) -> str:
    """Drop case, spaces and punctuation: `Query Time`, `query_time` and `queryTime` are one."""
    return "".join(filter(str.isalnum, name.casefold()))


def find(wanted: Iterable[str], columns: Iterable[str]) -> str | None:
    """Return the column that bears the earliest of the `wanted` names."""
    folded: dict[str, str] = {}
    for column in columns:
        folded.setdefault(fold(column), column)
    return next((folded[name] for name in map(fold, wanted) if name and name in folded), None)
