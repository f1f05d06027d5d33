"""Collects what only a whole batch of documents can show about their fields.

That is the declared fields that no document has, the order of day and month in dates, and the
fields that hold URLs or JSON lists and so are probably declared wrongly.
"""

import logging
import math
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from msgspec import Struct, structs

from engine.documents import dates
from engine.documents.entries import Extract, texts_in
from engine.documents.fields import Fields
from engine.documents.lists import listed_in
from engine.documents.numbers import quoted
from engine.documents.paths import ABSENT, value_at
from engine.errors import UsageError

_SAMPLED_DOCUMENTS = 500
_URL = re.compile(r"https?://|^\W*//|\.(?:jpe?g|png|gif|webp)\b", re.IGNORECASE)

logger = logging.getLogger("tiersearch")


class Survey(Struct):
    """What the documents seen so far have shown."""

    unseen: set[str]
    """The declared fields that no document has."""
    day_first: set[bool] = set()
    """Has True if some date can only be read day first, and False if one only month first."""
    ambiguous_date: str | None = None
    """The place and the value of the first date that can be read in both orders."""
    sampled: int = 0
    urls: dict[str, int] = {}
    """For each searched field in the sample, its texts that are URLs minus those that are not."""
    lists: set[str] = set()
    """The keyword fields that are not split, although a cell in the sample holds a JSON list."""

    def see(
        self,
        document: Mapping[str, Any],
        extract: Extract,
        fields: Fields,
        where: Callable[[], str],
    ) -> None:
        """Take note of a document and the values extracted from it. `where` gives its place."""
        if self.sampled < _SAMPLED_DOCUMENTS:
            self._sample(document, fields)
        if self.unseen:
            self.unseen -= {n for n in self.unseen if value_at(document, n, ABSENT) is not ABSENT}
        for at, several in enumerate(extract.dates):
            for readings in several:
                if math.isnan(sum(readings)):
                    self.day_first.add(math.isnan(readings[1]))
                elif not self.ambiguous_date and dates.is_ambiguous(readings):
                    name = fields.date[at]
                    value = quoted(value_at(document, name))
                    self.ambiguous_date = f"{where()}: in {name!r}, {value}"

    def _sample(self, document: Mapping[str, Any], fields: Fields) -> None:
        """Note which of a document's fields hold URLs, and which hold JSON lists."""
        self.sampled += 1
        for name, value, _ in fields.searched(document) if fields.text is None else ():
            votes = (1 if _is_urls(text) else -1 for text in texts_in(value) if text.strip())
            self.urls[str(name)] = self.urls.get(str(name), 0) + sum(votes)
        whole = (name for name in fields.keyword if name not in fields.split)
        self.lists.update(name for name in whole if listed_in(fields.value(document, name)))

    def warn_of_columns(self) -> None:
        """Warn of fields that a new index would search or facet in a way that nobody wants."""
        for name in sorted(self.lists):
            logger.warning(
                "%r holds JSON lists, and each list is one keyword; to use its items, pass %s",
                name,
                shlex.join(["--split", name]),
            )
        others = [name for name, votes in self.urls.items() if votes <= 0]
        if others and (urls := [name for name in self.urls if name not in others]):
            logger.warning(
                "the URLs in %s are searched, so a word such as 'jpg' or 'com' may match most "
                "documents; to leave them out, pass %s",
                ", ".join(map(repr, urls)),
                shlex.join(["--text", ",".join(others)]),
            )


def _is_urls(text: str) -> bool:
    """Tell whether a text begins with nothing but URLs or the names of image files."""
    return all(map(_URL.search, text.split(maxsplit=3)[:3]))


def with_date_order(fields: Fields, surveys: Sequence[Survey]) -> Fields:
    """Return `fields` with the order of day and month that the dates show, if they show one.

    Once 01/02/2024 has been given a meaning, it keeps it for the life of the index.
    """
    orders = {fields.day_first}.union(*(survey.day_first for survey in surveys)) - {None}
    if len(orders) == 1:
        return structs.replace(fields, day_first=orders.pop())
    for date in filter(None, (survey.ambiguous_date for survey in surveys)):
        others = "the other dates have both orders" if orders else "no other date settles it"
        raise UsageError(
            f"{date} may have the day or the month first, and {others}; {dates.REMEDY}"
        )
    return fields
