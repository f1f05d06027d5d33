"""Finds the searches in URLs and in servers' requests."""

import re
from collections import Counter
from collections.abc import Iterable
from urllib.parse import unquote_plus

from corpora.formats.requests import parse_line
from engine.documents.fields import fold_name

PARAMETERS = (
    "q", "query", "search", "searchquery", "searchterm", "searchterms", "searchtext",
    "searchstring", "searchword", "searchfor", "keyword", "keywords", "s", "k", "kw", "term",
    "terms", "text", "qs", "st", "ntt", "ssearch", "nkw", "fieldkeywords", "wd",
)  # fmt: skip

_ADDRESS = re.compile(r"(?:https?://|/|\?\S+=)|[\w.-]+\.[a-z]+(?::\d+)?/\S*$|[\w.%\[\]-]+=\S*$")
_ASSET = re.compile(r"\.(?:css|m?js|png|jpe?g|gif|svg|webp|avif|ico|woff2?|ttf|map)$", re.I)
_LOCAL_PARAMETERS = re.compile(r"\A\{![^}]*\}")  # Solr's, as in {!edismax}oak


def is_address(text: str) -> bool:
    """Tell whether a text is a URL, a path, a query string, or a whole line of a server's log."""
    return bool(_ADDRESS.match(text) or parse_line(text))


def split(address: str, encoding: str | None = None) -> tuple[str, dict[str, str]]:
    """Return a URL's path, and the first value of each parameter.

    Parameters are named without case or punctuation. `encoding` is for escapes that are not UTF-8.
    """
    if " " in address and not _ADDRESS.match(address):
        address = (parse_line(address) or {}).get("request", "")
    path, mark, query = address.partition("?")
    if not mark and "/" not in address.partition("=")[0]:
        path, query = "", address
    parameters: dict[str, str] = {}
    if query and not _ASSET.search(path):
        for pair in query.partition("#")[0].replace("&amp;", "&").split("&"):
            name, _, value = pair.partition("=")
            if value:
                parameters.setdefault(fold_name(unquote_plus(name)), _decode(value, encoding))
    return path, parameters


def search_in(parameters: dict[str, str], names: Iterable[str]) -> str:
    """Return the search in the first of the parameters `names` that has one, or else ""."""
    for name in names:
        if text := _LOCAL_PARAMETERS.sub("", parameters.get(name, "")).strip():
            return "" if text in ("*", "*:*") else text
    return ""


def likeliest_parameters(requests: Iterable[dict[str, str]]) -> list[str]:
    """Return the names from `PARAMETERS` that hold a search in `requests`, the likeliest first.

    That is the one that most often holds words. A parameter that only ever comes with a better one,
    as a sort order may, is left out.
    """
    wordy: Counter[str] = Counter()
    for parameters in requests:
        present = [name for name in PARAMETERS if search_in(parameters, [name])]
        if present:
            wordy[present[0]] += any(map(str.isalpha, parameters[present[0]]))
    return sorted(wordy, key=lambda name: (-wordy[name], PARAMETERS.index(name)))


def _decode(value: str, encoding: str | None) -> str:
    """Decode a parameter's percent escapes as UTF-8, or else in the code page of an old site."""
    try:
        return unquote_plus(value, errors="strict")
    except UnicodeDecodeError:
        return unquote_plus(value, encoding or "cp1252")
