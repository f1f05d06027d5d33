"""The term by which a query finds the documents whose whole title it is."""

from base64 import b64encode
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
    # 36 bits are enough, since the key only lifts documents that match the query anyway.
    return b64encode(blake2b(letters, digest_size=6).digest())[:6].decode()
