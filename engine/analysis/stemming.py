"""Stemming, with the Snowball stemmers that Tantivy ships."""

import threading

import tantivy

from engine.caching import MB, Memo
from engine.errors import UsageError
from engine.forks import ForkAware

LANGUAGES = {
    "ar": "arabic", "da": "danish", "de": "german", "el": "greek", "en": "english",
    "es": "spanish", "fi": "finnish", "fr": "french", "hu": "hungarian", "it": "italian",
    "nl": "dutch", "no": "norwegian", "pt": "portuguese", "ro": "romanian", "ru": "russian",
    "sv": "swedish", "ta": "tamil", "tr": "turkish",
}  # fmt: skip


def language_name(language: str | None) -> str | None:
    """Return a language's full name, given that or its code. Refuse one with no stemmer."""
    if language is None:
        return None
    name = LANGUAGES.get(str(language).lower(), str(language).lower())
    if name not in LANGUAGES.values():
        choices = ", ".join(sorted(LANGUAGES.values()))
        raise UsageError(f"there is no stemmer for {language!r}; choose one of {choices}")
    return name


class Stemmer(ForkAware):
    """Stems words in one language, from any thread. `stem(word)` is `stem_once` with a cache."""

    def __init__(self, language: str) -> None:
        self._language = language
        self.stem = Memo(self.stem_once, 2 * MB, lambda word, _: 2 * len(word)).__getitem__
        super().__init__()

    def reset_after_fork(self) -> None:
        """Create the Tantivy stemmer and its lock, at the start and again in a forked child."""
        builder = tantivy.TextAnalyzerBuilder(tantivy.Tokenizer.raw())
        self._analyzer = builder.filter(tantivy.Filter.stemmer(self._language)).build()
        self._lock = threading.Lock()

    def stem_once(self, word: str) -> str:
        """Return a word's stem, skipping the cache. That suits a word that comes only once."""
        with self._lock:
            return "".join(self._analyzer.analyze(word)) or word
