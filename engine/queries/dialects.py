"""The query syntax of each version of analysis. An index keeps the one that it was built with."""

from collections.abc import Callable

from msgspec import Struct

from engine.documents.numbers import bare_number, to_number


class Dialect(Struct, frozen=True):
    """The quotation marks, the operators and the parser of numbers in one version's queries."""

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
