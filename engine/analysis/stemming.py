"""Snowball's stemmers, as Tantivy ships them."""

import threading
from functools import lru_cache

import tantivy

from engine.errors import UsageError
from engine.forks import ForkAware

LANGUAGES = {
    "ar": "arabic", "da": "danish", "de": "german", "el": "greek", "en": "english",
    "es": "spanish", "fi": "finnish", "fr": "french", "hu": "hungarian", "it": "italian",
    "nl": "dutch", "no": "norwegian", "pt": "portuguese", "ro": "romanian", "ru": "russian",
    "sv": "swedish", "ta": "tamil", "tr": "turkish",
}  # fmt: skip


def language_name(language: str | None) -> str | None:
    if language is None:
        return None
    name = LANGUAGES.get(str(language).lower(), str(language).lower())
    if name not in LANGUAGES.values():
        choices = ", ".join(sorted(LANGUAGES.values()))
        raise UsageError(f"there is no stemmer for {language!r}; choose one of {choices}")
    return name


class Stemmer(ForkAware):
    def __init__(self, language: str) -> None:
        self._language = language
        self.stem = lru_cache(maxsize=2**18)(self._stem)
        super().__init__()

    def start_afresh(self) -> None:
        builder = tantivy.TextAnalyzerBuilder(tantivy.Tokenizer.raw())
        self._analyzer = builder.filter(tantivy.Filter.stemmer(self._language)).build()
        self._lock = threading.Lock()

    def _stem(self, word: str) -> str:
        with self._lock:
            return "".join(self._analyzer.analyze(word)) or word
