"""Generates searches: a shopper has a product in mind, and types a few of its traits."""

from collections.abc import Iterator

import numpy as np

from corpora.shop import lexicon
from corpora.shop.catalogue import BLOCK, Catalogue
from corpora.shop.randomness import Floats, Ints, RandomStream

# What is typed, and how often. The first group always finds the product in mind.
_PATTERNS = {
    "category": 7,
    "brand": 4,
    "line": 3,
    "model": 5,
    "brand category": 6,
    "brand line": 6,
    "brand model": 4,
    "line category": 4,
    "colour category": 4,
    "material category": 2,
    "feature category": 3,
    "category for use": 2,
    "brand line category": 4,
    "brand line edition": 4,
    "line edition colour": 3,
    "line category colour": 3,
    "model colour": 2,
    "brand colour category": 4,
    "brand feature category": 3,
    "colour material category": 3,
    "extra colour category": 3,
    "feature material category for use": 2,
    "brand line category model": 2,
    # These seldom match anything: `rival` is the brand of an unrelated product.
    "wish category": 1.5,
    "brand line wish": 1.5,
    "rival line category": 2,
    "errand": 1,
}
_MISSPELT = 0.08
_KEYBOARD = "qwertyuiopasdfghjklzxcvbnm"


class SearchGenerator:
    """Draws searches for a catalogue's products, of which a few are far the most popular."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._lines = np.cumsum(self._popularity())
        self._patterns = [pattern.split() for pattern in _PATTERNS]
        self._pattern_weights = np.cumsum(list(_PATTERNS.values()), dtype=np.float64)

    def queries(self, count: int, part: str) -> Iterator[str]:
        """Yield `count` searches. Each `part` is an independent sample."""
        random = RandomStream(f"{self._catalogue.random.seed}/{part}")
        for start in range(0, count, BLOCK):
            yield from self._block(np.arange(start, min(start + BLOCK, count)), random)

    def _popularity(self) -> Floats:
        """Return the popularity of each product line, from its category, its brand and chance."""
        catalogue = self._catalogue
        lines = np.arange(catalogue.lines)

        def appeal(topic: str, positions: Ints, floor: float) -> Floats:
            # Zipf's law over a random ranking, flattened at the top so that no one item takes all.
            return 1 / (catalogue.random.uniform(f"appeal of {topic}", positions) + floor)

        return (
            appeal("category", catalogue.category_of(lines), 0.03)
            * appeal("brand", catalogue.brand_of(lines), 0.03)
            * appeal("line", lines, 0.01)
        )

    def _block(self, searches: Ints, random: RandomStream) -> Iterator[str]:
        """Yield the searches with these numbers."""
        catalogue = self._catalogue
        lines = random.weighted("line", searches, self._lines)
        products = catalogue.products_of(lines, random.uniform("product", searches))
        words = catalogue.traits(products) | {
            "rival": catalogue.traits(random.below("rival", searches, catalogue.size))["brand"],
            "wish": random.choice("wish", searches, lexicon.WISHES, skew=2),
            "errand": random.choice("errand", searches, lexicon.ERRANDS, skew=2),
            "for": ["for"] * len(searches),
        }
        patterns = random.weighted("pattern", searches, self._pattern_weights).tolist()
        slips = (random.uniform("slip", searches) / _MISSPELT).tolist()
        for at, pattern in enumerate(patterns):
            text = " ".join([words[trait][at] for trait in self._patterns[pattern]]).lower()
            yield _misspell(text, slips[at]) if slips[at] < 1 else text


def _misspell(text: str, fraction: float) -> str:
    """Drop, double, swap or miss one key; `fraction` picks the place and the slip."""
    at, slip = divmod(int(fraction * (len(text) - 1) * 4), 4)
    before, key, after = text[:at], text[at], text[at + 1 :]
    neighbour = _KEYBOARD[_KEYBOARD.find(key) - 1]
    slips = (after, key + key + after, after[0] + key + after[1:], neighbour + after)
    return " ".join((before + slips[slip]).split())
