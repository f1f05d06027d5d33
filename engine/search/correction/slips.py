"""Estimates how unlikely it is that one word was typed for another.

A *slip* is one typing mistake, such as a letter that is doubled, dropped or swapped with the next.
This is the error model of noisy-channel spelling correction.
"""

# Each is the negative logarithm of a slip's probability.
_DOUBLED, _UNDOUBLED, _SWAPPED = 2.5, 2.0, 3.0
_DROPPED, _ADDED, _CHANGED = 4.0, 7.0, 6.5
_VOWEL_DROPPED, _VOWEL_ADDED, _CONFUSED = 3.0, 4.5, 4.5
_FIRST_LETTER, _FURTHER_SLIP = 1.5, 2.0
"""Added for a slip in a word's first letter, and for each slip after a word's first."""

_VOWELS = "aeiouy"
_ALIKE = "qwertyuiop asdfghjkl zxcvbnm qaz wsx edc ik ol kcsz std bp fv gj"
"""Letters that stand side by side here are neighbours on the keyboard, or sound alike."""


def slip_cost(typed: str, meant: str, edits: int) -> float:
    """Return the cost of the likeliest slips that turn `meant` into `typed`.

    `edits` is the edit distance between them. A plural ending that was put on or left off costs
    nothing.
    """
    singular, plural = (typed, meant) if len(typed) < len(meant) else (meant, typed)
    if plural in (singular + "s", singular + "es", singular.removesuffix("y") + "ies"):
        return 0.0
    added = _FIRST_LETTER * (typed[0] != meant[0]) + _FURTHER_SLIP * (edits - 1)
    return _cheapest(typed, meant, "", edits) + added


def _cheapest(typed: str, meant: str, before: str, edits: int) -> float:
    """Return the least cost of `edits` slips, by trying each kind at the first difference.

    `before` is the letter that came before both texts, by which a doubled letter is recognised.
    """
    import rapidfuzz  # late, as most searches do not need it

    if same := rapidfuzz.distance.Prefix.similarity(typed, meant):
        before, typed, meant = typed[same - 1], typed[same:], meant[same:]
    ways = []
    if typed:
        cost = _VOWEL_ADDED if typed[0] in _VOWELS else _ADDED
        ways.append((_DOUBLED if typed[0] == before else cost, typed[1:], meant))
    if meant:
        cost = _VOWEL_DROPPED if meant[0] in _VOWELS else _DROPPED
        ways.append((_UNDOUBLED if meant[0] == before else cost, typed, meant[1:]))
    if typed and meant:
        is_confused = typed[0] == before or _are_alike(typed[0], meant[0])
        ways.append((_CONFUSED if is_confused else _CHANGED, typed[1:], meant[1:]))
        if typed[:2] == meant[1::-1]:
            ways.append((_SWAPPED, typed[2:], meant[2:]))
    return min(
        cost + (_cheapest(left, right, before, edits - 1) if edits > 1 else 0.0)
        for cost, left, right in ways
        if rapidfuzz.distance.OSA.distance(left, right) < edits
    )


def _are_alike(one: str, other: str) -> bool:
    return (one in _VOWELS and other in _VOWELS) or one + other in _ALIKE or other + one in _ALIKE
