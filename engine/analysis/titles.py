"""The term by which a query finds the documents whose whole title it is."""

from hashlib import blake2b

from engine.analysis.folding import unaccent
from engine.analysis.markup import visible
from engine.analysis.v2.words import SIMPLE

_UNSPOKEN = bytes(code for code in range(128) if not chr(code).isalnum() and chr(code) not in "+#")


def title_key(text: str) -> str:
    """Case, accents, spaces and signs do not count. It is a hash, so that every term is short."""
    text = visible(text)
    if not text.isascii():
        text = unaccent(text.translate(SIMPLE))
    letters = text.encode(errors="replace").translate(None, _UNSPOKEN).lower()
    return blake2b(letters, digest_size=6).hexdigest()
