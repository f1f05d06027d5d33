"""What the query syntax is in each version of analysis. An index keeps its own."""

from collections.abc import Callable

from msgspec import Struct

from engine.documents.numbers import bare_number, to_number


class Dialect(Struct, frozen=True):
    quotes: dict[int, str]
    """Turns each sign that quotes into the plain one."""
    operators: frozenset[str]
    number: Callable[[str], float | None]


def _quotes(signs: str) -> dict[int, str]:
    return dict.fromkeys(map(ord, signs), '"')


DIALECTS = {
    1: Dialect(_quotes("“”„"), frozenset(["OR"]), bare_number),
    2: Dialect(_quotes("“”„‟«»「」『』＂"), frozenset(["OR", "AND", "NOT"]), to_number),
}
