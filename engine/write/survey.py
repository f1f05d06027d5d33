"""What only a whole batch of documents can show about their fields."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from msgspec import Struct, structs

from engine.documents import dates
from engine.documents.entries import Extract
from engine.documents.fields import Fields
from engine.documents.numbers import quoted
from engine.documents.paths import ABSENT, value_at
from engine.errors import UsageError


class Survey(Struct):
    unseen: set[str]
    """The declared fields that no document has."""
    day_first: set[bool] = set()
    """Each order of day and month that some date could only be read in."""
    doubt: str | None = None
    """Points at the first date that can be read in both."""

    def see(
        self,
        document: Mapping[str, Any],
        extract: Extract,
        fields: Fields,
        where: Callable[[], str],
    ) -> None:
        if self.unseen:
            self.unseen -= {n for n in self.unseen if value_at(document, n, ABSENT) is not ABSENT}
        for at, several in enumerate(extract.dates):
            for readings in several:
                if math.isnan(sum(readings)):
                    self.day_first.add(math.isnan(readings[1]))
                elif not self.doubt and dates.is_ambiguous(readings):
                    name = fields.date[at]
                    self.doubt = f"{where()}: in {name!r}, {quoted(value_at(document, name))}"


def with_date_order(fields: Fields, surveys: Sequence[Survey]) -> Fields:
    """Once 01/02/2024 has been given a meaning, it keeps it for the life of the index."""
    orders = {fields.day_first}.union(*(survey.day_first for survey in surveys)) - {None}
    if len(orders) == 1:
        return structs.replace(fields, day_first=orders.pop())
    for doubt in filter(None, (survey.doubt for survey in surveys)):
        others = "the other dates have both orders" if orders else "no other date settles it"
        raise UsageError(
            f"{doubt} may have the day or the month first, and {others}; {dates.REMEDY}"
        )
    return fields
