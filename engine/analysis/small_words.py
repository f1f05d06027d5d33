"""Small words, or stop words: those that say nothing of what a document is about.

They are indexed like any other word, and an exact search requires them. A search with `relax` also
returns documents that hold only some of its words. There, small words add nothing to a score, and
holding them is not enough for a document to be returned.
"""

from collections.abc import Callable
from functools import cache, lru_cache

import tantivy

# Tantivy's English list has 33 words, which is too few for a question. This one leaves out the
# words that also name or describe things, such as "can", "down", "off", "over" and "us".
_ENGLISH = """
    a about after again also am an and any are arent as at be because been before being between
    both but by cant could did didnt do does doesnt doing dont during each for from had has have
    having he her here him his how i if im in into is isnt it its ive just me more most my no nor
    not of on only or other our own same she should so some such than that the their them then
    there these they this those through to too until very was we were what whats when where which
    while who whom why will with would you your
"""
_NO_APOSTROPHES = str.maketrans("", "", "'’")
_LONGEST = 16


@cache
def small_word_test(language: str | None) -> Callable[[str], bool]:
    """Return a function that tells whether a word, as it was typed, is small in a language.

    No word is small without a language, or in one for which Tantivy has no list.
    """
    if language == "english":
        english = frozenset(_ENGLISH.split())
        return lambda word: word.lower().translate(_NO_APOSTROPHES) in english
    try:
        removal = tantivy.Filter.stopword(language or "")
        _analyzer(removal)
    except ValueError:
        return lambda word: False
    # An analyzer serves one thread at a time, so each new word gets its own.
    is_listed = lru_cache(2**12)(lambda word: not _analyzer(removal).analyze(word))
    return lambda word: len(word) <= _LONGEST and is_listed(word.lower())


def _analyzer(removal: tantivy.Filter) -> tantivy.TextAnalyzer:
    return tantivy.TextAnalyzerBuilder(tantivy.Tokenizer.raw()).filter(removal).build()
